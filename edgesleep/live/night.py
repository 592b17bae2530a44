"""A night from the events of a supervised sensor: scoring it, and telling when it begins and is over."""

from collections.abc import Iterable
from dataclasses import dataclass

from edgesleep.bedtime import Bedtime
from edgesleep.ble.events import Event, Samples, Tick
from edgesleep.monitor import Monitor
from edgesleep.samples import EPOCH_S, Contact
from edgesleep.scoring.setup import is_within
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.settings import Live
from edgesleep.signals.wear import DOUBTS_CONTACT
from edgesleep.states import State, StateName

_SLOW_START_EPOCHS = 3  # a sensor's first frames can take 75 s
_LYING_S = 20 * 60.0
_LOOK_BACK_S = 3600.0  # samples are held this long, so that a night can begin before its sleep does
_TIME_DECIMALS = 6  # finer stamps mean nothing, and would double the size of a recording


class LiveNight:
    """Like the monitor, it does no I/O. The night's 0 s is ``origin_s`` on the events' clock."""

    def __init__(self, monitor: Monitor, origin_s: float = 0.0, reached_s: float = 0.0) -> None:
        self.monitor = monitor
        self.origin_s = origin_s
        self.reached_s = reached_s

    def take(self, event: Event) -> list[State]:
        """The states that this event completes."""
        self.reached_s = max(self.reached_s, reach_s(event) - self.origin_s)
        if isinstance(event, Tick):
            return self.monitor.advance(event.time_s - self.origin_s)
        if isinstance(event, Samples):
            moved = (c.of((c.time - self.origin_s).round(_TIME_DECIMALS), c.values) for c in event.chunks)
            return self.monitor.push(*(chunk[chunk.time >= 0] for chunk in moved))
        return []

    def finish(self) -> list[State]:
        """The remaining states."""
        return [state for state in self.monitor.finish() if is_within(state, self.reached_s)]


def reach_s(event: Event) -> float:
    """The time that this event shows to have come."""
    if isinstance(event, Samples):
        return max((float(chunk.time.max()) for chunk in event.chunks if len(chunk)), default=0.0)
    return event.time_s if isinstance(event, Tick) else 0.0


class WearerWatch:
    """Scores what a sensor sends before a night, to find the first epoch in which it is worn.

    The sensor must not doubt its contact by then. With ``needs_movement``, that epoch must also hold some
    movement: an optical sensor on a table may give a rate and claim contact.
    """

    def __init__(self, monitor: TracingMonitor, needs_movement: bool, sees_posture: bool = False) -> None:
        self._monitor, self._trial = monitor, LiveNight(monitor)
        self._needs_movement, self._sees_posture = needs_movement, sees_posture
        self._bedtime = Bedtime()
        self._worn_until_s = 0.0
        self.latest: StateName | None = None
        self.unworn_s = 0.0
        """For how long no epoch has shown a wearer."""
        self._doubts_contact = False
        self.origin_s = 0.0
        """Where the night would begin."""
        self.events: list[Event] = []
        """Those that it would need."""

    def sees_wearer(self, event: Event) -> bool:
        for entry in self._take(event):
            state = entry.state
            unproven = self._doubts_contact or (self._needs_movement and entry.counts == 0)
            if state.p_wake is not None and not unproven:
                return True
            if state.state != "no_signal" or state.epoch >= _SLOW_START_EPOCHS or self.origin_s:
                self.origin_s = state.time + EPOCH_S
            self.unworn_s = self.origin_s - self._worn_until_s
        self._forget()
        return False

    def sees_rest(self, event: Event) -> bool:
        """For someone who is up: whether they have lain down for a while, or have fallen asleep."""
        for entry in self._take(event):
            state, end_s = entry.state, entry.state.time + EPOCH_S
            if state.p_wake is not None:
                self._worn_until_s = end_s
            self.unworn_s = end_s - self._worn_until_s
            gone = self._doubts_contact or self.unworn_s > _SLOW_START_EPOCHS * EPOCH_S
            asleep = None if state.p_wake is None else state.state == "sleep"
            self._bedtime.see(state.epoch, up=bool(entry.up) or gone, asleep=asleep)
            self.origin_s = max(self.origin_s, self._bedtime.origin_s, end_s - _LOOK_BACK_S)
            lying = self._sees_posture and entry.counts is not None and end_s - self.origin_s >= _LYING_S
            if self._bedtime.begun or lying:
                return True
        self._forget()
        return False

    def _take(self, event: Event) -> list[Entry]:
        """The provisional entries that the event completes."""
        self.events.append(event)
        self._trial.take(event)
        for chunk in event.chunks if isinstance(event, Samples) else ():
            if isinstance(chunk, Contact) and len(chunk):
                self._doubts_contact = bool(chunk.values[-1] == DOUBTS_CONTACT)
        entries = [entry for entry in self._monitor.entries() if not entry.state.final]
        self.latest = entries[-1].state.state if entries else self.latest
        return entries

    def _forget(self) -> None:
        self.events = [kept for kept in self.events if reach_s(kept) >= self.origin_s]


@dataclass
class Absence:
    """What has happened since the last epoch that a model scored."""

    worn_until_s: float = 0.0
    off_since_s: float | None = None

    def see(self, states: Iterable[State]) -> None:
        for state in (state for state in states if not state.final):
            if state.p_wake is not None:
                self.worn_until_s, self.off_since_s = state.time + EPOCH_S, None
            elif state.state == "not_worn" and self.off_since_s is None:
                self.off_since_s = state.time

    def ends_night(self, time_s: float, limits: Live) -> bool:
        """Silence after ``not_worn`` is a sensor that has switched itself off, not a lost link."""
        if self.off_since_s is not None and time_s - self.off_since_s >= limits.off_minutes * 60:
            return True
        return time_s - self.worn_until_s >= limits.lost_hours * 3600
