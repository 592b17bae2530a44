"""The trunk's posture, from a sensor on the chest whose x axis runs along the trunk, as a Polar H10's does.

On a wrist it means nothing, so training does not choose from it by default.
"""

import numpy as np

from edgesleep.features.series import Series, views
from edgesleep.samples import Floats
from edgesleep.signals.acceleration import RATE_HZ

UPRIGHT_DEG = 60.0
"""Pillows raise a sleeper by up to about 45 degrees; a public capture of a worn H10 at rest reads 74."""


def _elevation_deg(xyz: Floats) -> float:
    """A second's mean leaves gravity, even in a walk. The sign of x only tells how the strap is clipped."""
    x, y, z = xyz.reshape(-1, RATE_HZ, 3).mean(axis=1).T
    return float(np.median(np.degrees(np.arctan2(np.abs(x), np.hypot(y, z)))))


elevation = Series(
    "trunk_elevation_deg",
    "acceleration",
    "angle of the x axis from the horizontal, either way up: the median of the epoch's seconds",
    _elevation_deg,
)

FEATURES = tuple(views(elevation))
