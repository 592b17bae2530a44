"""A sleeper's profile, its stored format, and learning from marks how far it moves a model's score."""

import functools
import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from edgesleep.errors import EdgesleepError
from edgesleep.model import HEADS, Model
from edgesleep.samples import Floats

FORMAT_VERSION = 1
MOST_SHIFT = 0.5
"""The furthest that marks can move the log odds of wake."""


class LearningError(EdgesleepError, ValueError):
    """A mark, sensitivity or profile that cannot be used."""


@dataclass(frozen=True)
class Profile:
    sensitivity: float = 0.0
    """Added to the log odds of wake. From -1 to 1; positive calls more wake."""
    use_baselines: bool = False
    """Whether a night starts from the last one's baselines."""
    baselines: Mapping[str, list[float]] = field(default_factory=dict)
    """By series, the quantiles with which the last night ended."""
    shifts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By a model's `build` and head, what the marks add to the log odds of wake."""
    marks: int = 0
    marked_epochs: int = 0

    def __post_init__(self) -> None:
        if not _within(self.sensitivity, 1):
            raise LearningError(f"the sensitivity must be a number from -1 to 1, not {self.sensitivity!r}")
        if not isinstance(self.use_baselines, bool):
            raise LearningError(f"use_baselines must be true or false, not {self.use_baselines!r}")
        if not all(_within(heads[head], MOST_SHIFT) for heads in self.shifts.values() for head in HEADS):
            raise ValueError("a correction is out of bounds")
        if not all(_within(value, 1e12) for values in self.baselines.values() for value in values):
            raise ValueError("a baseline holds a value that is not a number")

    def shift(self, build: str, head: str) -> float:
        return self.sensitivity + self.shifts.get(build, {}).get(head, 0.0)

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT_VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any] | None) -> Self:
        if data is None:
            return cls()
        try:
            if (version := data["format"]) <= FORMAT_VERSION:
                return cls(**{name: value for name, value in data.items() if name != "format"})
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise LearningError(f"the sleeper's profile is damaged ({error}): reset it") from None
        raise LearningError(
            f"the sleeper's profile has format {version}, newer than this edgesleep reads "
            f"({FORMAT_VERSION}): upgrade edgesleep"
        )


@functools.lru_cache(maxsize=32)  # a server makes a monitor for every upload
def build(model: Model) -> str:
    """A name that changes when the model is retrained: a digest of its metadata and of one answer."""
    import hashlib  # here, since it loads OpenSSL, which takes 4 MB from a device that only has a `Monitor`

    answers = [model.predict(head, np.zeros((1, len(model.features))), None) for head in HEADS]
    probe = [[round(p[0, 0], 4), round(threshold.flat[0], 6)] for p, threshold in answers]
    digest = hashlib.sha256(json.dumps([model.metadata, probe], sort_keys=True).encode())
    return f"{model.name}@{digest.hexdigest()[:12]}"


def _within(value: object, limit: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= limit


RATE = 0.01
MOST_EPOCHS = 20
"""A longer mark weighs as much as this many epochs, since neighbours say much the same."""


def learn_shift(marked: Iterable[tuple[Floats, bool]]) -> float:
    """Online logistic regression of an intercept, with the model's own log odds as the offset.

    Each item is a mark, oldest first: its epochs' uncorrected p_wake, and whether the sleeper was awake.
    """
    from river import optim  # here, so that a process that only scores does not pay for it in memory

    loss, descent = optim.losses.Log(), optim.SGD(RATE)
    weights: dict[Hashable, float] = {"shift": 0.0}
    for p_wake, awake in marked:
        p = p_wake.clip(1e-6, 1 - 1e-6)
        for log_odds in np.log(p / (1 - p)).tolist():
            gradient = loss.gradient(awake, log_odds + weights["shift"]) * min(1, MOST_EPOCHS / len(p))
            descent.step(weights, {"shift": gradient})
            weights["shift"] = max(-MOST_SHIFT, min(MOST_SHIFT, weights["shift"]))
    return round(weights["shift"], 6)
