"""Agreement between predicted and scored epochs. Wake is the positive class; undefined is NaN."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgesleep.samples import Floats
from edgesleep.stages import decide

Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]

BOOTSTRAP_DRAWS = 2000
STAGE_WEIGHTS = sorted(
    (round(2 ** (n / 4), 3) for n in range(-8, 13)), key=lambda weight: abs(np.log(weight))
)
"""From 1/4 to 8, the mildest first so that it wins a tie."""


def confusion(truth: Ints, predicted: Ints, classes: int) -> Floats:
    """Count epochs by true class (row) and predicted class (column)."""
    counts = np.bincount(truth * classes + predicted, minlength=classes**2)
    return counts.reshape(classes, classes).astype(np.float64)


def confusions(truth: Ints, predicted: NDArray[np.integer], classes: int) -> Floats:
    """`confusion` for each row of ``predicted``. Counting bits is far quicker than a loop over the rows."""
    true, called = (
        np.stack([np.packbits(labels == label, axis=-1) for label in range(classes)], axis=-2)
        for labels in (truth, predicted)
    )
    return np.bitwise_count(true[:, None] & called[:, None]).sum(axis=-1, dtype=np.float64)


def kappa(counts: Floats) -> Floats:
    """Cohen's kappa of a confusion matrix, or of each of a stack of them."""
    total = counts.sum(axis=(-2, -1))
    chance = (counts.sum(axis=-1) * counts.sum(axis=-2)).sum(axis=-1)
    return _ratio(total * np.trace(counts, axis1=-2, axis2=-1) - chance, total**2 - chance)


def bootstrap(subjects: int) -> Ints:
    """How often each subject is drawn, a row for each resample. It is seeded, so comparisons are paired."""
    return np.random.default_rng(0).multinomial(subjects, [1 / subjects] * subjects, BOOTSTRAP_DRAWS)


def kappa_interval(counts_by_subject: Floats) -> tuple[float, float] | None:
    """The 95 % percentile interval of pooled kappa, from a seeded bootstrap over subjects."""
    subjects = len(counts_by_subject)
    kappas = kappa(np.tensordot(bootstrap(subjects), counts_by_subject, axes=1))
    if subjects < 2 or np.isnan(kappas).all():
        return None
    low, high = np.nanpercentile(kappas, [2.5, 97.5])
    return float(low), float(high)


def mcc(counts: Floats) -> float:
    """Matthews' correlation coefficient of a confusion matrix."""
    total, true, predicted = counts.sum(), counts.sum(axis=1), counts.sum(axis=0)
    spread = np.sqrt((total**2 - true @ true) * (total**2 - predicted @ predicted))
    return float(_ratio(total * np.trace(counts) - true @ predicted, spread))


def sensitivities(counts: Floats) -> Floats:
    """The share of each true class that was recognised."""
    return _ratio(np.diagonal(counts), counts.sum(axis=1))


def f1_scores(counts: Floats) -> Floats:
    """The harmonic mean of each class's sensitivity and precision."""
    return _ratio(2 * np.diagonal(counts), counts.sum(axis=0) + counts.sum(axis=1))


def roc_area(wake: Bools, p_wake: Floats) -> float:
    """The area under the ROC curve; ties count half."""
    _, hits, alarms = _operating_points(wake, p_wake)
    return float(_ratio(np.asarray(np.trapezoid(hits, alarms)), hits[-1] * alarms[-1]))


def pr_area(wake: Bools, p_wake: Floats) -> float:
    """The area under the precision-recall curve, interpolated as by Davis and Goadrich (2006).

    Between two operating points, false positives grow linearly with each further true positive.
    """
    if wake.all() or not wake.any():
        return np.nan
    _, hits, alarms = _operating_points(wake, p_wake)
    hit = np.arange(1, hits[-1] + 1)
    end = hits.searchsorted(hit)
    skew = (alarms[end] - alarms[end - 1]) / (hits[end] - hits[end - 1])
    called = hit + alarms[end] - skew * (hits[end] - hit)
    called_before = called - 1 - skew
    precision = hit / called
    # Precision is 0 / 0 at the origin, and constant along the segment that leaves it.
    before = np.divide(hit - 1, called_before, out=precision.copy(), where=called_before > 0.5)
    return float(np.mean((before + precision) / 2))


def wake_sensitivity_at(wake: Bools, p_wake: Floats, sleep_sensitivity: float) -> float:
    """The most wake that any threshold finds while recognising at least that share of sleep."""
    if wake.all() or not wake.any():
        return np.nan
    _, hits, alarms = _operating_points(wake, p_wake)
    return float(hits[(alarms[-1] - alarms) / alarms[-1] >= sleep_sensitivity].max() / hits[-1])


def best_threshold(wake: Bools, p_wake: Floats) -> float:
    """The threshold of highest kappa, midway between two values so that rounding cannot cross it."""
    levels, hits, alarms = _operating_points(wake, p_wake)
    # Laid out cell by cell, since NumPy is slow to sum along a short contiguous axis.
    counts = np.array([[hits, hits[-1] - hits], [alarms, alarms[-1] - alarms]]).transpose(2, 0, 1)
    edges = np.r_[1.0, levels, 0.0]
    best = np.nanargmax(kappa(counts))
    return float(edges[best : best + 2].mean())


def best_stage_weights(labels: Ints, probabilities: Floats, threshold: float) -> tuple[float, ...]:
    """The sleep stages' weights of highest kappa, searched one at a time in two rounds."""
    classes = probabilities.shape[1]
    weights = np.ones(classes - 1)
    # Two stages have one ratio between them, which a second round would only find again.
    for stage in 2 * list(range(classes - 1)) if classes > 3 else range(1, classes - 1):
        trials = np.tile(weights, (len(STAGE_WEIGHTS), 1))
        trials[:, stage] = STAGE_WEIGHTS
        counts = [confusion(labels, decide(probabilities, threshold, trial), classes) for trial in trials]
        weights = trials[kappa(np.stack(counts)).argmax()]
    return tuple(weights.tolist())


def _operating_points(wake: Bools, p_wake: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct values, falling; and the true and false positives at none, then at each of them."""
    negated, level = np.unique(-p_wake, return_inverse=True)
    hits, alarms = (np.r_[0.0, np.bincount(level, weights=rows).cumsum()] for rows in (wake, ~wake))
    return -negated, hits, alarms


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom != 0)
