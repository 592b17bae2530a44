"""Gathers small packets into chunks, and lets them go just when they could close an epoch."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from edgesleep.ble.clock import NightClock
from edgesleep.ble.events import Event, Notice, Samples, Tick
from edgesleep.ble.order import in_order, reading_steps, sample_steps
from edgesleep.ble.pulse_hints import PulseHints
from edgesleep.errors import FrameError
from edgesleep.samples import EPOCH_S, Chunk, Floats, Intervals

Column: TypeAlias = Sequence[Any] | np.ndarray

_FRAME_S = 5.0  # the longest usual wait between stamped packets
_STALE_S = 10.0
_MOST_PACKETS = 1000  # bounds memory even if a sensor's time stands still
_REPEAT_S = 3600.0
_APART_S = 1e-3  # between packets that arrive together
# After a jump in a signal's times, the packets behind it may show that it was late. Spans of night and wall.
_DOUBT, _LONGEST_DOUBT = (2.0, 0.2), (15.0, 1.0)
_GAP_S, _OVERLAP_S = 1.0, 0.05


@dataclass
class _Signal:
    """One kind of samples: those that are held, and how far it has come."""

    kind: type[Chunk]
    stamped: bool
    times: list[Floats] = field(default_factory=list)
    values: list[Column] = field(default_factory=list)
    added_s: float = -math.inf
    released_s: float = -math.inf
    epoch_end_s: float = 0.0

    def jumps_to(self, time: Floats, values: Column) -> bool:
        if not self.stamped:
            return bool(time[0] - self.added_s > _FRAME_S + _GAP_S)
        step_s = values[0] / 1000 if self.kind is Intervals else time[min(1, len(time) - 1)] - time[0]
        return not -_OVERLAP_S < time[0] - step_s - self.added_s < _GAP_S

    def release(self) -> Chunk:
        time, values = np.concatenate(self.times), np.concatenate(self.values)
        if not self.stamped:
            steps_s = reading_steps(time, self.released_s)
        else:
            steps_s = values / 1000 if self.kind is Intervals else sample_steps(self.times)
        time = in_order(time, steps_s, self.released_s, stamped=self.stamped)
        self.times, self.values, self.released_s = [], [], float(time[-1])
        chunk = self.kind.of(time, values)
        return chunk if time[0] >= 0 else chunk[time >= 0]  # a first frame reaches back to before the night


class Collector:
    """Where feeds put what they decode. It lasts the night, across links.

    Whatever times it is given, those that it gives out rise, signal by signal.
    """

    def __init__(self, clock: NightClock, emit: Callable[[Event], None]) -> None:
        self.clock = clock
        self.emit = emit
        self.hints = PulseHints()  # one feed's pulse intervals tell of another's heart rate
        self._signals: dict[type[Chunk], _Signal] = {}
        self._due = False
        self._doubt_from_s = self._doubt_until_s = self._arrival_s = -math.inf
        self._next_tick_s = 0.0
        self._stamped_s = self._stamped_at_s = -math.inf
        self._noticed: dict[str, float] = {}

    def add(self, kind: type[Chunk], time: Column, values: Column, *, stamped: bool = True) -> None:
        """Hold samples. ``stamped`` is False if their time is only that of their `arrival`."""
        if not len(time):
            return
        signal = self._signals.get(kind) or self._signals.setdefault(kind, _Signal(kind, stamped))
        time, now_s = np.asarray(time, float), self.clock.now()
        if signal.jumps_to(time, values):
            self._doubt(now_s)
        signal.times.append(time)
        signal.values.append(values)
        signal.added_s = float(time[-1])
        if stamped:
            self._stamped_s, self._stamped_at_s = max(self._stamped_s, signal.added_s), now_s
        self._due |= self._may_close_epoch(signal)
        if (self._due and now_s >= self._doubt_until_s) or len(signal.times) >= _MOST_PACKETS:
            self.flush()

    def arrival(self) -> float:
        """The time for a packet without a stamp. Packets keep their order, so recent stamps bound it."""
        time_s = self.clock.now()
        if time_s - self._stamped_at_s < self.clock.span(_STALE_S) and time_s > self._stamped_s + _FRAME_S:
            self._doubt(time_s)  # a backlog, whose end will show where its readings belong
            time_s = self._stamped_s + _FRAME_S
        self._arrival_s = max(time_s, self._arrival_s + _APART_S)
        return self._arrival_s

    def forget_stamps(self) -> None:
        """Say that the stamps so far tell nothing about the packets to come."""
        self._stamped_at_s = -math.inf

    def tick(self, time_s: float) -> None:
        if self.clock.now() < self._doubt_until_s:
            return
        if self._due or time_s >= self._next_tick_s:
            self.flush()
        if time_s >= self._next_tick_s:
            self._next_tick_s = _epoch_end(time_s)
            self.emit(Tick(time_s))

    def flush(self) -> None:
        self._due = False
        if chunks := tuple(signal.release() for signal in self._signals.values() if signal.times):
            self.emit(Samples(chunks))

    def notice(self, text: str, topic: str | None = None) -> None:
        """Tell the sleeper, at most once an hour on one topic."""
        now_s = self.clock.now()
        self._noticed = {key: at_s for key, at_s in self._noticed.items() if now_s - at_s < _REPEAT_S}
        if (topic or text) not in self._noticed:
            self._noticed[topic or text] = now_s
            self.emit(Notice(now_s, text))

    def reject(self, error: FrameError) -> None:
        self.notice(f"skipping damaged packets: {error}", topic="damaged")

    def _doubt(self, now_s: float) -> None:
        """Hold everything a little longer, while times can still be moved back."""
        wait_s, longest_s = self.clock.span(*_DOUBT), self.clock.span(*_LONGEST_DOUBT)
        if now_s >= self._doubt_until_s:
            self._doubt_from_s = now_s
            if self._due:  # or a sensor whose times always jump would be held for ever
                self.flush()
        self._doubt_until_s = min(now_s + wait_s, self._doubt_from_s + longest_s)

    def _may_close_epoch(self, signal: _Signal) -> bool:
        """True as the last signal enters an epoch, or as any does while another has dropped out."""
        if signal.added_s < signal.epoch_end_s:
            return False
        signal.epoch_end_s = _epoch_end(signal.added_s)
        return signal.epoch_end_s - min(other.epoch_end_s for other in self._signals.values()) != EPOCH_S


def _epoch_end(time_s: float) -> float:
    return (time_s // EPOCH_S + 1) * EPOCH_S
