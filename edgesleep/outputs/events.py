"""Turn a night's states into the few events that are worth acting on. No I/O and no clock."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, TypeAlias

from edgesleep.samples import EPOCH_S
from edgesleep.settings import Events
from edgesleep.states import State, StateName

EventType: TypeAlias = Literal["fell_asleep", "woke_up", "taken_off", "night_ended", "alarm"]

# By the settled state and the one that replaces it. Putting the sensor on is not waking up.
_CHANGES: dict[tuple[StateName | None, StateName], EventType] = {
    ("wake", "sleep"): "fell_asleep",
    ("sleep", "wake"): "woke_up",
    ("wake", "not_worn"): "taken_off",
    ("sleep", "not_worn"): "taken_off",
}


@dataclass(frozen=True, slots=True)
class Event:
    type: EventType
    at: datetime | None
    since: datetime | None = None
    reason: Literal["waking", "window_end"] | None = None


def end_of(state: State) -> datetime | None:
    if state.start is None:
        return None
    return datetime.fromtimestamp(state.start.timestamp() + EPOCH_S, state.start.tzinfo)


class Debouncer:
    """A state settles once it has lasted, unbroken, for its set time. One debouncer serves one night."""

    def __init__(self, times: Events, earlier: Iterable[State] = ()) -> None:
        minutes = {"sleep": times.fell_asleep_min, "wake": times.woke_up_min, "not_worn": times.taken_off_min}
        epoch = timedelta(seconds=EPOCH_S)
        self._needed = {name: math.ceil(timedelta(minutes=m) / epoch) for name, m in minutes.items()}
        self.settled: StateName | None = None
        self.latest: State | None = None
        self._first: State | None = None
        for state in sorted(earlier, key=lambda s: (s.epoch, s.final)):
            self.take(state)

    def take(self, state: State) -> Event | None:
        """Only the first answer for an epoch counts, as the final one comes five minutes later."""
        if self.latest and state.epoch <= self.latest.epoch:
            return None
        self.latest = state
        if self._first is None or self._first.state != state.state:
            self._first = state
        if self.settled in (None, "not_worn") and state.state in ("wake", "sleep"):
            self.settled = "wake"
        if state.epoch - self._first.epoch + 1 < self._needed.get(state.state, math.inf):
            return None
        change, self.settled = _CHANGES.get((self.settled, state.state)), state.state
        return Event(change, end_of(state), self._first.start) if change else None
