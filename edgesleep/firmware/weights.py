"""The numbers of an LDA, read from its ONNX graph and checked against the graph's own answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from edgesleep.errors import ModelError
from edgesleep.model import HEADS, UP_OUTPUT, Model
from edgesleep.samples import Floats

_MOST_CLASSES = 5
_TOLERANCE = 1e-3  # of a probability; the graph works in single precision


@dataclass(frozen=True, eq=False)
class Linear:
    """Weighted sums of standardised features, each held within ``limit``, and 0 where it is missing."""

    columns: list[int]
    mean: Floats
    scale: Floats
    limit: float
    weights: Floats
    bias: Floats

    def then(self, weights: Floats, bias: Floats) -> "Linear":
        """This and a further linear step, as one."""
        sums = _single(self.weights @ weights), _single(self.bias @ weights + bias)
        return Linear(self.columns, self.mean, self.scale, self.limit, *sums)

    def __call__(self, rows: Floats) -> Floats:
        terms = np.nan_to_num((rows[:, self.columns] - self.mean) * self.scale)
        return terms.clip(-self.limit, self.limit) @ self.weights + self.bias


@dataclass(frozen=True, eq=False)
class Decision:
    log_odds: Linear
    """Of each kind of sleep against wake."""
    prior_weights: Floats | None
    threshold: float


@dataclass(frozen=True, eq=False)
class Weights:
    model: Model
    decisions: Mapping[tuple[str, bool], Decision]
    """By head, and whether the prior is on."""
    prior: Floats
    """A row for each epoch since lights off. Half precision holds it exactly."""
    up: Linear | None


def read_weights(model: Model, content: bytes) -> Weights:
    """Read ``content``, the file of ``model``. Raise `ModelError` unless the result answers as it does."""
    if (classifier := model.metadata.get("classifier")) != "lda":
        raise ModelError(f"its classifier is {classifier!r}, and firmware runs only 'lda'")
    try:
        with np.errstate(all="ignore"):
            weights = _read(model, _Graph(onnx.load_from_string(content).graph))
            _check(weights)
    except (LookupError, TypeError, ValueError) as error:
        raise ModelError(f"its graph is not that of an 'lda' from `edgesleep train` ({error})") from None
    return weights


class _Graph:
    """A graph, to be walked from its outputs back."""

    def __init__(self, graph: onnx.GraphProto) -> None:
        self._makers = {output: node for node in graph.node for output in node.output}
        self._constants = {tensor.name: tensor for tensor in graph.initializer}

    def made_by(self, value: str, operator: str) -> bool:
        return value in self._makers and self._makers[value].op_type == operator

    def inputs(self, value: str, operator: str) -> list[str]:
        if not self.made_by(value, operator):
            raise ValueError(f"{operator} was expected to make {value}")
        return list(self._makers[value].input)

    def attribute(self, value: str, name: str) -> Floats:
        attributes = {attribute.name: attribute for attribute in self._makers[value].attribute}
        return _single(helper.get_attribute_value(attributes[name]))

    def constant(self, value: str) -> Floats:
        return _single(numpy_helper.to_array(self._constants[value]))

    def columns(self, value: str) -> list[int]:
        return [int(column) for column in self.constant(self.inputs(value, "Gather")[1])]


def _single(values: Any) -> Floats:
    """Rounded as the C table will hold them."""
    rounded = np.asarray(values, np.float32).astype(np.float64)
    if not np.isfinite(rounded).all():
        raise ValueError("a weight is not a number")
    return rounded


def _read(model: Model, graph: _Graph) -> Weights:
    decisions = {}
    for head in HEADS:
        output = f"{head}_probabilities"
        if graph.made_by(output, "MatMul"):  # it adds up stages that the model does not show
            output = graph.inputs(output, "MatMul")[0]
        _, on, off = graph.inputs(graph.inputs(output, "Softmax")[0], "Where")
        scores, prior = graph.inputs(graph.inputs(on, "Gemm")[0], "Concat")
        linear = _linear(graph, scores)
        _, *thresholds = graph.inputs(f"{head}_threshold", "Where")
        for logits, threshold in zip((on, off), thresholds, strict=True):
            weights, bias = (_against_wake(graph.constant(name)) for name in graph.inputs(logits, "Gemm")[1:])
            of_scores, of_prior = np.split(weights, [len(linear.bias)])
            decisions[head, logits == on] = Decision(
                linear.then(of_scores, bias),
                of_prior if logits == on else None,
                graph.constant(threshold).item(),
            )
    table = graph.constant(graph.inputs(graph.inputs(prior, "Gather")[0], "Cast")[0])
    up = None
    if "up" in model.metadata:
        scores, levels = graph.inputs(graph.inputs(UP_OUTPUT, "ReduceMax")[0], "Sub")
        up = _linear(graph, scores)
        up = up.then(np.eye(len(up.bias)), -graph.constant(levels))
    return Weights(model, decisions, _single(table.astype(np.float16)), up)


def _against_wake(values: Floats) -> Floats:
    if not 2 <= values.shape[-1] <= _MOST_CLASSES:
        raise ValueError(f"it has {values.shape[-1]} classes")
    return _single(values[..., 1:] - values[..., :1])


def _linear(graph: _Graph, scores: str) -> Linear:
    if graph.made_by(scores, "LinearClassifier"):  # scikit-learn's pipeline
        (scaled,) = graph.inputs(scores, "LinearClassifier")
        (filled,) = graph.inputs(scaled, "Scaler")
        columns = graph.columns(graph.inputs(graph.inputs(filled, "Imputer")[0], "Identity")[0])
        mean, scale = graph.attribute(scaled, "offset"), graph.attribute(scaled, "scale")
        weights = graph.attribute(scores, "coefficients").reshape(-1, len(columns)).T
        return Linear(columns, mean, scale, np.inf, weights, graph.attribute(scores, "intercepts"))
    clipped, name = graph.inputs(scores, "MatMul")  # the `Linear` scorer of training
    scaled, _, limit = graph.inputs(clipped, "Clip")
    centred, spread = graph.inputs(scaled, "Div")
    filled, centre = graph.inputs(centred, "Sub")
    columns, weights = graph.columns(graph.inputs(filled, "Where")[2]), graph.constant(name)
    mean, scale = graph.constant(centre), _single(1 / graph.constant(spread))
    return Linear(columns, mean, scale, graph.constant(limit).item(), weights, np.zeros(weights.shape[1]))


def _check(weights: Weights) -> None:
    """The walk passes over nodes and attributes, so only the answers show that nothing was missed."""
    model, epochs = weights.model, np.arange(len(weights.prior) + 1000)
    for (head, prior_on), decision in weights.decisions.items():
        rows = _probes(decision.log_odds, len(epochs), len(model.features))
        logits = decision.log_odds(rows)
        if decision.prior_weights is not None:
            logits += weights.prior[epochs.clip(max=len(weights.prior) - 1)] @ decision.prior_weights
        logits = np.pad(logits, [(0, 0), (1, 0)])
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        if len(model.classes) == 2:
            odds = np.add.reduceat(odds, [0, 1], axis=1)
        probabilities, threshold = model.predict(head, rows, epochs if prior_on else None)
        errors = abs(odds / odds.sum(axis=1, keepdims=True) - probabilities)
        if not (errors < _TOLERANCE).all() or (threshold != decision.threshold).any():
            raise ValueError(f"its {head} head answers otherwise")
    if weights.up:
        rows = _probes(weights.up, len(epochs), len(model.features))
        margins = weights.up(rows).max(axis=1)
        if ((margins >= 0) != model.is_up(rows))[abs(margins) > _TOLERANCE].any():
            raise ValueError("it tells otherwise who is up")


def _probes(linear: Linear, count: int, features: int) -> Floats:
    """Rows from near the mean, where probabilities do not saturate, to beyond any limit; some with gaps."""
    random = np.random.default_rng(0)
    rows = random.normal(size=(count, features)) * random.choice([0.1, 0.3, 1, 6], (count, 1))
    rows[:, linear.columns] = linear.mean + rows[:, linear.columns] / linear.scale
    rows = _single(rows)
    rows[random.random(rows.shape) < 0.05] = np.nan
    return rows
