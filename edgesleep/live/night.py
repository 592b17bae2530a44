"""Drives a monitor from the events of a supervised sensor."""

from collections.abc import Iterator, Sequence

from edgesleep.ble.events import Event, Samples, Tick
from edgesleep.features.stream import FeatureStream
from edgesleep.model import Model
from edgesleep.monitor import Monitor
from edgesleep.scoring.setup import is_within
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.signals.epochs import RawEpoch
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
        """The remaining states."""
        return [state for state in self.monitor.finish() if is_within(state, self.reached_s)]


def reach_s(event: Event) -> float:
    """The time that this event shows to have come."""
    if isinstance(event, Samples):
        return max((float(chunk.time.max()) for chunk in event.chunks if len(chunk)), default=0.0)
    return event.time_s if isinstance(event, Tick) else 0.0


class TappedMonitor(TracingMonitor):
    """Also hands out the samples that it scored, which leaves out those that came late or out of order."""

    def _attach(self, stream: FeatureStream, models: Sequence[Model]) -> None:
        super()._attach(stream, models)
        self._closed: list[RawEpoch] = []
        stream.tap = self._closed.append

    def raw_epochs(self) -> Iterator[RawEpoch]:
        """Those closed since the last call."""
        closed = self._closed.copy()
        self._closed.clear()
        return iter(closed)
