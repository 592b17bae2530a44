"""The classifiers, by name. docs/comparing.md describes them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from edgesleep.samples import Floats
from edgesleep.training.classifiers.scorers import (
    NaiveBinned,
    NaiveGaussian,
    Neighbours,
    Perceptron,
    Quadratic,
    Scorer,
)
from edgesleep.training.classifiers.trees import Boosting, Forest
from edgesleep.training.graph import Graph, add_estimator
from edgesleep.training.selection.base import SHRINKAGE

__all__: list[str] = []

Estimator: TypeAlias = Pipeline | Scorer
"""Imputation, scaling and a classifier."""


@dataclass(frozen=True)
class Classifier:
    make: Callable[[], Estimator]
    overfits: bool = False
    """Whether it scores its training rows too well to be calibrated on them."""


def _linear(estimator: BaseEstimator) -> Classifier:
    return Classifier(lambda: make_pipeline(SimpleImputer(), StandardScaler(), clone(estimator)))


CLASSIFIERS: Mapping[str, Classifier] = {
    "lda": _linear(LinearDiscriminantAnalysis(solver="lsqr", shrinkage=SHRINKAGE)),
    "qda": Classifier(Quadratic),
    "gnb": Classifier(NaiveGaussian),
    "bayes": Classifier(NaiveBinned),
    "logistic": _linear(LogisticRegression(C=0.1, max_iter=1000)),
    "knn": Classifier(partial(Neighbours, 25), overfits=True),
    "1nn": Classifier(partial(Neighbours, 1), overfits=True),
    "mlp": Classifier(Perceptron, overfits=True),
    "forest": Classifier(Forest, overfits=True),
    "boosting": Classifier(Boosting, overfits=True),
}


def class_scores(estimator: Estimator, values: Floats) -> Floats:
    """The evidence for the classes, on a log scale. Probabilities would saturate in float32."""
    if isinstance(estimator, Scorer):
        return estimator.scores(values)
    scores = estimator.decision_function(values)
    return np.column_stack([-scores, scores]) if scores.ndim == 1 else scores  # As skl2onnx gives them.


def add_class_scores(graph: Graph, estimator: Estimator, features: str) -> str:
    """Add the nodes that compute `class_scores`."""
    if isinstance(estimator, Scorer):
        return estimator.add_to(graph, features)
    options = {id(estimator[-1]): {"zipmap": False, "raw_scores": True}}
    return add_estimator(graph, estimator, features, options)[1]
