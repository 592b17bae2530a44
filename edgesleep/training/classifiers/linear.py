"""Linear classifiers: a scikit-learn pipeline of imputer, scaler and classifier, which skl2onnx exports."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints
from edgesleep.training.scaling import centre
from edgesleep.training.selection.base import SHRINKAGE

if TYPE_CHECKING:
    from edgesleep.training.graph import Graph


class LinearClassifier(ABC):
    """A step that reads only means and covariances is fitted to a few rows that have those of the table.

    It finds what it would find in the table, to rounding, and is spared checking and copying it.
    """

    def fit(self, values: Floats, labels: Ints) -> Self:
        offsets, mean, scale = centre(values)
        self.pipeline = make_pipeline(
            SimpleImputer().fit([mean]),
            StandardScaler().fit([mean - scale, mean + scale]),
            self._fit(offsets, scale, labels),
        )
        return self

    def scores(self, values: Floats) -> Floats:
        """The pipeline's decision function, as one product."""
        _, scaler, classifier = self.pipeline.named_steps.values()
        offsets = values - scaler.mean_
        np.copyto(offsets, 0.0, where=np.isnan(offsets))
        scores = offsets @ (classifier.coef_ / scaler.scale_).T + classifier.intercept_
        return np.hstack([-scores, scores]) if scores.shape[1] == 1 else scores  # As skl2onnx gives them.

    def add_to(self, graph: "Graph", features: str) -> str:
        """Add the nodes that compute `scores`, and return their output."""
        options = {id(self.pipeline[-1]): {"zipmap": False, "raw_scores": True}}
        return graph.add_estimator(self.pipeline, features, options)[1]

    @abstractmethod
    def _fit(self, offsets: Floats, scale: Floats, labels: Ints) -> BaseEstimator:
        """The last step, fitted to ``offsets / scale``."""


class Discriminant(LinearClassifier):
    """Linear discriminant analysis, with a little shrinkage."""

    def _fit(self, offsets: Floats, scale: Floats, labels: Ints) -> BaseEstimator:
        classes, sizes = np.unique(labels, return_counts=True)
        means = (labels == classes[:, None]) @ offsets / sizes[:, None]
        within = (offsets.T @ offsets - means.T * sizes @ means) / len(labels) / scale / scale[:, None]
        variances, axes = np.linalg.eigh(within)
        # A step each way along each principal axis gives a class its mean and the pooled covariance.
        steps = (axes * np.sqrt(len(axes) * variances.clip(0))).T
        rows = np.vstack([mean + side * steps for mean in means / scale for side in (1, -1)])
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=SHRINKAGE, priors=sizes / len(labels))
        return lda.fit(rows, classes.repeat(2 * len(axes)))


class Logistic(LinearClassifier):
    """Logistic regression, which needs every row."""

    def _fit(self, offsets: Floats, scale: Floats, labels: Ints) -> BaseEstimator:
        return LogisticRegression(C=0.1, max_iter=1000).fit(offsets / scale, labels)
