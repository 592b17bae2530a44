"""What the monitor says about an epoch."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple, TypeAlias

StateName: TypeAlias = Literal["wake", "sleep", "not_worn", "no_signal"]


class Signs(NamedTuple):
    """What an epoch showed besides its state, which a night's figures need. None where it is unknown."""

    counts: float | None = None
    bpm: float | None = None
    up: bool | None = None
    rmssd_ms: float | None = None


@dataclass(frozen=True, slots=True)
class State:
    """One answer for one 30 s epoch. Each epoch gets a provisional answer and then a final one."""

    epoch: int
    """Its number, from 0."""
    time: float
    """Seconds from the start of the night to the start of the epoch."""
    state: StateName
    p_wake: float | None
    """The probability of wake. None when the state is ``not_worn`` or ``no_signal``."""
    final: bool
    """Whether this is the second answer, which has also seen the next 5 min."""
    start: datetime | None = None
    """The wall time at which the epoch began, when it is known."""
    model: str | None = None
    """The model that answered, if any did."""
    stage: str | None = None
    """Given only by a staging model. It is ``W`` exactly when the state is ``wake``."""
    p_stage: dict[str, float] | None = field(default=None, hash=False)
    """The probability of each of that model's stages."""
    _signs: Signs | None = field(default=None, compare=False, repr=False, kw_only=True)
    """Carried from `score` to `find_nights`. It is no part of the answer."""

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        line: dict[str, Any] = {
            "epoch": self.epoch,
            "time": self.time,
            "state": self.state,
            "p_wake": self.p_wake,
            "final": self.final,
        }
        if self.start is not None:
            line["start"] = self.start.isoformat()
        if self.model is not None:
            line["model"] = self.model
        if self.stage is not None:
            line |= {"stage": self.stage, "p_stage": dict(self.p_stage or {})}
        return line
