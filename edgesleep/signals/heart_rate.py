"""Heart rate in 5 s steps, so that a watch's sparse readings and a strap's beats look alike."""

import math
from operator import sub

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import Chunk, Floats, HeartRate
from edgesleep.signals.intervals import Beats
from edgesleep.signals.sample_buffer import LATE

_STEP_S = 5.0
_LOWEST_BPM, _HIGHEST_BPM = 25.0, 240.0
_FIRST_PACE_S = 60.0  # until a second reading shows the pace
TOO_SPARSE = f"readings over {HeartRate.longest_step_s:g} s apart"


class Pace(Stateful):
    """How often heart rate is read. A slow sensor's reading stands until its next one is overdue."""

    saved = ("last_s", "last_bpm", "steps_s")

    def __init__(self) -> None:
        self.last_s = -math.inf
        self.last_bpm = 0.0
        self.steps_s: list[float] = []  # the longest wait for a reading, in the last three epochs with any

    def update(self, readings: Chunk) -> None:
        """Take in an epoch's `plausible` readings."""
        if not (time := readings.time.tolist()):
            return
        if self.last_s > -math.inf:
            time.insert(0, self.last_s)
        if len(time) > 1:
            self.steps_s = [*self.steps_s[-2:], max(map(sub, time[1:], time))]
        self.last_s, self.last_bpm = time[-1], readings.values.item(-1)

    @property
    def step_s(self) -> float:
        """The median wait, so that one gap does not make a fast sensor a slow one."""
        return sorted(self.steps_s)[(len(self.steps_s) - 1) // 2] if self.steps_s else _FIRST_PACE_S

    @property
    def too_slow(self) -> bool:
        return len(self.steps_s) > 1 and min(self.steps_s[-2:]) > HeartRate.longest_step_s

    def standing(self, end_s: float) -> Floats | None:
        """The last reading, if the next was not due in the epoch that ends at ``end_s``."""
        stands = self.step_s <= HeartRate.longest_step_s and end_s <= self.last_s + LATE * self.step_s
        return np.array([self.last_bpm]) if stands else None


def plausible(chunk: Chunk) -> Chunk:
    """The readings that a heart could have given."""
    good = [_LOWEST_BPM <= bpm <= _HIGHEST_BPM for bpm in chunk.values.tolist()]
    return chunk if all(good) else chunk[np.array(good)]


def from_readings(start_s: float, readings: Chunk) -> Floats:
    return _step_means(readings.time - start_s, readings.values)


def from_beats(start_s: float, beats: Beats) -> Floats:
    time = np.maximum(beats.time[beats.first :] - start_s, 0)
    return 60_000 / _step_means(time, beats.rr_ms[beats.first :])


def _step_means(time: Floats, values: Floats) -> Floats:
    """The mean of each step that has any value."""
    step = (time / _STEP_S).astype(np.intp)
    total, count = np.bincount(step, values), np.bincount(step)
    filled = count.nonzero()
    return total[filled] / count[filled]
