"""The classifiers, by name. docs/comparing.md describes them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from edgesleep.training.classifiers.linear import Discriminant, LinearClassifier, Logistic
from edgesleep.training.classifiers.scorers import (
    NaiveBinned,
    NaiveGaussian,
    Neighbours,
    Perceptron,
    Quadratic,
    Scorer,
)
from edgesleep.training.classifiers.trees import Boosting, Forest

__all__: list[str] = []

Estimator: TypeAlias = LinearClassifier | Scorer
"""Imputation, scaling and a classifier. Its ``scores`` are the evidence for the classes, on a log scale:
probabilities would saturate in float32."""


@dataclass(frozen=True)
class Classifier:
    make: Callable[[], Estimator]
    overfits: bool = False
    """Whether it scores its training rows too well to be calibrated on them."""


CLASSIFIERS: Mapping[str, Classifier] = {
    "lda": Classifier(Discriminant),
    "qda": Classifier(Quadratic),
    "gnb": Classifier(NaiveGaussian),
    "bayes": Classifier(NaiveBinned),
    "logistic": Classifier(Logistic),
    "knn": Classifier(partial(Neighbours, 25), overfits=True),
    "1nn": Classifier(partial(Neighbours, 1), overfits=True),
    "mlp": Classifier(Perceptron, overfits=True),
    "forest": Classifier(Forest, overfits=True),
    "boosting": Classifier(Boosting, overfits=True),
}
