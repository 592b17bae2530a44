"""Features of heart rate, from its means over 5 s steps."""

import math

import numpy as np

from edgesleep.features.series import Series, usual_views, views
from edgesleep.samples import Floats


def _log_range(bpm: Floats) -> float:
    return math.log1p(bpm.max() - bpm.min()) if len(bpm) > 1 else math.nan


def _log_step(bpm: Floats) -> float:
    return math.log1p(np.abs(bpm[1:] - bpm[:-1]).sum() / (len(bpm) - 1)) if len(bpm) > 1 else math.nan


bpm = Series("hr_bpm", "heart_rate", "mean heart rate", lambda steps: float(steps.sum()) / len(steps))
log_hr = bpm.mapped("log_hr", "ln(hr_bpm)", math.log)
spread = Series("hr_spread", "heart_rate", "ln(1 + range of the 5 s means in bpm)", _log_range)
step = Series("hr_step", "heart_rate", "ln(1 + mean absolute step between 5 s means in bpm)", _log_step)

relative, scaled = log_hr.relative(), log_hr.robust(0.02)
since_high = relative.since("since_hr_high", 0.15)

FEATURES = (
    *views(bpm),
    *usual_views(relative, scaled, spread, step.relative()),
    *views(since_high, (10,)),
    *views(spread.since("since_hr_surge", 2.5), (10,)),
)
