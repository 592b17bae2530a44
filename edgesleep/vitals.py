"""What the heart did during a night's sleep, as defined in docs/nights.md."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

LEAST_EPOCHS = 20
"""A figure needs 10 min of sleep behind it."""
_LEAST_SHARE = 0.25  # the heart changes through the night, so a small part does not stand for the whole
_LOW_EPOCHS = 10  # 5 min, so that one bad reading is not the night's low


@dataclass(frozen=True, slots=True)
class Vitals:
    """The fields are named as in `Summary`. None is what the sensor gave too little for."""

    sleeping_hr_bpm: float | None = None
    lowest_hr_bpm: float | None = None
    rmssd_ms: float | None = None


def vitals(bpm: Iterable[float | None], rmssd_ms: Iterable[float | None]) -> Vitals:
    """Both hold one value for each epoch of sleep, in order, with None where the epoch has none."""
    rates, variability = _enough(bpm), _enough(rmssd_ms)
    # The median, because a few early beats that pass for normal multiply their own epochs' RMSSD.
    rmssd = round(float(np.median(variability)), 1) if variability else None
    if not rates:
        return Vitals(rmssd_ms=rmssd)
    mean = float(np.mean(rates))
    lowest = float(np.convolve(rates, np.ones(_LOW_EPOCHS), "valid").min()) / _LOW_EPOCHS
    return Vitals(round(mean, 1), round(min(lowest, mean), 1), rmssd)


def _enough(epochs: Iterable[float | None]) -> list[float]:
    """The known values, or none if they are too few."""
    values = list(epochs)
    known = [value for value in values if value is not None and 0 < value < math.inf]
    return known if len(known) >= max(LEAST_EPOCHS, _LEAST_SHARE * len(values)) else []
