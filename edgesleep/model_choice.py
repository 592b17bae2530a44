"""Which model scores a row of features, and what it answers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgesleep import odds
from edgesleep.features import posture
from edgesleep.features.stream import FeatureStream, Row
from edgesleep.model import DEFAULT_MODELS, HEADS, Model, load_model
from edgesleep.samples import Floats


class Answer(NamedTuple):
    """The arrays hold one row."""

    model: Model
    probabilities: Floats
    threshold: Floats
    up: bool


def with_fallbacks(chosen: Model | None) -> list[Model]:
    """The chosen model, then the shipped ones that can go on when some of its signals drop out."""
    if chosen is None:
        return [load_model(name) for name in DEFAULT_MODELS]
    if len(chosen.signals) == 1:
        return [chosen]
    shipped = map(load_model, DEFAULT_MODELS)
    return [chosen, *(model for model in shipped if model.signals < chosen.signals)]


class ModelChoice:
    """``models``, best first, on the rows of ``stream``, which may postpone what the first does not read."""

    def __init__(self, models: Sequence[Model], stream: FeatureStream, *, on_chest: bool) -> None:
        column = {name: index for index, name in enumerate(stream.names)}
        self.models, self._stream = models, stream
        self._columns = {model: np.array([column[name] for name in model.features]) for model in models}
        self._elevation = column[posture.elevation.name] if on_chest else None

    def answers(
        self, rows: Sequence[Row], since: Sequence[int] | None, name: str | None = None
    ) -> list[Answer | None]:
        """For each row, that of the best model that can score it, or of the named one. Each runs once.

        ``since`` has the rows' places in the prior, unless that is off.
        """
        groups: dict[Model, list[int]] = {}
        for index, row in enumerate(rows):
            for model in self.models:
                if model.signals <= row.signals and name in (None, model.name):
                    groups.setdefault(model, []).append(index)
                    break
        answers: list[Answer | None] = [None] * len(rows)
        for model, indexes in groups.items():
            if not model.signals <= self.models[0].signals:
                self._stream.catch_up()
            # onnxruntime rounds a lone row's sums in another way, and chunking must not change an answer.
            asked = indexes if len(indexes) > 1 else indexes * 2
            own = [rows[index] for index in asked]
            all_probabilities, thresholds, says_up = model.answer(
                [HEADS[row.final] for row in own],
                np.array([row.values for row in own]).take(self._columns[model], axis=1),
                since and [since[index] for index in asked],
            )
            for at, index in enumerate(indexes):
                probabilities, threshold = all_probabilities[at : at + 1], thresholds[at : at + 1]
                if up := self.is_up(rows[index], bool(says_up[at])):
                    probabilities = odds.while_up(probabilities, threshold)
                answers[index] = Answer(model, probabilities, threshold, up)
        return answers

    def is_up(self, row: Row, by_model: bool) -> bool:
        """Whether the person is plainly up. The trunk knows better than the model, where it is seen."""
        elevation = math.nan if self._elevation is None else row.values[self._elevation]
        return by_model if math.isnan(elevation) else bool(elevation >= posture.UPRIGHT_DEG)
