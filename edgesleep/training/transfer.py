"""A compact linear discriminant that is made to carry over to other cohorts. docs/training.md has the method.

Everything works on each cohort's means and covariance of standardised features. A *contrast* is a pair of
groups of epochs to tell apart: wake against sleep, then each further stage of sleep against the other stages.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgesleep.samples import Floats
from edgesleep.training.classifiers.scorers import Linear
from edgesleep.training.dataset import UNSTAGED, Dataset, rows_of
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.selection.base import SHRINKAGE

MOST_FEATURES = 30
BROAD_SHRINKAGE = 0.5
"""Of the discriminant on all candidates. It spreads the weight over features that say the same thing."""
_STAGE_WORTH = 0.25  # of a contrast between stages of sleep, beside that of wake
_SUBJECT_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Moments:
    """Of one cohort, or of several. A feature that is missing has zeros."""

    covariance: Floats
    contrasts: Floats
    """[features, contrasts]: differences of means. NaN where a contrast cannot be seen."""
    centre: Floats
    has: Bools
    weight: float = 1.0


class Transfer:
    """Chooses features of a dataset, and gives the discriminants of any of them."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._scaling = Linear.scaling(dataset.values)
        self._rows = self._scaling.standardise(dataset.values)
        self._cohorts = [
            self._moments(own) for c in dataset.sources if (own := dataset.cohorts == c.name).any()
        ]
        self._pooled = pooled(self._cohorts)

    def choose(self, first: Sequence[int], most: int) -> list[int]:
        """Columns, best first after ``first``, and as many as do best on people who were left out."""
        order = imitate(self._pooled, first, most)
        parts = self._cohorts if len(self._cohorts) > 1 else self._subject_folds()
        if len(parts) < 2:
            return order
        worth = np.zeros(len(order))
        for left_out in parts:
            others = pooled([part for part in parts if part is not left_out])
            own, broad = imitate(others, first, most), _broad(others, np.arange(len(others.centre)))
            for size in range(1, len(order) + 1):
                worth[size - 1] += _separation(left_out, own[:size], _narrow(others, broad, own[:size]))
        return order[: max(int(worth.argmax()), len(first)) + 1]

    def best(self, allowed: Bools) -> list[int]:
        """The one of the ``allowed`` columns that alone tells wake from sleep best."""
        spread = np.sqrt(_shrunk(self._pooled.covariance, SHRINKAGE).diagonal())
        return [int(np.where(allowed, abs(self._pooled.contrasts[:, 0]) / spread, -1).argmax())]

    def scorer(self, columns: Sequence[int], allowed: Bools) -> Linear:
        """The discriminants of ``columns`` that come closest to those of all ``allowed`` features."""
        weights = _narrow(self._pooled, _broad(self._pooled, np.flatnonzero(allowed)), columns)
        return self._scaling.of(columns, weights)

    def _subject_folds(self) -> list[Moments]:
        fold = np.unique(self._dataset.subjects, return_inverse=True)[1] % _SUBJECT_FOLDS
        return [self._moments(fold == number) for number in np.unique(fold)]

    def _moments(self, own: Bools) -> Moments:
        dataset, rows = self._dataset, rows_of(self._rows, own)
        labels, nights = dataset.labels[own], np.unique(dataset.nights[own], return_inverse=True)[1]
        wake, staged = labels == 0, (labels != 0) & (labels != UNSTAGED)
        pairs = [(wake, ~wake)]
        pairs += [(labels == k, staged & (labels != k)) for k in range(2, len(dataset.classes))]
        groups = np.array([group for group in (~wake, wake) if group.any()])
        sums = groups @ rows
        means = sums / groups.sum(axis=1, keepdims=True)
        return Moments(
            (rows.T @ rows - sums.T @ means) / len(rows),
            np.column_stack([_within_nights(rows, nights, *pair) for pair in pairs]),
            means[0],
            has=dataset.present(own),
            weight=len(rows),
        )


def _within_nights(rows: Floats, nights: Ints, one: Bools, other: Bools) -> Floats:
    """The mean difference inside a night, so that what marks out poor sleepers is not taken for wake."""
    if not (one.any() and other.any()):
        return np.full(rows.shape[1], np.nan)
    ones, others = (np.bincount(nights, group)[nights] for group in (one, other))
    shares = (one * others - other * ones) / np.maximum(ones + others, 1)
    if not shares.any():  # no night has both
        return rows[one].mean(axis=0) - rows[other].mean(axis=0)
    return shares @ rows / shares[one].sum()


def pooled(parts: Sequence[Moments]) -> Moments:
    """Differences between the parts count as noise.

    Features that only some parts have are regressed on the shared ones there. Every part then teaches the
    shared features, and those parts teach what the others add (Anderson, JASA 52, 1957).
    """
    has = np.any([part.has for part in parts], axis=0)
    whole = [part for part in parts if (part.has == has).all()] or parts
    shared = np.all([part.has for part in parts], axis=0) if len(whole) < len(parts) else has
    of_all, of_whole = _mean(parts), _mean(whole)
    if len(whole) == len(parts):
        return Moments(*of_all, has)
    both = np.ix_(shared, shared)
    slopes = np.zeros_like(of_whole[0])
    slopes[np.ix_(~shared, shared)] = np.linalg.solve(
        _shrunk(of_whole[0][both], SHRINKAGE), of_whole[0][np.ix_(shared, ~shared)]
    ).T
    to_residuals, back = np.diag(~shared) - slopes, np.diag(shared) + slopes
    covariance = to_residuals @ of_whole[0] @ to_residuals.T + back @ of_all[0] @ back.T
    return Moments(covariance, to_residuals @ of_whole[1] + back @ of_all[1], of_all[2], has)


def _mean(parts: Sequence[Moments]) -> tuple[Floats, Floats, Floats]:
    weights = np.array([part.weight for part in parts]) / sum(part.weight for part in parts)
    centres = np.array([part.centre for part in parts])
    offsets = centres - weights @ centres
    covariance = np.tensordot(weights, [p.covariance for p in parts], 1) + (offsets.T * weights) @ offsets
    contrasts = np.array([part.contrasts for part in parts])
    seen = np.tensordot(weights, ~np.isnan(contrasts), 1)
    return (
        covariance,
        np.tensordot(weights, np.nan_to_num(contrasts), 1) / seen.clip(1e-12),
        weights @ centres,
    )


def imitate(moments: Moments, first: Sequence[int], most: int) -> list[int]:
    """Add features, one by one, to reproduce the discriminants of all (Paul et al., Ann Stat 36, 2008).

    Those scores are far less noisy than the labels, so the choice depends less on who was in the cohort.
    """
    broad = _broad(moments, np.arange(len(moments.centre)))
    targets = moments.covariance @ broad
    worth = np.r_[1.0, [_STAGE_WORTH] * (broad.shape[1] - 1)] / ((broad * targets).sum(axis=0) + 1e-12)
    return forward(_shrunk(moments.covariance, SHRINKAGE), targets * np.sqrt(worth), first, most)


def forward(covariance: Floats, targets: Floats, first: Sequence[int], most: int) -> list[int]:
    """Forward selection by least squares, given each feature's covariance with each target."""
    chosen: list[int] = []
    while len(chosen) < min(most, len(covariance)):
        gains = (targets**2).sum(axis=1) / covariance.diagonal().clip(1e-9)
        gains[chosen] = -1
        best = first[len(chosen)] if len(chosen) < len(first) else int(gains.argmax())
        slopes = covariance[:, best, None] / covariance[best, best]
        covariance, targets = covariance - slopes * covariance[best], targets - slopes * targets[best]
        chosen.append(best)
    return chosen


def _shrunk(covariance: Floats, shrinkage: float) -> Floats:
    return (1 - shrinkage) * covariance + shrinkage * np.eye(len(covariance))


def _broad(moments: Moments, columns: Ints) -> Floats:
    weights = np.zeros_like(moments.contrasts)
    covariance = _shrunk(moments.covariance[np.ix_(columns, columns)], BROAD_SHRINKAGE)
    weights[columns] = np.linalg.solve(covariance, moments.contrasts[columns])
    return weights


def _narrow(moments: Moments, broad: Floats, columns: Sequence[int]) -> Floats:
    rows = moments.covariance[list(columns)]
    return np.linalg.solve(_shrunk(rows[:, columns], SHRINKAGE), rows @ broad).astype(np.float64)


def _separation(moments: Moments, columns: Sequence[int], weights: Floats) -> float:
    """How many standard deviations lie between wake and sleep along the first discriminant."""
    wake = weights[:, 0]
    spread = np.sqrt(wake @ moments.covariance[np.ix_(columns, columns)] @ wake + 1e-12)
    return float(np.nan_to_num(wake @ moments.contrasts[list(columns), 0]) / spread)
