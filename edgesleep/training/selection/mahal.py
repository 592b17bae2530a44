"""The *mahal* feature selection of Foussier et al."""

import numpy as np

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints, confusion, kappa
from edgesleep.training.selection.base import SHRINKAGE, Sample, Selector, mid_ranks, standardise

CORRELATION_STEPS = 100  # The paper's step of 0.01.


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
        # Rounded so that copies of a feature tie exactly.
        self.distances_ = np.ptp(_class_means(values, labels), axis=0).round(12)
        self.scores_ = _scores(self.distances_, _rank_correlations(values))

        order = np.lexsort((-self.distances_, -self.scores_))
        levels = np.unique(self.scores_[self.scores_ > 0])[::-1]
        # The weakest feature always scores 0, so a lone feature would leave no short-list.
        self.sizes_ = np.array([np.sum(self.scores_ >= level) for level in levels] or [1])
        ranked = values[:, order[: self.sizes_[-1]]]
        self.kappas_ = _kappas(ranked, labels, prior, self.sizes_)
        allowed = self.sizes_ <= (sample.max_features or len(order))
        # If tied scores make even the first too long, it wins and is cut.
        return order, int(self.sizes_[np.where(allowed, self.kappas_, -np.inf).argmax()])


def _class_means(values: Floats, labels: Ints) -> Floats:
    sizes = np.bincount(labels)
    return np.eye(len(sizes))[labels].T @ values / sizes[:, None]


def _rank_correlations(values: Floats) -> Floats:
    """Spearman's correlations, unsigned; 0 for a constant."""
    ranks = standardise(mid_ranks(values))
    return np.abs(ranks.T @ ranks / (len(ranks) - 1)).round(12)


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


def _kappas(values: Floats, labels: Ints, log_prior: Floats, sizes: Ints) -> Floats:
    """Step 5: the linear discriminant's kappa with the first ``size`` columns, for each size.

    Short-lists are nested, and whitening by a Cholesky factor is triangular. So one factor serves them
    all: a short-list's discriminant is a partial sum over whitened features.
    """
    means = _class_means(values, labels)
    residuals = values - means[labels]
    pooled = (1 - SHRINKAGE) * residuals.T @ residuals / len(values) + SHRINKAGE * np.eye(values.shape[1])
    whiten = np.linalg.inv(np.linalg.cholesky(pooled)).T
    best = np.full((len(sizes), len(values)), -np.inf)
    predicted = np.zeros(best.shape, dtype=np.min_scalar_type(len(means)))
    for label, mean in enumerate(means @ whiten):
        weights = (whiten * mean).cumsum(axis=1)[:, sizes - 1]
        offsets = (mean**2).cumsum()[sizes - 1, None] / 2
        discriminant = weights.T @ values.T
        discriminant -= offsets
        discriminant += np.ascontiguousarray(log_prior[:, label])
        np.putmask(predicted, discriminant > best, label)
        np.maximum(best, discriminant, out=best)
    return kappa(np.stack([confusion(labels, row, len(means)) for row in predicted]))
