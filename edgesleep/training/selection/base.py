"""What all selectors share: the checks on their input, and scikit-learn's protocol."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, validate_data

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Bools, Ints

SHRINKAGE = 0.02  # Keeps the covariance of near-duplicate features invertible.
BLOCKS = 5  # Runs of consecutive rows that stand in for subjects when there are not two.


@dataclass(frozen=True, eq=False)
class Sample:
    """Standardised features, with classes and subjects numbered from 0."""

    values: Floats
    labels: Ints
    subjects: Ints
    log_prior: Floats | None = None
    max_features: int | None = None
    whole: "tuple[Sample, Ints] | None" = None
    """The sample of which these are some columns, and which they are."""

    @classmethod
    def of(
        cls,
        values: Floats,
        labels: Ints,
        groups: ArrayLike | None,
        log_prior: Floats | None,
        max_features: int | None,
    ) -> Self:
        """From finite values of any scale, and subjects by any name."""
        subjects = np.unique([0] if groups is None else groups, return_inverse=True)[1]
        if not subjects.any():
            subjects = np.arange(len(labels)) * min(BLOCKS, len(labels)) // len(labels)
        return cls(standardise(values), labels, subjects, log_prior, max_features)

    def columns(self, keep: Ints) -> Self:
        """The same with only some features. What is known of each pair is worked out once, for the whole."""
        if np.array_equal(keep, np.arange(self.values.shape[1])):
            return self
        return replace(self, values=self.values[:, keep], whole=(self, keep))

    @cached_property
    def scatter(self) -> Floats:
        """The sum of products of each pair of features."""
        if self.whole:
            whole, keep = self.whole
            return whole.scatter[np.ix_(keep, keep)]
        return self.values.T @ self.values

    @cached_property
    def rank_correlations(self) -> Floats:
        """Spearman's correlation of each pair of features; 0 for a constant."""
        if self.whole:
            whole, keep = self.whole
            return whole.rank_correlations[np.ix_(keep, keep)]
        ranks = mid_ranks(self.values)
        ranks -= len(ranks) / 2
        products = ranks.T @ ranks
        lengths = np.sqrt(products.diagonal()).clip(1e-12)
        return products / lengths / lengths[:, None]


class Selector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Orders the features and keeps the first few.

    Attributes:
        ranking_order_: columns, best first. The chosen ones lead; a search that stops early omits others.
    """

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        log_prior: ArrayLike | None = None,
        max_features: int | None = None,
    ) -> Self:
        """Choose the features.

        Args:
            X: the features, [samples, features].
            y: the class of each sample.
            groups: the subject of each sample.
            log_prior: each sample's log prior, [samples, classes], up to a constant in each row. The
                default is the classes' frequencies.
            max_features: the most features to keep.

        Raises:
            ValueError: X has a NaN, y has one class, or the shapes disagree.
        """
        if max_features is not None and max_features < 1:
            raise ValueError(f"max_features must be 1 or more, not {max_features}")
        values, target = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(target)
        classes, labels = np.unique(target, return_inverse=True)
        if len(classes) < 2:
            raise ValueError("selection needs two classes or more, but y has one class")
        shape = (len(labels), len(classes))
        prior = None if log_prior is None else check_array(log_prior)
        if prior is not None and prior.shape != shape:
            raise ValueError(f"log_prior must have shape {shape}, not {prior.shape}")
        check_consistent_length(labels, groups)
        return self.fit_sample(Sample.of(values, labels, groups, prior, max_features))

    def fit_sample(self, sample: Sample) -> Self:
        """`fit` without its checks, for edgesleep's own training, in which both heads share a sample."""
        self.n_features_in_ = sample.values.shape[1]
        self.ranking_order_, size = self._choose(sample)
        chosen = self.ranking_order_[:size][: sample.max_features]
        self.support_ = np.isin(np.arange(self.n_features_in_), chosen)
        return self

    @abstractmethod
    def _choose(self, sample: Sample) -> tuple[Ints, int]:
        """Return columns, best first, and how many of them to keep."""

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def standardise(values: Floats) -> Floats:
    """Z-scores; a constant becomes 0. Each column is contiguous, since selectors read one at a time."""
    offsets = np.array(values, order="F")
    varies = np.ptp(offsets, axis=0) > 0
    offsets -= offsets.mean(axis=0)
    offsets /= np.where(varies, np.sqrt(np.vecdot(offsets.T, offsets.T) / (len(values) - 1)), np.inf)
    return offsets


def mid_ranks(values: Floats) -> Floats:
    """Each column's ranks from 0.5 up, averaged over ties. Much quicker than scipy's stable sort."""
    ranks = np.empty(values.shape, order="F")
    for feature, own in zip(values.T, ranks.T, strict=True):
        order, rising = _sort(feature)
        edges = np.flatnonzero(np.concatenate([[True], rising[1:] != rising[:-1], [True]]))
        own[order] = ((edges[:-1] + edges[1:]) / 2).repeat(edges[1:] - edges[:-1])
    return ranks


def _sort(feature: Floats) -> tuple[Ints, Floats]:
    """The order of finite values, and the values in that order.

    NumPy sorts four times faster than it finds an order, so each value carries its row in its last bits.
    """
    last_bits = (1 << len(feature).bit_length()) - 1
    tagged = feature.view(np.int64) & ~last_bits | np.arange(len(feature))
    tagged.view(np.float64).sort()
    order = tagged & last_bits
    rising = feature.take(order)
    if (rising[1:] < rising[:-1]).any():  # Some values differ only in those bits.
        order = order[rising.argsort(kind="stable")]
        rising = feature.take(order)
    return order, rising
