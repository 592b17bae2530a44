"""Gathers small packets into chunks, and lets them go just when they could close an epoch."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from edgesleep.ble.clock import NightClock
from edgesleep.ble.events import Event, Notice, Samples, Tick
from edgesleep.errors import FrameError
from edgesleep.samples import EPOCH_S, Chunk

Column: TypeAlias = Sequence[Any] | np.ndarray

_FRAME_S = 5.0  # the longest usual wait between stamped packets
_STALE_S = 10.0
_MOST_PACKETS = 1000  # bounds memory even if a sensor's time stands still
_REPEAT_S = 3600.0


class Collector:
    """Where feeds put what they decode. It lasts the night, across links."""

    def __init__(self, clock: NightClock, emit: Callable[[Event], None]) -> None:
        self.clock = clock
        self.emit = emit
        self._held: dict[type[Chunk], list[tuple[Column, Column]]] = {}
        self._epoch_ends: dict[type[Chunk], float] = {}
        self._next_tick_s = 0.0
        self._stamped_s = self._stamped_at_s = -math.inf
        self._noticed: dict[str, float] = {}

    def add(self, kind: type[Chunk], time: Column, values: Column, *, stamped: bool = True) -> None:
        """Hold samples. ``stamped`` is False if their time is only that of their `arrival`."""
        if not len(time):
            return
        held = self._held.setdefault(kind, [])
        held.append((time, values))
        last_s = float(time[-1])
        if stamped:
            self._stamped_s, self._stamped_at_s = max(self._stamped_s, last_s), self.clock.now()
        if self._may_close_epoch(kind, last_s) or len(held) >= _MOST_PACKETS:
            self.flush()

    def arrival(self) -> float:
        """The time for a packet without a stamp. Packets keep their order, so recent stamps bound it."""
        now_s = self.clock.now()
        recent = now_s - self._stamped_at_s < self.clock.span(_STALE_S)
        return min(now_s, self._stamped_s + _FRAME_S) if recent else now_s

    def forget_stamps(self) -> None:
        """Say that the stamps so far tell nothing about the packets to come."""
        self._stamped_at_s = -math.inf

    def tick(self, time_s: float) -> None:
        if time_s >= self._next_tick_s:
            self._next_tick_s = _epoch_end(time_s)
            self.flush()
            self.emit(Tick(time_s))

    def flush(self) -> None:
        held, self._held = self._held, {}
        chunks = [kind.of(*map(np.concatenate, zip(*parts, strict=True))) for kind, parts in held.items()]
        if chunks:  # a first frame reaches back to before the night
            self.emit(Samples(tuple(c if c.time[0] >= 0 else c[c.time >= 0] for c in chunks)))

    def notice(self, text: str, topic: str | None = None) -> None:
        """Tell the sleeper, at most once an hour on one topic."""
        now_s = self.clock.now()
        self._noticed = {key: at_s for key, at_s in self._noticed.items() if now_s - at_s < _REPEAT_S}
        if (topic or text) not in self._noticed:
            self._noticed[topic or text] = now_s
            self.emit(Notice(now_s, text))

    def reject(self, error: FrameError) -> None:
        self.notice(f"skipping damaged packets: {error}", topic="damaged")

    def _may_close_epoch(self, kind: type[Chunk], time_s: float) -> bool:
        """True as the last signal enters an epoch, or as any does while another has dropped out."""
        if time_s < self._epoch_ends.get(kind, 0.0):
            return False
        end_s = self._epoch_ends[kind] = _epoch_end(time_s)
        return end_s - min(self._epoch_ends.values()) != EPOCH_S


def _epoch_end(time_s: float) -> float:
    return (time_s // EPOCH_S + 1) * EPOCH_S
