"""A night as it is known afterwards."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from edgesleep.samples import EPOCH_S
from edgesleep.scoring.nights import Night
from edgesleep.scoring.tracing import Entry
from edgesleep.summary import summarize

__all__ = ["Night", "Told", "has_risen", "review"]


class Mark(Protocol):
    @property
    def first_epoch(self) -> int: ...
    @property
    def last_epoch(self) -> int: ...
    @property
    def awake(self) -> bool: ...


@dataclass(frozen=True)
class Told:
    bedtime_s: float | None = None
    rising_s: float | None = None
    marks: Sequence[Mark] = ()
    nap: bool | None = None


def review(entries: Iterable[Entry], told: Told | None = None) -> Night:
    told = told or Told()
    latest = {entry.state.epoch: entry.state for entry in entries}
    bedtime_s = told.bedtime_s or 0.0
    rising_s = (max(latest, default=-1) + 1) * EPOCH_S if told.rising_s is None else told.rising_s
    own = tuple(latest[n] for n in sorted(latest) if bedtime_s - EPOCH_S < n * EPOCH_S < rising_s)
    return Night(own, summarize(own), bedtime_s, rising_s, bool(told.nap))


def has_risen(entries: Iterable[Entry], told: Told | None = None) -> bool:
    return False
