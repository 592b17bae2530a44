"""Finding what could be QRS complexes in traces, by rules after Pan and Tompkins (1985).

Durations are in samples, and a position counts through the rows of the waves as if they lay end to end.
Every threshold is a ratio, so units do not matter.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from edgesleep.samples import Floats
from edgesleep.signals.ecg import RATE_HZ
from edgesleep.signals.ecg_waves import Waves

Positions: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
_Value = TypeVar("_Value", bound=np.generic)

SURROUNDINGS = np.arange(-60, 61, 5)
REFRACTORY = round(0.2 * RATE_HZ)

_T_WAVE = round(0.38 * RATE_HZ)
_P_WAVE = round(0.28 * RATE_HZ)
_LATE_T_WAVE = round(0.5 * RATE_HZ)
_STRONG, _SMALL, _WEAK = 0.33, 0.18, 0.1  # of the usual height: a beat, one if clear, one if overdue
_OVERDUE = 1.5  # usual intervals
_BLOCK = RATE_HZ // 2


@dataclass(frozen=True)
class Peaks:
    """The peaks of some traces, in order."""

    at: Positions
    row: Positions
    origin: Positions
    """For each peak, the position of its trace's first sample."""
    parts: list[slice]
    """For each trace, which peaks are its own."""


def around(values: NDArray[_Value], half: int) -> NDArray[_Value]:
    """A row for each value, with ``half`` neighbours on each side, mirrored at the ends."""
    return values.take(_neighbours(values.shape[-1], half), axis=-1)


@lru_cache(maxsize=64)
def _neighbours(length: int, half: int) -> Positions:
    period = max(2 * (length - 1), 1)
    index = (np.arange(length)[:, None] + np.arange(-half, half + 1)) % period
    return np.minimum(index, period - index)


def _running_median(values: NDArray[_Value], half: int) -> NDArray[_Value]:
    rows = around(values, half)
    rows.sort()
    return rows[..., half]


def find(waves: Waves) -> Peaks:
    """The envelope's peaks that stand out as beats would. Noise has such peaks too."""
    energy, width = waves.energy.ravel(), waves.energy.shape[1]
    peaks, share = _shares(waves)
    may_beat = ~_t_waves(peaks, energy[peaks])
    strong, weak = may_beat & (share > _STRONG), peaks[may_beat & (share > _WEAK)].tolist()
    beats = peaks[strong | _dwarfed(peaks, strong, share, energy)]
    cuts = beats.searchsorted(np.arange(0, len(energy) + 1, width)).tolist()
    by_trace = [_repaired(beats[first:stop], weak, energy) for first, stop in pairwise(cuts)]
    parts = [slice(*ends) for ends in pairwise(accumulate(map(len, by_trace), initial=0))]
    beats = np.concatenate(by_trace)
    row = beats // width
    return Peaks(beats, row, row * width + waves.inner.start, parts)


def _shares(waves: Waves) -> tuple[Positions, Floats]:
    """The peaks that could be beats, and each one's share of the usual height."""
    usual = _usual_energy(waves)
    peaks = _peaks(waves, least=_WEAK**2 * usual.min(axis=1))
    row, column = np.divmod(peaks - waves.inner.start, waves.energy.shape[1])
    return peaks, np.sqrt(waves.energy.take(peaks) / (usual[row, column // _BLOCK] + 1e-300))


def _t_waves(peaks: Positions, energy: Floats) -> Mask:
    """A T wave follows its QRS complex closely and has less of its band."""
    t_wave = np.zeros(len(peaks), dtype=bool)
    t_wave[1:] = (peaks[1:] - peaks[:-1] < _T_WAVE) & (energy[1:] < 0.5**2 * energy[:-1])
    return t_wave


def _peaks(waves: Waves, least: Floats) -> Positions:
    """Local maxima over each trace's least energy, with no higher one within the refractory period."""
    energy = waves.energy.ravel()
    high = waves.energy > least[:, None]
    high[:, : waves.inner.start] = high[:, waves.inner.stop :] = False
    rises = energy[1:] > energy[:-1]
    peaks = (high.ravel()[1:-1] & (rises[:-1] > rises[1:])).nonzero()[0] + 1
    height, highest = energy[peaks], np.ones(len(peaks), dtype=bool)
    for lag in (1, 2, 3):
        near = peaks[lag:] - peaks[:-lag] <= REFRACTORY
        if not np.count_nonzero(near):
            break
        higher = height[lag:] > height[:-lag]
        highest[:-lag] &= ~(near & higher)
        highest[lag:] &= ~near | higher
    return peaks[highest]


def _usual_energy(waves: Waves) -> Floats:
    """For each half second, the median of the maxima of the 2.5 s stretches near it: each holds a beat."""
    energy = waves.energy[:, waves.inner]
    maxima = np.maximum.reduceat(energy, np.arange(0, energy.shape[1], _BLOCK), axis=1)
    # As ``around``, but transposed, since NumPy is slow at the maximum of a short row.
    stretches = maxima.take(_neighbours(maxima.shape[1], 2).T, axis=1).max(axis=1)
    return _running_median(stretches, 7)


def _dwarfed(peaks: Positions, strong: Mask, share: Floats, energy: Floats) -> Mask:
    """Small beats between large ones, as in bigeminy: well above the noise, and where no P or T wave is."""
    small = ~strong & (share > _SMALL)
    if np.count_nonzero(small):
        large = np.concatenate([[0], peaks[strong], [len(energy)]])
        following = large.searchsorted(peaks)
        small &= (peaks - large[following - 1] > _LATE_T_WAVE) & (large[following] - peaks > _P_WAVE)
        small[small] = np.sqrt(energy[peaks[small]]) > 6 * quiet(energy, peaks[small, None] + SURROUNDINGS)
    return small


def quiet(energy: Floats, surroundings: Positions) -> Floats:
    """The envelope's level in the quiet part of each row of a peak's SURROUNDINGS."""
    near = energy.take(surroundings)
    near.sort()
    return np.sqrt(near[:, len(SURROUNDINGS) // 3])


def _repaired(beats: Positions, weak: list[int], energy: Floats) -> Positions:
    """One trace's beats, without those that its rhythm has no place for, and with those that it lacks."""
    if len(beats) < 3:
        return beats
    spans = sorted((beats[1:] - beats[:-1]).tolist())
    if spans[0] >= _T_WAVE and spans[-1] <= _OVERDUE * spans[0]:
        return beats  # so even a rhythm has no twin, no intruder and no gap
    if spans[0] < _P_WAVE:
        beats = _without_twins(beats, energy[beats])
    beats = _without_intruders(beats, np.sqrt(energy[beats]))
    return _with_overdue(beats, weak, energy)


def _without_twins(beats: Positions, energy: Floats) -> Positions:
    """Of a lone pair of peaks as close as a P wave and its QRS complex, keep the higher."""
    spans = around(beats[1:] - beats[:-1], 1)
    pairs = np.flatnonzero((spans[:, 1] < _P_WAVE) & (np.minimum(spans[:, 0], spans[:, 2]) > 2 * spans[:, 1]))
    return np.delete(beats, pairs + (energy[pairs] > energy[pairs + 1])) if len(pairs) else beats


def _without_intruders(beats: Positions, height: Floats) -> Positions:
    """Drop a low peak between two beats that are one usual interval apart: a P or T wave, or noise."""
    low = height[1:-1] / np.minimum(height[:-2], height[2:])
    if not np.count_nonzero(low < 0.75):
        return beats
    usual = _running_median(beats[1:] - beats[:-1], 5)
    span = beats[2:] - beats[:-2]
    intruder = ((low < 0.75) & (span < 1.3 * usual[1:])) | ((low < 0.6) & (span < 0.6 * RATE_HZ))
    return beats[np.concatenate([[True], ~intruder, [True]])]


def _with_overdue(beats: Positions, weak: list[int], energy: Floats) -> Positions:
    """Search each long interval again, for the highest peak that is clear of both beats and of the noise."""
    spans = beats[1:] - beats[:-1]
    usual = np.sort(around(spans, 6))[:, 4]  # under the median, which missed beats would raise
    long = (spans > _OVERDUE * usual).nonzero()[0].tolist()
    gaps = [(beats.item(i), beats.item(i + 1), usual.item(i)) for i in long]
    found = []
    while gaps:
        left, right, interval = gaps.pop()
        clear = max(0.55 * interval, REFRACTORY)
        inside = weak[bisect_right(weak, left + max(clear, _T_WAVE)) : bisect_left(weak, right - clear)]
        if right - left > _OVERDUE * interval and inside:
            best = max(inside, key=energy.item)
            if energy[best] > 3**2 * np.sort(energy[left:right])[(right - left) // 3]:
                found.append(best)
                gaps += [(left, best, interval), (best, right, interval)]
    return np.sort(np.concatenate([beats, found])) if found else beats
