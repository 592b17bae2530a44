"""RMSSD as a figure to show. The models' `hrv.rmssd` also counts the intervals that were repaired.

Training does not choose from it by default.
"""

import math

import numpy as np

from edgesleep.features import hrv
from edgesleep.features.series import Series, views
from edgesleep.signals.intervals import Beats

_LEAST_STEPS = 10
# A slightly early beat passes the cleaner, yet a few of them double an epoch's RMSSD.
_MOST_MEDIANS = 5  # 3.4 standard deviations of a Gaussian
_NEVER_ODD_MS = 50.0


def _rmssd_ms(beats: Beats) -> float:
    steps = beats.steps_ms
    if len(steps):
        steps = steps[np.abs(steps) <= max(_MOST_MEDIANS * np.median(np.abs(steps)), _NEVER_ODD_MS)]
    return hrv.rms(steps) if len(steps) >= _LEAST_STEPS else math.nan


rmssd = Series("clean_rmssd_ms", "rr", "RMSSD of neighbouring intervals that needed no repair", _rmssd_ms)

FEATURES = tuple(views(rmssd))
