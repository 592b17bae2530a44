"""Heart rate in 5 s steps, so that a watch's sparse readings and a strap's beats look alike."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edgesleep.checkpoint import Stateful
from edgesleep.samples import Chunk, Floats, HeartRate
from edgesleep.signals.bad_samples import Tally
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

    def update(self, chunk: Chunk) -> None:
        good = _plausible(chunk)
        time = [self.last_s, *chunk.time[good].tolist()]
        if steps_s := [b - a for a, b in pairwise(time) if a > -math.inf]:
            self.steps_s = [*self.steps_s[-2:], max(steps_s)]
        if good.any():
            self.last_s, self.last_bpm = time[-1], float(chunk.values[good][-1])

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


def from_readings(start_s: float, chunk: Chunk, tally: Tally) -> Floats | None:
    good = _plausible(chunk)
    tally.drop("heart_rate", "not a number, or out of range", len(good) - good.sum())
    return _step_means(chunk.time[good] - start_s, chunk.values[good]) if good.any() else None


def from_beats(start_s: float, beats: Beats) -> Floats:
    return 60_000 / _step_means(beats.time[beats.first :] - start_s, beats.rr_ms[beats.first :])


def _plausible(chunk: Chunk) -> NDArray[np.bool_]:
    return (chunk.values >= _LOWEST_BPM) & (chunk.values <= _HIGHEST_BPM)


def _step_means(time: Floats, values: Floats) -> Floats:
    """The mean of each step that has any value."""
    step = (np.maximum(time, 0) / _STEP_S).astype(np.intp)
    count = np.bincount(step)
    filled = count.nonzero()
    return np.bincount(step, values)[filled] / count[filled]
