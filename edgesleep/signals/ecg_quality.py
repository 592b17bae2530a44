"""Telling heartbeats from peaks of noise: beats stand out, repeat their shape and end in a T wave."""

from dataclasses import dataclass

import numpy as np

from edgesleep.samples import Floats
from edgesleep.signals.ecg import RATE_HZ
from edgesleep.signals.ecg_waves import Waves
from edgesleep.signals.qrs import SURROUNDINGS, Mask, Peaks, Positions, around, quiet

LONGEST = 2.5 * RATE_HZ
"""The longest interval, in samples: 24 beats a minute."""

_FEWEST = 4
_SHAPE = np.arange(-24, 25)  # 0.2 s on each side
_SHAPE_AND_NEXT = np.arange(-24, 26)[:, None]
_POLYNOMIALS = np.column_stack([_SHAPE**0, _SHAPE, _SHAPE**2 - (_SHAPE**2).mean()])  # orthogonal
_TRENDS = _POLYNOMIALS / np.sqrt((_POLYNOMIALS**2).sum(axis=0))
_CORE = slice(14, 35)  # of a shape: 80 ms on each side
_REPOLARISATION = np.arange(10, 50, 3)  # 80 to 400 ms after the beat
_HUM_LEAK = 0.05  # of mains hum, more than resampling can fold into the QRS band
_CONTRAST, _LIKENESS = 2.2, 0.85  # the least of a typical beat


@dataclass(frozen=True)
class _Signs:
    """What is measured at the peaks of all traces at once."""

    cell: Positions
    """The sample at or before each fiducial point."""
    shapes: Floats
    """A column for each peak."""
    contrast: Floats
    step: Mask
    uneven: Mask
    """Whether the two intervals after a peak differ by 12 % or more."""


def credible(waves: Waves, peaks: Peaks, position: Floats) -> Mask:
    """Which peaks belong to a heartbeat, given each one's fiducial point in its own trace."""
    signs = _signs(waves, peaks, position)
    good = np.zeros(len(position), dtype=bool)
    for part, plain in zip(peaks.parts, _plain(signs, peaks.parts), strict=True):
        if plain:
            good[part] = True
        elif part.stop - part.start >= _FEWEST:
            good[part] = _voted(_typical(signs, part, waves.smooth))
    return good


def _signs(waves: Waves, peaks: Peaks, position: Floats) -> _Signs:
    floor = np.floor(position)
    cell = peaks.origin + floor.astype(np.intp)
    samples = waves.smooth.take(cell + _SHAPE_AND_NEXT)
    slopes = samples[1:] - samples[:-1]
    shapes = samples[:-1] + slopes * (position - floor)
    spans = np.log(np.maximum(position[1:] - position[:-1], 1))
    uneven = np.abs(spans[1:] - spans[:-1]) >= 0.12
    return _Signs(cell, shapes, _contrast(waves, peaks.at), _is_step(slopes[_CORE]), uneven)


def _plain(signs: _Signs, parts: list[slice]) -> list[bool]:
    """For each trace, whether its peaks are sure to win the vote, which spares comparing every pair.

    They are if all but the first and last are typical. A peak that is like both neighbours has its two
    matches, and among twelve peaks or more, four uneven ones cannot make any unsteady.
    """
    sharp, uneven = ((signs.contrast > _CONTRAST) & ~signs.step).tolist(), signs.uneven.tolist()
    plain = [
        part.stop - part.start >= 12 and all(sharp[part]) and sum(uneven[part.start : part.stop - 2]) <= 4
        for part in parts
    ]
    if not any(plain):
        return plain
    # The margin is far more than the rounding by which this agreement can differ from the pairwise one.
    alike = (_agreement_of_neighbours(signs.shapes) > _LIKENESS + 0.001).tolist()
    return [
        so_far and all(alike[part.start : part.stop - 1]) for so_far, part in zip(plain, parts, strict=True)
    ]


def _typical(signs: _Signs, part: slice, smooth: Floats) -> Mask:
    """Which of one trace's peaks look like heartbeats by themselves."""
    contrast, agreement = signs.contrast[part], _agreement(signs.shapes[:, part])
    steady = _steady(signs.uneven[part.start : part.stop - 2])
    likeness = np.sort(agreement)[:, -3]  # with the second best match, so that kinds of beat can coexist
    # Any one sign may be weak if the others are strong. Fast or noisy ECG has little contrast.
    clear = (contrast > 3.5) & (likeness > 0.8)
    typical = steady & (clear | ((contrast > _CONTRAST) & (likeness > _LIKENESS)))
    if np.count_nonzero(clear & ~steady):
        alike = agreement > 0.75
        commonest = signs.cell[part][alike[alike.sum(axis=1).argmax()]]
        if _has_t_wave(smooth.ravel(), commonest):
            typical |= clear
    return typical & ~signs.step[part]


def _voted(typical: Mask) -> Mask:
    """An odd beat among typical ones is a heartbeat, and a typical one among noise is not."""
    if np.count_nonzero(typical) in (0, len(typical)):
        return typical
    votes = around(typical, 8)
    return (votes.sum(axis=1) >= 9) & votes[:, 5:9].any(axis=1) & votes[:, 8:12].any(axis=1)


def _contrast(waves: Waves, peaks: Positions) -> Floats:
    """Each peak's height over the quiet part of the second round it."""
    near = peaks[:, None] + SURROUNDINGS
    ripple = np.abs(waves.raw.take(near) - waves.smooth.take(near))
    hum = ripple.sum(axis=1) * (_HUM_LEAK / len(SURROUNDINGS))
    return np.sqrt(waves.energy.take(peaks)) / (np.maximum(quiet(waves.energy, near), hum) + 1e-300)


def _agreement(shapes: Floats) -> Floats:
    """For each pair of shapes: 1 if they have the same form and size, 0 if they are unrelated."""
    shapes = _without_trend(shapes)
    products = shapes.T.dot(shapes)
    energy = products.diagonal() + 1e-300
    return 2 * products / (energy[:, None] + energy)


def _agreement_of_neighbours(shapes: Floats) -> Floats:
    shapes = _without_trend(shapes)
    energy = np.vecdot(shapes.T, shapes.T) + 1e-300
    return 2 * np.vecdot(shapes.T[1:], shapes.T[:-1]) / (energy[1:] + energy[:-1])


def _without_trend(shapes: Floats) -> Floats:
    return shapes - _TRENDS.dot(_TRENDS.T.dot(shapes))


def _steady(uneven: Mask) -> Mask:
    """Whether the intervals round each peak are mostly close to the ones before."""
    steady = around(uneven, 8).sum(axis=1) <= 8
    return np.concatenate([steady[:1], steady, steady[-1:]])


def _has_t_wave(smooth: Floats, cells: Positions) -> bool:
    """Whether the same wave follows most peaks. Nothing follows a click."""
    if len(cells) <= _FEWEST:
        return False
    after = smooth[cells[:, None] + _REPOLARISATION]
    after = np.sort(after - after.sum(axis=1, keepdims=True) / len(_REPOLARISATION), axis=0)
    beats = len(cells)
    wave, scatter = after[beats // 2], (after[-1 - beats // 4] - after[beats // 4]).mean()
    size = np.sort(np.abs(smooth[cells] - smooth[cells - 10]))[beats // 2]
    return bool(wave.max() - wave.min() > max(0.04 * size, 4.5 * scatter / (beats - 3) ** 0.5))


def _is_step(slopes: Floats) -> Mask:
    """A loose electrode makes the trace jump, then stay or drift back. A QRS complex comes back fast."""
    rise, fall = slopes.max(axis=0), -slopes.min(axis=0)
    return np.maximum(rise, fall) > 4 * np.minimum(rise, fall)
