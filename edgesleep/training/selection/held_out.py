"""Judge subsets of features by a linear discriminant on held-out subjects, without refitting on rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints, confusions, kappa
from edgesleep.training.selection.base import SHRINKAGE, Sample

MAX_FOLDS = 32  # Beyond this, subjects share folds, which bounds the memory for large cohorts.


class HeldOut:
    """One discriminant for each held-out subject, on a subset of features that starts empty.

    The other subjects' class means and scatter are the totals less the held-out subject's own. Their
    covariance, bordered by the means, is swept on the subset (Goodnight, 1979): the border then holds the
    weights, and adding or removing a feature is an update of rank one.
    """

    def __init__(self, sample: Sample) -> None:
        fold = sample.subjects % MAX_FOLDS
        rows = [np.flatnonzero(fold == number) for number in np.unique(fold)]
        self._classes, width = int(sample.labels.max()) + 1, sample.values.shape[1]
        self._values = [sample.values[own] for own in rows]
        self._labels = [sample.labels[own] for own in rows]
        members = [np.eye(self._classes)[labels] for labels in self._labels]
        sizes = _of_others([member.sum(axis=0) for member in members])
        sums = _of_others([x.T @ member for x, member in zip(self._values, members, strict=True)])
        self._means = sums / np.maximum(sizes, 1)[:, None]
        scatter = _of_others([x.T @ x for x in self._values]) - sums @ self._means.mT
        pooled = (1 - SHRINKAGE) * scatter / sizes.sum(axis=1)[:, None, None] + SHRINKAGE * np.eye(width)
        self._swept = np.concatenate([pooled, self._means], axis=2)
        self._priors = [
            # A class that only the held-out subject has cannot be predicted.
            np.where(n > 0, np.log(n.clip(1)) if sample.log_prior is None else sample.log_prior[own], -np.inf)
            for n, own in zip(sizes, rows, strict=True)
        ]
        self._inside = np.zeros(width, dtype=bool)

    def toggle(self, columns: Iterable[int]) -> None:
        """Add the columns that are outside the subset, and remove those that are inside."""
        for j in columns:
            pivot = self._swept[:, j, j, None].copy()
            row, column = self._swept[:, j] / pivot, self._swept[:, :, j].copy()
            self._swept -= column[:, :, None] * row[:, None]
            sign = -1 if self._inside[j] else 1
            self._swept[:, j], self._swept[:, :, j] = sign * row, sign * column / pivot
            self._swept[:, j, j] = -1 / pivot[:, 0]
            self._inside[j] ^= True

    def weights(self) -> Floats:
        """The subset's discriminants, [folds, features, classes]."""
        return self._swept[:, :, len(self._inside) :] * self._inside[:, None]

    def weights_if_toggled(self, groups: Sequence[Ints]) -> list[Floats]:
        """The discriminants that toggling each group of columns, alone, would give."""
        width, now = len(self._inside), self.weights()
        effect = self._swept[:, :, :width] * self._inside[:, None] - np.diag(~self._inside)
        pivots = (self._swept[:, group[:, None], group] for group in groups)
        return [
            now - effect[:, :, group] @ np.linalg.solve(pivot, self._swept[:, group, width:])
            for group, pivot in zip(groups, pivots, strict=True)
        ]

    def confusions(self, candidates: Sequence[Floats]) -> Floats:
        """How each set of discriminants does on the held-out rows, [candidates, folds, true, predicted]."""
        count, classes = len(candidates), self._classes
        counts = []
        for fold, weights in enumerate(np.stack(candidates, axis=1).transpose(0, 3, 1, 2).copy()):
            offsets = (weights * self._means[fold].T[:, None]).sum(axis=2, keepdims=True) / 2
            values, prior = self._values[fold], self._priors[fold]
            # Scores are relative to the first class's, which halves the work for two classes.
            best = prior[..., 0]
            predicted = np.zeros((count, len(values)), dtype=np.int8)
            for label in range(1, classes):
                score = (weights[label] - weights[0]) @ values.T
                score += offsets[0] - offsets[label]
                score += prior[..., label]
                np.putmask(predicted, score > best, label)
                best = np.maximum(score, best, out=score)
            counts.append(confusions(self._labels[fold], predicted, classes))
        return np.stack(counts, axis=1)


def pooled_kappa(confusions: Floats) -> Floats:
    """Each candidate's kappa over all held-out rows."""
    return kappa(confusions.sum(axis=-3))


def kappas_along(sample: Sample, order: Ints) -> Floats:
    """The held-out kappa of the first 1, 2, ... columns of ``order``."""
    judge, candidates = HeldOut(sample), []
    for column in order:
        judge.toggle([column])
        candidates.append(judge.weights())
    return pooled_kappa(judge.confusions(candidates))


def _of_others(parts: Sequence[Floats]) -> Floats:
    return np.sum(parts, axis=0) - np.stack(parts)
