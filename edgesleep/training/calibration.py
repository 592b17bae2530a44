"""From a classifier's scores to probabilities and a threshold."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold

from edgesleep.samples import Floats
from edgesleep.training.classifiers import Classifier
from edgesleep.training.dataset import UNSTAGED, Dataset
from edgesleep.training.evaluation.metrics import Bools, Ints, best_stage_weights, best_threshold
from edgesleep.training.scaling import centre

if TYPE_CHECKING:
    from edgesleep.training.graph import Graph

INNER_FOLDS = 3
_NEVER = -1e4  # a logit


@dataclass(frozen=True, eq=False)
class Decision:
    """Probabilities are softmax(evidence @ weights + bias). Wake is column 0, called at ``threshold``."""

    weights: Floats
    bias: Floats
    threshold: float
    stage_weights: tuple[float, ...] = (1.0,)

    def probabilities(self, evidence: Floats) -> Floats:
        # Laid out class by class, since NumPy is slow to sum along a short contiguous axis.
        logits = (self.weights.T @ evidence.T).T + self.bias
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def add_to(self, graph: "Graph", evidence: str) -> str:
        """Add the node that computes the logits."""
        return graph.add("Gemm", evidence, graph.constant(self.weights), graph.constant(self.bias))

    def widened(self, known: Bools) -> "Decision":
        """The same among more classes. Its own are the ``known`` ones, and it never calls another."""
        places = np.eye(len(known))[known]
        bias = np.where(known, self.bias @ places, _NEVER)
        stage_weights = np.where(known[1:], self.stage_weights @ places[1:, 1:], 1.0)
        return Decision(self.weights @ places, bias, self.threshold, tuple(stage_weights.tolist()))


def calibrate(evidence: Floats, labels: Ints) -> Decision:
    """Neighbouring epochs and features are far from independent and Gaussian, so raw odds are too bold."""
    known = labels != UNSTAGED
    offsets, mean, scale = centre(evidence)
    regression = LogisticRegression(max_iter=1000).fit(
        (offsets / scale).compress(known, axis=0), labels[known]
    )
    weights = regression.coef_.T / scale[:, None]
    bias = regression.intercept_ - mean @ weights
    if len(bias) == 1:  # With two classes, scikit-learn leaves out the first one's zeros.
        weights, bias = np.pad(weights, [(0, 0), (1, 0)]), np.pad(bias, (1, 0))
    probabilities = Decision(weights, bias, np.nan).probabilities(evidence)
    threshold = best_threshold(labels == 0, probabilities[:, 0])
    return Decision(
        weights, bias, threshold, best_stage_weights(labels[known], probabilities[known], threshold)
    )


def inner_folds(dataset: Dataset) -> Ints:
    """Each row's fold: by subject, or by stretch of time where one subject has all rows or a whole class.

    Copies of a row share a fold, or a classifier would be scored on what it has seen.
    """
    folds = np.zeros(len(dataset.labels), np.int64)
    count = min(INNER_FOLDS, len(np.unique(dataset.subjects)))
    if count > 1:
        for fold, (_, rows) in enumerate(GroupKFold(count).split(folds, groups=dataset.subjects)):
            folds[rows] = fold
    in_time = np.lexsort((dataset.epochs, dataset.nights))
    for label in range(len(dataset.classes)):
        rows = in_time[dataset.labels[in_time] == label]
        if np.ptp(folds[rows]) == 0:  # Holding that fold out would leave the class unlearnt.
            nights, epochs = dataset.nights[rows], dataset.epochs[rows]
            place = np.r_[0, np.cumsum((nights[1:] != nights[:-1]) | (epochs[1:] != epochs[:-1]))]
            folds[rows] = place * (count if count > 1 else INNER_FOLDS) // (place[-1] + 1)
    return folds


def held_out_scores(classifier: Classifier, dataset: Dataset) -> Floats:
    """Each row's class scores, by a classifier that was not fitted to it."""
    folds = inner_folds(dataset)
    parts = [
        classifier.make().fit(dataset.values[~own], dataset.labels[~own]).scores(dataset.values[own])
        for own in (folds == fold for fold in np.unique(folds))
    ]
    return np.vstack(parts)[np.argsort(np.argsort(folds, kind="stable"))]
