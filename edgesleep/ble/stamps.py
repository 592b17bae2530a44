"""How a sensor's own time is placed on the night's clock."""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from edgesleep.ble.clock import NightClock
from edgesleep.samples import Floats

_WINDOW_S = 240.0  # long enough to hold a beat that came just before its packet left
_STEP = 1.0, 0.02  # of the night and of the wall: a larger error is corrected at once, a smaller by slewing
_SETTLING_S, _SETTLING_STEP_S = 60.0, 0.05  # the first estimates are rough, and would slew for too long
_SLEW = 500e-6  # 25 times a sensor's drift, yet only 0.5 ms in a beat interval
_RATE_TOLERANCE = 0.1  # sample rates are up to 2 % off; a larger difference means lost samples

# How long packets must stay equally late before that is put down to their stamps, and not to a backlog.
_STAMPS_PATIENCE = 20.0, 2.0  # under the monitor's grace, so that samples placed early still reach an epoch
_CHAIN_PATIENCE = 5.0, 0.25  # a sum of intervals falls behind with every lost packet


class StampClock:
    """Places one stream's stamps on the night's clock, as each arrives.

    Delay only ever adds, so the least recent difference between arrival and stamp is the true offset. An
    early packet is proof, and moves the offset back at once; the collector then moves the samples before it.
    Late ones prove nothing until they have kept the sensor's own pace for a while.
    """

    def __init__(self, clock: NightClock, patience: tuple[float, float] = _STAMPS_PATIENCE) -> None:
        self._clock = clock
        self._window_s, self._settling_s = clock.span(_WINDOW_S), clock.span(_SETTLING_S)
        self._step_s, self._patience_s = clock.span(*_STEP), clock.span(*patience)
        self._least: deque[tuple[float, float]] = deque()  # arrival and offset, both rising
        self._first_s, self._last_s, self._offset_s = 0.0, math.inf, 0.0
        self._lag: tuple[float, float] | None = None  # the arrival and stamp that began a run of late ones
        self._rough_until_s = 0.0

    def place(self, stamp_s: float, covers_s: float = 0.0) -> float:
        """``covers_s`` is how long the sensor took to fill this packet, if that is known."""
        if stamp_s <= self._last_s:  # the first stamp, or the sensor's clock was reset
            self._least.clear()
            self._first_s, self._last_s, self._offset_s = stamp_s - covers_s, stamp_s, math.inf
        self._clock.witness(stamp_s - self._first_s)
        late_s, least = self._clock.late_s, self._least
        arrival_s = self._clock.now() - late_s  # so that a correction applies to earlier arrivals too
        while least and least[-1][1] >= arrival_s - stamp_s:
            least.pop()
        least.append((arrival_s, arrival_s - stamp_s))
        lagged_from_s = self._lagged_from(arrival_s, stamp_s)
        while least[0][0] < (arrival_s - self._window_s if lagged_from_s is None else lagged_from_s):
            least.popleft()
        error_s = least[0][1] - self._offset_s
        if lagged_from_s is not None or self._offset_s == math.inf:
            self._offset_s, self._rough_until_s = least[0][1], stamp_s + self._settling_s
        elif error_s < -(_SETTLING_STEP_S if stamp_s <= self._rough_until_s else _STEP[0]):
            self._offset_s = least[0][1]
        else:
            most_s = _SLEW * (stamp_s - self._last_s)
            self._offset_s += max(-most_s, min(error_s, most_s))
        self._last_s = stamp_s
        return stamp_s + self._offset_s + late_s

    def _lagged_from(self, arrival_s: float, stamp_s: float) -> float | None:
        """When packets began to be late, once they have stayed so for too long to be a backlog."""
        if arrival_s - stamp_s <= self._offset_s + self._step_s:
            self._lag = None
            return None
        from_arrival_s, from_stamp_s = self._lag = self._lag or (arrival_s, stamp_s)
        waited_s, sent_s = arrival_s - from_arrival_s, stamp_s - from_stamp_s
        if sent_s - waited_s > self._step_s:  # a backlog is draining
            self._lag = arrival_s, stamp_s
        elif min(waited_s, sent_s) >= self._patience_s:
            self._lag = None
            return from_arrival_s
        return None


class SampleClock:
    """Times for evenly spaced samples whose frames are stamped at the last one."""

    def __init__(self, clock: NightClock, rate_hz: float) -> None:
        self._stamps = StampClock(clock)
        self._nominal_s = self._period_s = 1 / rate_hz
        self._last_ns = 0

    def place(self, stamp_ns: int, count: int) -> Floats:
        period_s = (stamp_ns - self._last_ns) / 1e9 / count
        if abs(period_s / self._nominal_s - 1) < _RATE_TOLERANCE:
            self._period_s = period_s
        self._last_ns = stamp_ns
        last_s = self._stamps.place(stamp_ns / 1e9, (count - 1) * self._period_s)
        return _countdown(count) * self._period_s + last_s


@lru_cache(maxsize=64)
def _countdown(count: int) -> Floats:
    return np.arange(1.0 - count, 1.0)


class BeatChain:
    """Times for beats that come without stamps: their running sum serves as the sensor's clock."""

    def __init__(self, clock: NightClock) -> None:
        self._stamps = StampClock(clock, _CHAIN_PATIENCE)
        self._sum_s = 0.0

    def place(self, intervals_ms: Sequence[float], stamp_ns: int = 0) -> list[float]:
        """``stamp_ns``, unless it is 0, is the sensor's time at the last beat."""
        sums_ms = list(accumulate(intervals_ms))
        self._sum_s = stamp_ns / 1e9 if stamp_ns else self._sum_s + sums_ms[-1] / 1000
        last_s = self._stamps.place(self._sum_s)
        return [last_s - (sums_ms[-1] - sum_ms) / 1000 for sum_ms in sums_ms]
