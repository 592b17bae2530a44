"""Seven rankers, two ways to combine them, and Kneedle for the number of features to keep."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import betainc
from sklearn.feature_selection import f_classif

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints
from edgesleep.training.selection.base import Sample, Selector
from edgesleep.training.selection.held_out import kappas_along
from edgesleep.training.selection.information import Binned

NEIGHBOURS = 10  # Kononenko's.
# A seeded sample of rows, and of rows among which to look for their neighbours, bounds the time.
ANCHORS = 500
POOL = 5000


def relieff(sample: Sample) -> Floats:
    """Each feature's weight: how much more it differs from near misses than from near hits.

    An epoch's nearest neighbours would be the epochs next to it, whose windows overlap its own. So they
    come from other subjects.
    """
    rows = np.random.default_rng(0).permutation(len(sample.labels))[:POOL]
    span = np.ptp(sample.values, axis=0)
    values = sample.values[rows] / np.where(span > 0, span, 1)
    labels, subjects = sample.labels[rows], sample.subjects[rows]
    anchors, own = values[:ANCHORS], labels[:ANCHORS]
    shares = np.bincount(sample.labels) / len(sample.labels)
    weights = np.zeros(values.shape[1])
    for label in np.unique(labels):
        pool = values[labels == label]
        distances = cdist(anchors, pool, "cityblock")
        distances[subjects[:ANCHORS, None] == subjects[labels == label]] = np.inf
        nearest = np.argpartition(distances, min(NEIGHBOURS, len(pool)) - 1)[:, :NEIGHBOURS]
        found = np.isfinite(np.take_along_axis(distances, nearest, axis=1))[:, :, None]
        differences = (np.abs(anchors[:, None] - pool[nearest]) * found).sum(axis=1)
        factors = np.where(own == label, -1, shares[label] / (1 - shares[own]))
        weights += factors @ (differences / found.sum(axis=1).clip(1))
    return weights / len(anchors)


def _descending(scores: Floats) -> Ints:
    return np.argsort(-scores, kind="stable")


def _fisher(sample: Sample) -> Floats:
    """ANOVA's F, which is the Fisher score times a constant."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(f_classif(sample.values, sample.labels)[0])  # Rounding can negate a perfect score.


def _greedy(binned: Binned, score_given: Callable[[list[int]], Floats]) -> Ints:
    order = [int(binned.relevance.argmax())]
    while len(order) < len(binned.relevance):
        scores = score_given(order)
        scores[order] = -np.inf
        order.append(int(scores.argmax()))
    return np.array(order)


def _mrmr(binned: Binned, combine: Callable[[Floats, Floats], Floats]) -> Ints:
    return _greedy(binned, lambda had: combine(binned.relevance, binned.redundancy[had].mean(0).clip(1e-12)))


def _cmim(binned: Binned) -> Ints:
    return _greedy(binned, lambda had: binned.conditional_relevance[:, had].min(axis=1))


def borda(ranks: Ints) -> Floats:
    """Each feature's sum of ranks. ``ranks`` is [rankers, features], from 1; low is good."""
    return ranks.sum(axis=0, dtype=np.float64)


def rra(ranks: Ints) -> Floats:
    """Kolde's rho: the least, over k, of the chance that random lists give so good a k-th best rank."""
    rankers, features = ranks.shape
    k = np.arange(1, rankers + 1)[:, None]
    return betainc(k, rankers - k + 1, np.sort(ranks, axis=0) / features).min(axis=0)


RANKERS: Mapping[str, Callable[[Sample, Binned], Ints]] = {
    "relieff": lambda sample, _: _descending(relieff(sample)),
    "mrmr-mid": lambda _, binned: _mrmr(binned, np.subtract),
    "mrmr-miq": lambda _, binned: _mrmr(binned, np.divide),
    "fisher": lambda sample, _: _descending(_fisher(sample)),
    "chi2": lambda _, binned: _descending(binned.chi2),
    "infogain": lambda _, binned: _descending(binned.relevance),
    "cmim": lambda _, binned: _cmim(binned),
}
AGGREGATORS: Mapping[str, Callable[[Ints], Floats]] = {"borda": borda, "rra": rra}
METHODS = (*RANKERS, *AGGREGATORS)


def knee(curve: Floats) -> int:
    """The index of the highest peak of Kneedle's difference curve (Satopää et al., 2011).

    The running maximum takes the place of Kneedle's smoothing, so the knee is never in a dip.
    """
    rise = np.maximum.accumulate(curve) - curve[0]
    difference = rise - np.linspace(0, rise[-1], len(rise))
    # A curve that never gets above its chord has no knee: keep all that helps.
    return int(difference.argmax() if difference.max() > 1e-12 else rise.argmax())


class RankingSelector(Selector):
    """Rank the features, and keep those up to the knee of kappa on held-out subjects.

    Args:
        method: relieff, mrmr-mid, mrmr-miq, fisher, chi2, infogain or cmim; or borda or rra over all seven.

    Attributes:
        kappas_: the held-out kappa of the first 1, 2, ... features.
    """

    def __init__(self, method: str = "mrmr-mid") -> None:
        self.method = method

    def _choose(self, sample: Sample) -> tuple[Ints, int]:
        if self.method not in METHODS:
            raise ValueError(f"unknown method {self.method!r}: choose from {', '.join(METHODS)}")
        # A constant is redundant with nothing, so mRMR would rank it above useful features.
        varies = sample.values.any(axis=0)
        order = np.flatnonzero(varies)
        if len(order) > 1:
            order = order[_rank(sample.columns(order), self.method)]
        order = np.concatenate([order, np.flatnonzero(~varies)])
        self.kappas_ = kappas_along(sample, order)
        return order, knee(self.kappas_) + 1


def _rank(sample: Sample, method: str) -> Ints:
    binned = Binned(sample)
    if method in RANKERS:
        return RANKERS[method](sample, binned)
    ranks = np.stack([np.argsort(ranker(sample, binned)) + 1 for ranker in RANKERS.values()])
    return np.lexsort((borda(ranks), AGGREGATORS[method](ranks)))
