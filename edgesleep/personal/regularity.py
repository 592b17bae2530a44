"""When a person sleeps: the mean of clock times, and the Sleep Regularity Index."""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edgesleep.samples import DAY_S, EPOCH_S

LEAST_PAIRS = 5
_LEAST_AGREEMENT = 0.2  # the length of the mean direction; times all round the clock have no mean
_UNKNOWN = -1

Span = tuple[float, float]
"""From when to when, in seconds."""


@dataclass(frozen=True)
class Regularity:
    index: float | None
    """From -100 to 100, where 0 is chance. None with fewer than `LEAST_PAIRS` pairs."""
    pairs: int
    """Of successive days that both have a night."""


def midpoint_s(asleep: Sequence[Span]) -> float | None:
    """Halfway between a night's first sleep and its last. The spans are in order."""
    return (asleep[0][0] + asleep[-1][1]) / 2 if asleep else None


def mean_time_s(times_s: Sequence[float]) -> float | None:
    """The circular mean, in seconds after midnight: that of 23:00 and 01:00 is 00:00."""
    direction = _direction(times_s)
    return _time_s(direction) if abs(direction) > _LEAST_AGREEMENT * len(times_s) else None


def regularity(midpoints_s: Sequence[float], asleep: Iterable[Span], unknown: Iterable[Span]) -> Regularity:
    """The index of Phillips et al. (Sci Rep 7, 2017): 200 P(the same state 24 h later) - 100.

    All times are Unix seconds, and there is one midpoint for each night. A day is the 24 h around the usual
    midpoint, so that it holds a shift worker's sleep whole. Only days with a night are compared. In them,
    what is neither ``asleep`` nor ``unknown`` counts as wake, since a bedside sensor does not see the day.
    """
    origin_s = _time_s(_direction(midpoints_s)) - DAY_S / 2
    origin_s = round(origin_s / EPOCH_S) * EPOCH_S
    length = round(DAY_S / EPOCH_S)
    days = {int((time_s - origin_s) // DAY_S): np.zeros(length, np.int8) for time_s in midpoints_s}
    for spans, state in ((unknown, _UNKNOWN), (asleep, 1)):
        for span in spans:
            first, stop = (math.floor((time_s - origin_s) / EPOCH_S + 0.5) for time_s in span)
            for day in days.keys() & range(first // length, stop // length + 1):
                days[day][max(first - day * length, 0) : stop - day * length] = state
    pairs = [_same(days[one], days[other]) for one, other in pairwise(sorted(days)) if other == one + 1]
    if len(pairs) < LEAST_PAIRS or not len(same := np.concatenate(pairs)):
        return Regularity(None, len(pairs))
    return Regularity(round(200 * float(same.mean()) - 100, 1), len(pairs))


def _same(day: NDArray[np.int8], next_day: NDArray[np.int8]) -> NDArray[np.bool_]:
    return (day == next_day)[(day != _UNKNOWN) & (next_day != _UNKNOWN)]


def _direction(times_s: Iterable[float]) -> complex:
    return sum((cmath.rect(1, math.tau * (time_s % DAY_S) / DAY_S) for time_s in times_s), 0j)


def _time_s(direction: complex) -> float:
    return round(cmath.phase(direction) / math.tau * DAY_S) % DAY_S
