"""When a night begins and when it is over, judged by the states of its epochs."""

from collections.abc import Iterable
from dataclasses import dataclass

from edgesleep.ble.events import Event
from edgesleep.live.night import LiveNight, reach_s
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Live
from edgesleep.states import State

_SLOW_START_EPOCHS = 3  # a sensor's first frames can take 75 s


class WearerWatch:
    """Scores what a sensor sends before a night, to find the first epoch in which it is worn.

    With ``needs_movement``, that epoch must hold some: a monitor that has not seen an optical sensor lie
    still for an hour takes it for worn.
    """

    def __init__(self, monitor: TracingMonitor, needs_movement: bool) -> None:
        self._monitor, self._trial = monitor, LiveNight(monitor)
        self._needs_movement = needs_movement
        self.origin_s = 0.0
        """Where the night would begin."""
        self.events: list[Event] = []
        """Those that it would need."""

    def sees_wearer(self, event: Event) -> bool:
        self.events.append(event)
        self._trial.take(event)
        for entry in (entry for entry in self._monitor.entries() if not entry.state.final):
            state = entry.state
            if state.p_wake is not None and not (self._needs_movement and entry.counts == 0):
                return True
            if state.state != "no_signal" or state.epoch >= _SLOW_START_EPOCHS or self.origin_s:
                self.origin_s = state.time + EPOCH_S
        self.events = [kept for kept in self.events if reach_s(kept) >= self.origin_s]
        return False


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
