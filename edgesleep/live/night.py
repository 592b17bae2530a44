"""Drives a monitor from the events of a supervised sensor."""

from collections.abc import Iterator
from typing import Any

from edgesleep.ble.events import Event, Samples, Tick
from edgesleep.live.recorder import Setup
from edgesleep.model import ModelSource
from edgesleep.monitor import Monitor
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.signals.epochs import EpochCutter, RawEpoch
from edgesleep.states import State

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
        """The remaining states. The night ends at the nearest epoch boundary, not a lone reading after it."""
        return [state for state in self.monitor.finish() if _within(state, self.reached_s)]


def reach_s(event: Event) -> float:
    """The time that this event shows to have come."""
    if isinstance(event, Samples):
        return max((float(chunk.time.max()) for chunk in event.chunks if len(chunk)), default=0.0)
    return event.time_s if isinstance(event, Tick) else 0.0


def _within(state: State, reached_s: float) -> bool:
    return state.time + EPOCH_S / 2 <= reached_s


class _TappedCutter(EpochCutter):
    closed: list[RawEpoch]

    def _close(self, complete: bool = True) -> RawEpoch:
        self.closed.append(super()._close(complete))
        return self.closed[-1]


class TappedMonitor(TracingMonitor):
    """Also hands out the samples that it scored, which leaves out those that came late or out of order."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._cutter = self._stream.cutter = _TappedCutter(self._stream.cutter.grace_s, self._stream.tally)
        self._cutter.closed = []

    @property
    def clock_s(self) -> float:
        return max(self._cutter.clock, 0.0)

    def raw_epochs(self) -> Iterator[RawEpoch]:
        """Those closed since the last call."""
        closed, self._cutter.closed = self._cutter.closed, []
        return iter(closed)


class RerunMonitor(TracingMonitor):
    """Ends a recorded night where `LiveNight` did, even if no samples came in its last hours."""

    def __init__(self, *arguments: Any, clock_s: float, reached_s: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._clock_s, self._reached_s = clock_s, reached_s

    def finish(self) -> list[State]:
        if self._finished:
            return []
        return [s for s in self.advance(self._clock_s) + super().finish() if _within(s, self._reached_s)]

    def entries(self) -> list[Entry]:
        return [entry for entry in super().entries() if _within(entry.state, self._reached_s)]


def monitor_for(setup: Setup, model: ModelSource | None = None) -> TracingMonitor:
    """Scores a recording as ``setup`` says that it was scored live, unless another ``model`` is named."""
    options: dict[str, Any] = {"start": setup.start, "lights_off_s": setup.lights_off_s, "prior": setup.prior}
    options |= {"profile": setup.profile, "worn_on": setup.worn_on}
    model = setup.model if model is None else model
    if setup.end:
        return RerunMonitor(model, **setup.end, **options)
    return TracingMonitor(model, **options)
