"""Cutting chunks into 30 s epochs by their time stamps.

Everything downstream sees whole epochs, which is why chunking cannot change a result.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.errors import SampleError
from edgesleep.samples import CHUNK_TYPES, EPOCH_S, Chunk, Contact, HeartRate
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.sample_buffer import SampleBuffer, lane_for

MAX_GAP_S = 24 * 3600.0
"""The longest silence of all signals that is a gap. Stamps beyond it are a broken clock."""


@dataclass(frozen=True)
class RawEpoch:
    number: int
    chunks: dict[str, Chunk]
    complete: bool = True
    """False for an epoch that the end of input cut short."""
    pulse_goes_on: bool = True
    """Whether the next epoch has a reading of heart rate too."""


class EpochCutter(Stateful):
    """Buffers each signal, and closes an epoch when all have passed its end or the grace has run out."""

    saved = ("next_epoch", "clock")

    def __init__(self, grace_s: float, tally: Tally) -> None:
        self.grace_s = grace_s
        self._tally = tally
        self.lanes: dict[str, SampleBuffer] = {}
        self.next_epoch = 0
        self.clock = -math.inf  # the latest time that is known to have come
        self.awaited: tuple[str, ...] = ()
        """Signals for which no grace runs out: until the input ends, each must pass an epoch."""
        self.before_closing: Callable[[float], None] | None = None
        """Is given each epoch's end, so that it can put back samples that were set aside."""

    def push(self, chunks: Sequence[Chunk]) -> Iterator[RawEpoch]:
        for chunk in chunks:
            lane = self.lanes.get(chunk.signal) if isinstance(chunk, Chunk) else None
            if lane is None or lane.is_new or self.clock == -math.inf:
                self._refuse_wrong_input(chunks)
                break
        clock_before, horizon, open_from = self.clock, None, self.next_epoch * EPOCH_S
        for chunk in chunks:
            if not len(chunk.time):
                continue
            lane = self.lanes.get(chunk.signal) or lane_for(CHUNK_TYPES[chunk.signal], self._tally)
            if not lane.append(chunk, open_from):
                horizon = horizon or _horizon(clock_before, chunks)
                if not (within := self._within_night(chunk, horizon)):
                    continue
                lane.sift(within, open_from)
            self.lanes[chunk.signal] = lane
            if lane.last > self.clock:
                self.clock = lane.last
        return self._due()

    def advance(self, time_s: float) -> Iterator[RawEpoch]:
        if not time_s <= max(self.clock, 0.0) + MAX_GAP_S:
            raise SampleError(f"cannot advance to {time_s} s: more than 24 h after the latest time so far")
        self.clock = max(self.clock, float(time_s))
        return self._due()

    def finish(self) -> Iterator[RawEpoch]:
        if HeartRate.signal in self.lanes and self._only_heart_rate(()):
            self.lanes[HeartRate.signal].refuse_sparse_night()
        # Samples still in doubt count only in the epochs that the clock has reached.
        while self.next_epoch * EPOCH_S <= self.clock:
            yield self._close(complete=(self.next_epoch + 1) * EPOCH_S <= self.clock)
        for signal, lane in self.lanes.items():
            self._tally.drop(signal, "stamp far ahead", len(lane.take(math.inf) or ()))

    def lagging(self, end: float) -> list[str]:
        """The awaited signals that have not passed ``end``."""
        return [
            name for name in self.awaited if not (name in self.lanes and self.lanes[name].has_passed(end))
        ]

    def _refuse_wrong_input(self, chunks: Sequence[Chunk]) -> None:
        """What is no chunk, and stamps of the wrong kind at the start of a signal or of the night."""
        for chunk in chunks:
            if not isinstance(chunk, Chunk):
                kinds = ", ".join(kind.__name__ for kind in CHUNK_TYPES.values())
                raise SampleError(f"expected chunks ({kinds}), not {type(chunk).__name__}")
        for signal, first in {chunk.signal: chunk for chunk in reversed(chunks)}.items():
            if signal != HeartRate.signal or self._only_heart_rate(chunks):
                (self.lanes.get(signal) or SampleBuffer(type(first), self._tally)).refuse_wrong_unit(first)
        if self.clock == -math.inf:
            _refuse_absolute_times(chunks)

    def _only_heart_rate(self, chunks: Sequence[Chunk]) -> bool:
        """Beside a signal that can be scored without it, sparse heart rate is no reason to refuse a night."""
        signals = {*self.lanes, *self.awaited, *(chunk.signal for chunk in chunks if len(chunk))}
        return signals <= {HeartRate.signal, Contact.signal}

    def _due(self) -> Iterator[RawEpoch]:
        while self._is_over((self.next_epoch + 1) * EPOCH_S):
            yield self._close()

    def _is_over(self, end: float) -> bool:
        if self.clock < end + self.grace_s:
            for lane in self.lanes.values():
                if not lane.has_passed(end):
                    return False
            if not self.lanes:
                return False
        return not (self.awaited and self.lagging(end))

    def _close(self, complete: bool = True) -> RawEpoch:
        self.next_epoch += 1
        end, pulse = self.next_epoch * EPOCH_S, self.lanes.get(HeartRate.signal)
        if self.before_closing:
            self.before_closing(end)
        taken = {signal: chunk for signal, lane in self.lanes.items() if (chunk := lane.take(end))}
        goes_on = pulse is not None and pulse.holds_any_before(end + EPOCH_S)
        return RawEpoch(self.next_epoch - 1, taken, complete, goes_on)

    def _within_night(self, chunk: Chunk, horizon: float) -> Chunk:
        good = (chunk.time >= 0) & (chunk.time <= horizon)
        if np.count_nonzero(good) == len(good):
            return chunk
        self._tally.drop(chunk.signal, "stamp not a number", np.isnan(chunk.time).sum())
        self._tally.drop(chunk.signal, "stamp before the start", (chunk.time < 0).sum())
        self._tally.drop(chunk.signal, "stamp far ahead", (chunk.time > horizon).sum())
        return chunk[good]

    def save(self) -> dict[str, Any]:
        return {**super().save(), "lanes": {signal: lane.save() for signal, lane in self.lanes.items()}}

    def load(self, data: dict[str, Any]) -> None:
        super().load(data)
        for signal, saved in data["lanes"].items():
            self.lanes[signal] = lane_for(CHUNK_TYPES[signal], self._tally)
            self.lanes[signal].load(saved)


def _horizon(clock: float, chunks: Sequence[Chunk]) -> float:
    """The latest stamp that can be reached from ``clock`` without a silence longer than MAX_GAP_S."""
    horizon = max(clock, 0.0) + MAX_GAP_S
    while any(np.count_nonzero(chunk.time > horizon) for chunk in chunks):
        reached = max(chunk.time.max(where=chunk.time <= horizon, initial=0.0) for chunk in chunks)
        if reached + MAX_GAP_S <= horizon:
            break
        horizon = reached + MAX_GAP_S
    return horizon


def _refuse_absolute_times(chunks: Sequence[Chunk]) -> None:
    if any(0 <= chunk.time[0] <= MAX_GAP_S for chunk in chunks if chunk):  # spares a pass over a whole night
        return
    stamps = [chunk.time[np.isfinite(chunk.time)] for chunk in chunks]
    first = min((time.min() for time in stamps if len(time)), default=0.0)
    if first > MAX_GAP_S:
        raise SampleError(
            f"the first stamp is {first:.0f} s, more than 24 h into the night. Time counts in seconds "
            "from the start of the night: subtract the start from Unix times."
        )
