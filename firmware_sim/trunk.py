"""What a sensor on the chest feels. As on an H10, x runs along the trunk and z points out of the chest."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from firmware_sim.movement import Movement

_UPRIGHT_DEG = 75.0  # as in a public capture of a worn H10 at rest
_PILLOWS_DEG = 40.0
_PROPPED_CHANCE = 0.3
_STEP_G, _STEP_HZ = 0.2, 1.8


def gravity(elevation_deg: NDArray[np.float64], roll_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of x, y, z in g. A roll of 0 is on the back, 90 and 270 on a side, and 180 on the front."""
    elevation, roll = np.radians(elevation_deg), np.radians(roll_deg)
    level = np.cos(elevation)
    return np.column_stack([np.sin(elevation), level * np.sin(roll), level * np.cos(roll)])


def lying(wrist: Movement) -> Movement:
    """The same bouts of movement. The sleeper begins on their back, and rolls a quarter at each turn."""
    rng = np.random.default_rng(wrist.noise_seed)
    position = np.diff(wrist.gravity, axis=0, prepend=wrist.gravity[:1]).any(axis=1).cumsum()
    count = position[-1] + 1
    quarters = np.r_[0, rng.choice([-1, 1], count - 1).cumsum()] % 4
    propped = (quarters == 0) & (rng.random(count) < _PROPPED_CHANCE)
    elevation = np.where(propped, _PILLOWS_DEG, rng.uniform(-10, 15, count))
    return replace(wrist, gravity=gravity(elevation, 90 * quarters + rng.uniform(-20, 20, count))[position])


def upright(time: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sitting or standing, with a sway too slow to give activity counts."""
    return gravity(_UPRIGHT_DEG + 3 * np.sin(2 * np.pi * time / 20), np.full(len(time), 180.0))


def steps(time: NDArray[np.float64]) -> NDArray[np.float64]:
    """What walking adds along the trunk, for half of every 20 s."""
    bounce = _STEP_G * np.sin(2 * np.pi * _STEP_HZ * time) * (time % 20 < 10)
    return np.outer(bounce, [1, 0, 0])
