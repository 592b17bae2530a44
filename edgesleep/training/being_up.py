"""A decision of its own for being up and about, learnt from cohorts that were recorded out of bed.

Taught as plain wake, such hours would pull a model away from the quiet wake of someone who lies in bed.
"""

from dataclasses import dataclass

import numpy as np

from edgesleep.features.registry import FEATURES
from edgesleep.samples import Floats
from edgesleep.training.classifiers.scorers import Linear
from edgesleep.training.dataset import Dataset, rows_of
from edgesleep.training.evaluation.metrics import Bools
from edgesleep.training.pooling import balanced
from edgesleep.training.transfer import forward

MOST_FEATURES = 6
"""For each cohort."""
FALSE_SHARE = 0.02
"""Of the training epochs in bed, how many each discriminant may take for being up."""
PLAIN_SHARE = 0.7
"""Of the training epochs out of bed, how many at most count as plainly up. The rest are left to the heads."""
_SHRINKAGE = 0.1
_ENOUGH = 0.9  # of the squared distance between the two groups that the most features give


@dataclass(frozen=True, eq=False)
class Up:
    """Linear discriminants of features that need no later epoch. Whoever reaches a threshold is up."""

    features: tuple[str, ...]
    scorer: Linear
    thresholds: Floats

    def says(self, values: Floats) -> Bools:
        return (self.scorer.scores(values) - self.thresholds).max(axis=1) >= 0


def fit_up(dataset: Dataset, cap: int | None) -> Up | None:
    """Tell each cohort out of bed from the epochs in it, or return None if there is nothing to learn from.

    One line cannot serve all: a morning stands out against the night before it, and an evening has none.
    Only features that those cohorts have, and only cohorts that have all such features, take part.
    """
    out = dataset.out_of_bed
    known = dataset.present(out)
    names = [name for name, ok in zip(dataset.features, known, strict=True) if ok and FEATURES[name].causal]
    signals = {FEATURES[name].signal for name in names}
    whole = [cohort.name for cohort in dataset.sources if signals.isdisjoint(cohort.missing_signals)]
    in_bed = ~out & np.isin(dataset.cohorts, whole)
    if not (names and in_bed.any()):
        return None
    dataset, kinds = dataset.columns(names), np.unique(dataset.cohorts[out])
    scaling = Linear.scaling(rows_of(dataset.values, out | in_bed))
    down = scaling.standardise(balanced(dataset.rows(in_bed)).values)
    most = MOST_FEATURES if cap is None else min(MOST_FEATURES, max(cap // 2 // len(kinds), 1))
    weights, thresholds = np.zeros((len(names), len(kinds))), np.zeros(len(kinds))
    for at, kind in enumerate(kinds):
        up = scaling.standardise(rows_of(dataset.values, dataset.cohorts == kind))
        weights[:, at] = _discriminant(up, down, most)
        thresholds[at] = max(
            np.quantile(down @ weights[:, at], 1 - FALSE_SHARE),
            np.quantile(up @ weights[:, at], 1 - PLAIN_SHARE),
        )
    if not (used := np.flatnonzero(weights.any(axis=1)).tolist()):
        return None
    return Up(tuple(names[column] for column in used), scaling.of(used, weights[used]), thresholds)


def _discriminant(up: Floats, down: Floats, most: int) -> Floats:
    """Weights for all columns, of which at most ``most`` are not zero."""
    within = sum(np.atleast_2d(np.cov(rows.T, bias=True)) for rows in (up, down)) / 2
    covariance = (1 - _SHRINKAGE) * within + _SHRINKAGE * np.eye(up.shape[1])
    contrast, weights = up.mean(axis=0) - down.mean(axis=0), np.zeros(up.shape[1])
    order = forward(covariance, contrast[:, None], (), most)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(order, order)]), contrast[order])
    distances = np.cumsum(whitened**2)
    columns = order[: distances.searchsorted(_ENOUGH * distances[-1]) + 1]
    weights[columns] = np.linalg.solve(covariance[np.ix_(columns, columns)], contrast[columns])
    return weights
