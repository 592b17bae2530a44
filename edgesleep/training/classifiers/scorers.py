"""Classifiers that write their own graph: skl2onnx gives only their probabilities, which saturate."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.naive_bayes import CategoricalNB, GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints
from edgesleep.training.scaling import centre

if TYPE_CHECKING:
    from edgesleep.training.graph import Graph

SEED = 0
STEPS = 16  # To a standard deviation, where features are stored in a byte.
LIMIT = 127 / STEPS
VOTE_FLOOR = 0.01  # Keeps the logarithm of no votes finite.


class Scorer(ABC):
    """Turns features into columns of evidence, by scikit-learn and as a graph.

    Both standardise by the same float32 steps, so a value never falls on different sides of a split.
    """

    def fit(self, values: Floats, labels: Ints) -> Self:
        self._mean, self._scale = _mean_and_scale(values)
        self._fit(self.standardise(values), labels)
        return self

    def scores(self, values: Floats) -> Floats:
        return self._scores(self.standardise(values)).reshape(len(values), -1)

    def add_to(self, graph: "Graph", features: str) -> str:
        """Add the nodes that compute `scores`, and return their float32 output."""
        mean = graph.constant(self._mean)
        filled = graph.add("Where", graph.add("IsNaN", features), mean, features)
        scaled = graph.add("Div", graph.add("Sub", filled, mean), graph.constant(self._scale))
        return self._add(graph, graph.add("Clip", scaled, graph.constant(-LIMIT), graph.constant(LIMIT)))

    def standardise(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            rows = values.astype(np.float32)
            np.copyto(rows, self._mean, where=np.isnan(rows))
            rows -= self._mean
            rows /= self._scale
            return np.clip(rows, -LIMIT, LIMIT, out=rows).astype(np.float64)

    @abstractmethod
    def _fit(self, rows: Floats, labels: Ints) -> None: ...

    @abstractmethod
    def _scores(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def _add(self, graph: "Graph", rows: str) -> str: ...


class Linear(Scorer):
    """Weighted sums whose weights were found elsewhere: by `scaling` the candidates, and then `of` some."""

    weights: Floats

    @classmethod
    def scaling(cls, values: Floats) -> Self:
        whole = cls()
        whole._mean, whole._scale = _mean_and_scale(values)
        whole.weights = np.eye(values.shape[1])
        return whole

    def of(self, columns: Sequence[int], weights: Floats) -> "Linear":
        """``weights`` is [columns, scores], for standardised values."""
        part = Linear()
        part._mean, part._scale, part.weights = self._mean[list(columns)], self._scale[list(columns)], weights
        return part

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self.weights = np.eye(rows.shape[1])

    def _scores(self, rows: Floats) -> Floats:
        return rows @ self.weights

    def _add(self, graph: "Graph", rows: str) -> str:
        return graph.add("MatMul", rows, graph.constant(self.weights))


class Quadratic(Scorer):
    """Log odds against wake. They grow with a feature's square, so asinh reins in their tails."""

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self.estimator = QuadraticDiscriminantAnalysis(priors=_shares(labels), reg_param=0.1)
        self.estimator.fit(*_with_spread(rows, labels))

    def _scores(self, rows: Floats) -> Floats:
        scores = self.estimator.decision_function(rows)
        return np.arcsinh(scores if scores.ndim == 1 else _against_wake(scores))

    def _add(self, graph: "Graph", rows: str) -> str:
        fitted, rows = self.estimator, _double(graph, rows)
        distances = []
        for mean, rotation, scaling in zip(fitted.means_, fitted.rotations_, fitted.scalings_, strict=True):
            whiten = rotation / np.sqrt(scaling)
            white = _affine(graph, rows, whiten, -mean @ whiten)
            distances.append(graph.add("ReduceSumSquare", white, axes=[1]))
        bias = np.log(fitted.priors_) - np.log(fitted.scalings_).sum(axis=1) / 2
        return _add_odds(graph, graph.add("Concat", *distances, axis=1), -np.eye(len(bias)) / 2, bias)


class NaiveGaussian(Scorer):
    """As `Quadratic`, with independent features."""

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self.estimator = GaussianNB(priors=_shares(labels), var_smoothing=0.01)
        self.estimator.fit(*_with_spread(rows, labels))

    def _scores(self, rows: Floats) -> Floats:
        return np.arcsinh(_against_wake(self.estimator.predict_joint_log_proba(rows)))

    def _add(self, graph: "Graph", rows: str) -> str:
        mean, variance, rows = self.estimator.theta_, self.estimator.var_, _double(graph, rows)
        powers = graph.add("Concat", rows, graph.add("Mul", rows, rows), axis=1)
        bias = np.log(self.estimator.class_prior_) - (np.log(variance) + mean**2 / variance).sum(axis=1) / 2
        return _add_odds(graph, powers, np.hstack([mean / variance, -0.5 / variance]).T, bias)


class NaiveBinned(Scorer):
    """Naive Bayes on each feature's decile."""

    BINS = 10

    def _fit(self, rows: Floats, labels: Ints) -> None:
        self._edges = np.quantile(rows, np.arange(1, self.BINS) / self.BINS, axis=0, method="lower").T
        self.estimator = CategoricalNB(alpha=0.5, min_categories=self.BINS).fit(self._bins(rows), labels)

    def _bins(self, rows: Floats) -> Ints:
        return (rows[:, :, None] > self._edges).sum(axis=2)

    def _scores(self, rows: Floats) -> Floats:
        return np.arcsinh(_against_wake(self.estimator.predict_joint_log_proba(self._bins(rows))))

    def _add(self, graph: "Graph", rows: str) -> str:
        columns = graph.add("Unsqueeze", rows, graph.constant([2], np.int64))
        passed = _double(graph, graph.add("Greater", columns, graph.constant(self._edges)))
        # Each edge that a value passes adds the step from one bin's log probability to the next one's.
        table = np.stack(self.estimator.feature_log_prob_, axis=1)
        bias = self.estimator.class_log_prior_ + table[:, :, 0].sum(axis=1)
        return _add_odds(graph, graph.add("Flatten", passed), np.diff(table).reshape(len(bias), -1).T, bias)


class Neighbours(Scorer):
    """Log shares of the votes. Features are rounded to a byte: files are small and distances exact."""

    MAX_ROWS = 6000

    def __init__(self, count: int) -> None:
        self._count = count

    def _fit(self, rows: Floats, labels: Ints) -> None:
        order = np.random.default_rng(SEED).permutation(len(rows))
        one_of_each = np.unique(labels[order], return_index=True)[1]
        kept = order[np.union1d(np.arange(min(len(rows), self.MAX_ROWS)), one_of_each)]
        self._rows, self._labels = np.rint(rows[kept] * STEPS), labels[kept]
        # Adds less than 1 to whole squared distances, so that the earlier row wins a tie, as in ONNX's TopK.
        tie_break = np.sqrt(np.arange(len(kept)) / len(kept))
        self.estimator = KNeighborsClassifier(min(self._count, len(kept)), algorithm="brute")
        self.estimator.fit(np.column_stack([self._rows, tie_break]), self._labels)

    def _scores(self, rows: Floats) -> Floats:
        return np.log(
            self.estimator.predict_proba(np.pad(np.rint(rows * STEPS), [(0, 0), (0, 1)])) + VOTE_FLOOR
        )

    def _add(self, graph: "Graph", rows: str) -> str:
        rounded = _double(graph, graph.add("Round", graph.add("Mul", rows, graph.constant(STEPS))))
        stored = _double(graph, graph.constant(self._rows.T, np.int8))
        lengths = graph.constant((self._rows**2).sum(axis=1), np.float64)
        nearness = graph.add("Gemm", rounded, stored, lengths, alpha=2.0, beta=-1.0)
        nearest = graph.add("TopK", nearness, graph.constant([self.estimator.n_neighbors], np.int64)) + "i"
        graph.nodes[-1].output.append(nearest)
        ballots = graph.constant(np.eye(len(self.estimator.classes_))[self._labels], np.int8)
        votes = graph.add("Gather", _single(graph, ballots), nearest)
        return add_log_votes(graph, graph.add("ReduceMean", votes, axes=[1], keepdims=0))


class Perceptron(Scorer):
    """The logits of a network with one hidden layer."""

    BATCH, UPDATES = 200, 1000

    def _fit(self, rows: Floats, labels: Ints) -> None:
        passes = math.ceil(self.UPDATES / math.ceil(len(rows) / self.BATCH))
        self.estimator = MLPClassifier(
            (32,),
            alpha=0.1,
            batch_size=min(self.BATCH, len(rows)),
            learning_rate_init=0.003,
            max_iter=passes,
            random_state=SEED,
        )
        with warnings.catch_warnings():  # Stopping early is meant: it limits overfitting.
            warnings.simplefilter("ignore", ConvergenceWarning)
            self.estimator.fit(rows, labels)

    def _scores(self, rows: Floats) -> Floats:
        # scikit-learn has no public way to the logits.
        weights, biases = self.estimator.coefs_, self.estimator.intercepts_
        return np.maximum(rows @ weights[0] + biases[0], 0) @ weights[1] + biases[1]

    def _add(self, graph: "Graph", rows: str) -> str:
        hidden, last = zip(self.estimator.coefs_, self.estimator.intercepts_, strict=True)
        active = graph.add("Relu", _affine(graph, _double(graph, rows), *hidden))
        return _single(graph, _affine(graph, active, *last))


def add_log_votes(graph: "Graph", shares: str) -> str:
    return graph.add("Log", graph.add("Add", shares, graph.constant(VOTE_FLOOR)))


def _mean_and_scale(values: Floats) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    _, mean, scale = centre(values)
    return mean.astype(np.float32), scale.astype(np.float32)


def _shares(labels: Ints) -> Floats:
    return np.bincount(labels) / len(labels)


def _with_spread(rows: Floats, labels: Ints) -> tuple[Floats, Ints]:
    """Add rows of unit covariance about each class's mean, so that even a rare class has full rank."""
    axes = math.sqrt(rows.shape[1]) * np.eye(rows.shape[1])
    classes = np.unique(labels)
    added = [rows[labels == label].mean(axis=0) + np.vstack([axes, -axes]) for label in classes]
    return np.vstack([rows, *added]), np.concatenate([labels, classes.repeat(2 * len(axes))])


def _against_wake(scores: Floats) -> Floats:
    return scores[..., 1:] - scores[..., :1]


def _add_odds(graph: "Graph", terms: str, weights: Floats, bias: Floats) -> str:
    odds = _affine(graph, terms, _against_wake(weights), _against_wake(bias))
    return graph.add("Asinh", _single(graph, odds))


def _affine(graph: "Graph", rows: str, weights: Floats, bias: Floats) -> str:
    return graph.add("Gemm", rows, graph.constant(weights, np.float64), graph.constant(bias, np.float64))


def _double(graph: "Graph", value: str) -> str:
    return graph.cast(value, np.float64)


def _single(graph: "Graph", value: str) -> str:
    return graph.cast(value, np.float32)
