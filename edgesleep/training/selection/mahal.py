"""The *mahal* feature selection of Foussier et al."""

import numpy as np
from numpy.typing import NDArray

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints, confusions, kappa
from edgesleep.training.selection.base import SHRINKAGE, Sample, Selector

CORRELATION_STEPS = 100  # The paper's step of 0.01.
_BLOCK_ROWS = 1024  # So few that their scores stay in the processor's cache.


class MahalSelector(Selector):
    """Keep features that separate the classes and are not correlated with a better feature.

    Each threshold on the features' scores gives a short-list. The one on which a linear discriminant
    reaches the highest Cohen's kappa is kept, the shorter in a tie. As in the paper, it is judged on the
    training samples, so ``groups`` plays no part. With ``max_features``, no longer short-list may win.

    Attributes:
        distances_: the range of each feature's class means, in standard deviations.
        scores_: each feature's score.
        sizes_: the length of each short-list, rising.
        kappas_: the kappa of each short-list.

    Example:
        Column 0 tells the classes apart, column 1 is a copy of it, and column 2 is noise.

        >>> import numpy as np
        >>> y = np.arange(200) % 2
        >>> signal, noise = np.random.default_rng(0).normal(size=(2, 200))
        >>> X = np.column_stack([signal + 3 * y, signal + 3 * y, noise])
        >>> MahalSelector().fit(X, y).get_support().tolist()
        [True, False, False]
    """

    def _choose(self, sample: Sample) -> tuple[Ints, int]:
        values, labels, prior = sample.values, sample.labels, sample.log_prior
        if prior is None:
            prior = np.tile(np.log(np.bincount(labels)), (len(labels), 1))
        means = np.eye(labels.max() + 1)[labels].T @ values / np.bincount(labels)[:, None]
        # Rounded so that copies of a feature tie exactly.
        self.distances_ = np.ptp(means, axis=0).round(12)
        self.scores_ = _scores(self.distances_, np.abs(sample.rank_correlations).round(12))

        order = np.lexsort((-self.distances_, -self.scores_))
        levels = np.unique(self.scores_[self.scores_ > 0])[::-1]
        # The weakest feature always scores 0, so a lone feature would leave no short-list.
        self.sizes_ = np.array([np.sum(self.scores_ >= level) for level in levels] or [1])
        weights = _discriminants(sample, means, order[: self.sizes_[-1]])[:, self.sizes_ - 1]
        self.kappas_ = kappa(confusions(labels, _classify(values, means, weights, prior), len(means)))
        allowed = self.sizes_ <= (sample.max_features or len(order))
        # If tied scores make even the first too long, it wins and is cut.
        return order, int(self.sizes_[np.where(allowed, self.kappas_, -np.inf).argmax()])


def _scores(distances: Floats, correlations: Floats) -> Floats:
    """Steps 3 and 4, in closed form.

    A feature earns a point for each pair (M, C) in which M is below its distance and C is above its
    correlation with every better feature. Of two equal features the first counts as the better: in the
    paper they would remove each other.
    """
    place = np.argsort(np.argsort(-distances, kind="stable"))
    rival = np.where(place < place[:, None], correlations, -1).max(axis=1)
    limits = np.arange(CORRELATION_STEPS + 1) / CORRELATION_STEPS
    levels, below = np.unique(distances, return_inverse=True)
    return below * (limits > rival[:, None]).sum(axis=1) / (len(levels) * CORRELATION_STEPS)


def _discriminants(sample: Sample, means: Floats, ranked: Ints) -> Floats:
    """Step 5: the weights with the first 1, 2, ... ``ranked`` columns, [classes, lengths, columns].

    Short-lists are nested, and whitening by a Cholesky factor is triangular. So one factor serves them
    all: a short-list's discriminant is a partial sum over whitened features.
    """
    sizes = np.bincount(sample.labels)
    within = (sample.scatter - means.T * sizes @ means)[np.ix_(ranked, ranked)] / sizes.sum()
    pooled = (1 - SHRINKAGE) * within + SHRINKAGE * np.eye(len(ranked))
    whiten = np.zeros((len(ranked), means.shape[1]))
    whiten[:, ranked] = np.linalg.inv(np.linalg.cholesky(pooled))
    return ((means @ whiten.T)[:, :, None] * whiten).cumsum(axis=1)


def _classify(values: Floats, means: Floats, weights: Floats, log_prior: Floats) -> NDArray[np.integer]:
    """The class that each short-list's discriminant gives each row, [short-lists, rows]."""
    offsets = weights @ means[:, :, None] / 2
    predicted = np.zeros((weights.shape[1], len(values)), np.min_scalar_type(len(means)))
    for start in range(0, len(values), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        # Scores are relative to the first class's, which halves the work for two classes.
        best: Floats | float = 0.0
        called = predicted[:, rows]
        for label in range(1, len(means)):
            score = (weights[label] - weights[0]) @ values[rows].T
            score -= offsets[label] - offsets[0]
            score += log_prior[rows, label] - log_prior[rows, 0]
            np.maximum(called, (score > best) * called.dtype.type(label), out=called)
            best = np.maximum(score, best, out=score)
    return predicted
