"""Features of movement, from activity counts and from raw acceleration."""

import math

import numpy as np

from edgesleep.features.series import Series, usual_views, views
from edgesleep.samples import Floats
from edgesleep.signals.acceleration import RATE_HZ


def _enmo_mg(xyz: Floats) -> float:
    """Euclidean norm minus one (van Hees et al., PLoS ONE 8, 2013)."""
    return float(np.maximum(np.linalg.norm(xyz, axis=1) - 1, 0).mean() * 1000)


def _angle_change_deg(xyz: Floats) -> float:
    """The arm angle of van Hees et al. (PLoS ONE 10, 2015), from each axis's median over 5 s."""
    x, y, z = np.median(xyz.reshape(-1, 5 * RATE_HZ, 3), axis=1).T
    return float(np.abs(np.diff(np.degrees(np.arctan2(z, np.hypot(x, y))))).max())


def _restless(half_life: int) -> Series:
    """A step that saturates: once someone is plainly restless, more movement is no more evidence."""
    mean = log_counts.fading(half_life)
    text = f"logistic function of 2.5 ({mean.description}, minus 2)"
    return mean.mapped(f"restless{half_life}", text, lambda level: 1 / (1 + math.exp(-2.5 * (level - 2))))


counts = Series("counts", "counts", "ActiGraph vector-magnitude counts in the epoch", float)
log_counts = counts.mapped("log_counts", "ln(1 + counts)", math.log1p)
moved = counts.mapped("moved", "1 if counts are above 0, else 0", lambda value: float(value > 0))
recent = counts.fading(3)
log_recent = recent.mapped("log_recent_counts", f"ln(1 + {recent.description})", math.log1p)

enmo = Series("enmo_mg", "acceleration", "mean Euclidean norm above 1 g, in mg", _enmo_mg)
log_enmo = enmo.mapped("log_enmo", "ln(1 + enmo_mg)", math.log1p)
angle_change = Series(
    "angle_change_deg", "acceleration", "largest step of the wrist angle between 5 s spans", _angle_change_deg
)
log_angle_change = angle_change.mapped("log_angle_change", "ln(1 + angle_change_deg)", math.log1p)

FEATURES = (
    *views(counts),
    *views(log_counts, (2, 5, 10), (3, 20, 60)),
    *views(moved, (2, 5, 10), (3, 20, 60)),
    *views(log_recent, (2, 10)),
    *views(_restless(3), (2, 10)),
    *views(_restless(10), (2, 10)),
    *views(counts.since("since_moved", 0), (10,)),
    *views(counts.since("since_moved_100", 100), (10,)),
    *views(counts.since("since_moved_500", 500), (10,)),
    *views(enmo),
    *usual_views(log_enmo),
    *views(angle_change),
    *usual_views(log_angle_change),
    *views(angle_change.since("since_turned", 5), (10,)),
)
