"""Raw ECG, checked and put on an even 125 Hz grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.bad_samples import Tally

RATE_HZ = 125
EPOCH_SAMPLES = int(EPOCH_S) * RATE_HZ

_CONTEXT = 6 * RATE_HZ  # three beats of the slowest heart
_REDONE = 8  # an epoch's last cells reach past its last sample, so the next epoch works them out again
_GAP_S = 0.05  # a longer step between samples could hide a QRS complex
_RAW_KEPT_S = 0.15
_EDGES = (np.arange(-_REDONE, EPOCH_SAMPLES + 1) - 0.5) / RATE_HZ
_LARGEST = 1e12  # in any unit; beyond it the sums here would lose the signal
_RAIL = RATE_HZ // 6  # cells; longer than a clipped QRS complex
_NONE: Floats = np.empty(0)


@dataclass(frozen=True)
class Trace:
    """An epoch of ECG in the unit that it came in, after up to 6 s of the epoch before.

    ``values[first]`` is at ``start_s``. Where ``usable`` is false, the values bridge a gap or are saturated.
    """

    start_s: float
    values: Floats
    usable: NDArray[np.bool_]
    first: int
    covered: float


class EcgResampler(Stateful):
    """Averages the samples over each cell of the grid, which keeps fast noise from aliasing."""

    saved = ("end_s", "raw_time", "raw_values", "values", "usable")

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.end_s = -math.inf
        self.raw_time: Floats = np.empty(0)
        self.raw_values: Floats = np.empty(0)
        self.values: Floats = np.empty(0)
        self.usable: Floats = np.empty(0)

    def update(self, start_s: float, chunk: Chunk) -> Trace | None:
        """Return None if the epoch has fewer than two real samples."""
        time, raw = chunk.time, chunk.values
        if len(raw) and not magnitude(raw) < _LARGEST:
            real = np.abs(raw) < _LARGEST
            self._tally.drop("ecg", "not a number, or out of range", len(real) - real.sum())
            time, raw = time[real], raw[real]
        if len(time) < 2:
            self._tally.drop("ecg", "too few samples in the epoch", len(time))
            return None
        follows = start_s == self.end_s
        time_before, raw_before = (self.raw_time, self.raw_values) if follows else (_NONE, _NONE)
        # The first and last samples are held outwards, beyond the grid.
        first = raw_before[:1] if len(raw_before) else raw[:1]
        time = np.concatenate([[start_s - 1], time_before, time, [start_s + EPOCH_S + 1]])
        raw = np.concatenate([first, raw_before, raw, raw[-1:]])
        values, usable = _on_grid(time - start_s, raw)
        covered = int(np.count_nonzero(usable[_REDONE:])) / EPOCH_SAMPLES
        for stuck in _saturated(values):
            usable &= ~stuck
        if follows:
            values = np.concatenate([self.values, values])
            usable = np.concatenate([self.usable > 0, usable])
        self.end_s = start_s + EPOCH_S
        kept = time.searchsorted(self.end_s - _RAW_KEPT_S)
        self.raw_time, self.raw_values = time[kept:-1].copy(), raw[kept:-1].copy()
        self.values = values[-_CONTEXT:-_REDONE].copy()
        self.usable = usable[-_CONTEXT:-_REDONE].astype(np.float64)
        return Trace(start_s, values, usable, len(values) - EPOCH_SAMPLES, covered)


def _on_grid(time: Floats, raw: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Each cell's mean, and whether it was sampled."""
    step = time[1:] - time[:-1]
    doubled_area = np.zeros(len(time))
    np.add.accumulate((raw[1:] + raw[:-1] - 2 * raw[0]) * step, out=doubled_area[1:])
    at_edges = np.interp(_EDGES, time, doubled_area)
    values = (at_edges[1:] - at_edges[:-1]) * (RATE_HZ / 2) + raw[0]
    sampled = np.ones(len(values), dtype=bool)
    for gap in (step > _GAP_S).nonzero()[0].tolist():
        # A sample stands for up to 10 ms, the period at the slowest rate.
        low, high = _EDGES.searchsorted(time[gap] + 0.01), _EDGES.searchsorted(time[gap + 1] - 0.01)
        sampled[low:high] = False
    return values, sampled


def _saturated(values: Floats) -> Iterator[NDArray[np.bool_]]:
    """Cells in a long stay at the lowest value, and at the highest, unless that is where the trace rests."""
    low, high = _extremes(values)
    margin = 1e-6 * (high - low)
    # Every long stay holds one of these cells, and the peak of a wave seldom does.
    for rail, nearest in zip((low, high), _extremes(values[::_RAIL]), strict=True):
        if abs(nearest - rail) <= margin:
            at_rail = np.abs(values - rail) <= margin
            if np.count_nonzero(at_rail) >= _RAIL and abs(_median(values) - rail) > 0.1 * (high - low):
                stays = np.convolve(at_rail, np.ones(_RAIL), "valid") == _RAIL
                yield np.convolve(stays, np.ones(_RAIL)) > 0


def _extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest, both NaN if a value is. ``min`` and ``max`` take twice as long."""
    return values.item(values.argmin()), values.item(values.argmax())


def magnitude(values: Floats) -> float:
    """The largest absolute value, or NaN if a value is."""
    low, high = _extremes(values)
    return max(-low, high)


def _median(values: Floats) -> float:
    """``np.median`` would import ``numpy.ma``, which takes over 1 MB."""
    ordered = np.sort(values)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


_LEAST_USABLE = 0.9


@dataclass(frozen=True)
class EcgShape:
    """The epoch on the 125 Hz grid, minus its mean, so that neither rate nor offset tells sensors apart."""

    values: Floats
    recorded_hz: float


def shape_of(trace: Trace, chunk: Chunk) -> EcgShape | None:
    """Return None if the epoch is flat, or more than a tenth of it is missing or saturated."""
    values = trace.values[trace.first :]
    if trace.usable[trace.first :].mean() < _LEAST_USABLE or values.min() == values.max():
        return None
    steps = np.diff(chunk.time)
    # The mean of the ordinary steps, since stamps that were rounded would bias a median.
    return EcgShape(values - values.mean(), 1 / float(steps[steps <= 2.5 * steps.mean()].mean()))
