"""Raw acceleration, checked, brought to g and put on an even 30 Hz grid."""

import math

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.bad_samples import Tally

RATE_HZ = 30

_GRID = np.arange(int(EPOCH_S) * RATE_HZ) / RATE_HZ
_SECONDS = np.arange(EPOCH_S + 1)
_ONES = np.ones(3)
_UNITS = {"g": 1.0, "m/s2": 9.80665, "mg": 1000.0}
_GRAVITY_RANGE = (0.5, 2.5)  # an epoch's median magnitude in g, from a poor calibration to a hard run
_SECOND_RANGE = (0.2, 5.0)  # a second's mean magnitude in g; outside it, the unit has changed
_LARGEST_G = 32.0  # twice the widest range of a wearable's sensor
_SLOWEST_HZ = 8  # 10 Hz with room for uneven stamps


class Resampler(Stateful):
    """Gives each epoch as 900 rows of x, y, z, or None when less than half of it was sampled.

    Each axis lies in one piece in memory, where NumPy is several times as quick as along short rows.
    """

    saved = ("last_time", "last_xyz")

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.last_time = -math.inf
        self.last_xyz: Floats = np.zeros(3)

    def update(self, start_s: float, chunk: Chunk) -> Floats | None:
        time, xyz = self._in_g(chunk.time, chunk.values)
        before = time.searchsorted(start_s + _SECONDS)
        seconds = np.count_nonzero(before[1:] > before[:-1])
        if seconds < EPOCH_S / 2 or len(time) < _SLOWEST_HZ * (seconds - 2):
            self._tally.drop("acceleration", "too few samples in the epoch", len(time))
            return None
        if start_s - self.last_time < 1.0:
            time, xyz = np.concatenate([[self.last_time], time]), np.concatenate([[self.last_xyz], xyz])
        self.last_time, self.last_xyz = float(time[-1]), xyz[-1].copy()
        # Past the epoch's last sample its value is held: the next sample belongs to the future.
        grid = start_s + _GRID
        return np.array([np.interp(grid, time, axis) for axis in xyz.T]).T

    def _in_g(self, time: Floats, xyz: Floats) -> tuple[Floats, Floats]:
        """Tell the unit from the size of gravity, and drop what no accelerometer could have measured."""
        with np.errstate(over="ignore"):
            squared = (xyz * xyz).dot(_ONES)
        low, high = _GRAVITY_RANGE
        if low**2 < squared.min(initial=1) and squared.max(initial=1) < high**2:  # as in most of a night
            return time, xyz
        magnitude = np.sqrt(squared)
        # Exactly zero on all axes is how loggers fill a gap.
        real = np.isfinite(magnitude) & (magnitude > 0)
        self._tally.drop("acceleration", "not a number, or zero on all axes", len(real) - real.sum())
        if not real.any():
            return time[:0], xyz[:0]
        middle = int(real.sum()) // 2
        gravity = np.partition(magnitude[real], middle)[middle]
        unit = next((unit for unit, one_g in _UNITS.items() if low < gravity / one_g < high), None)
        if unit is None:
            self._tally.drop("acceleration", "not in g, m/s2 or mg with gravity included", real.sum())
            return time[:0], xyz[:0]
        good = real & (magnitude < _LARGEST_G * _UNITS[unit])
        second = (time - time[0] // 1).astype(np.intp)
        mean_g = (
            np.bincount(second, np.where(good, magnitude, 0))
            / np.bincount(second, good).clip(1)
            / _UNITS[unit]
        )
        good &= ((mean_g > _SECOND_RANGE[0]) & (mean_g < _SECOND_RANGE[1]))[second]
        if not good.all():
            self._tally.drop("acceleration", "out of range", real.sum() - good.sum())
            time, xyz = time[good], xyz[good]
        if unit == "g":
            return time, xyz
        self._tally.convert("acceleration", f"from {unit} to g", len(time))
        return time, xyz / _UNITS[unit]
