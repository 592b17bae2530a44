"""A simulated night. It exercises the plumbing, and says nothing about accuracy on real sleepers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_sim.faults import Fault
from firmware_sim.heart import simulate_beats
from firmware_sim.movement import Movement, simulate_movement
from firmware_sim.routine import simulate_routine
from firmware_sim.stages import ABOUT, EPOCH_S


@dataclass(frozen=True, eq=False)
class Night:
    """What a sleeper did, with times in seconds from lights off."""

    stages: tuple[str, ...]
    """W, N1, N2, N3 or R for each 30 s."""
    beats: NDArray[np.float64]
    """The time of each heartbeat."""
    movement: Movement

    @property
    def duration_s(self) -> float:
        return float(len(self.stages) * EPOCH_S)

    def acceleration(
        self, start_s: float, stop_s: float, rate_hz: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Times, and rows of x, y, z in g, for ``[start_s, stop_s)``: the same however the night is cut."""
        return self.movement.acceleration(start_s, stop_s, rate_hz)


def simulate_night(hours: float = 8.0, seed: int = 0) -> Night:
    """Make up a night, rounded to whole epochs.

    Args:
        hours: its length.
        seed: the same seed gives the same night.

    Example:
        >>> simulate_night(hours=1).duration_s
        3600.0
    """
    return simulate_hours(hours, seed, ())


def simulate_hours(hours: float, seed: int, out_of_bed: Sequence[Fault]) -> Night:
    """As `simulate_night`, for someone who is up and about in these spans."""
    if not 0 < hours < math.inf:
        raise ValueError(f"hours must be positive, not {hours}")
    rng = np.random.default_rng(seed)
    stages = simulate_routine(max(1, round(hours * 3600 / EPOCH_S)), out_of_bed, rng)
    movement = simulate_movement(stages, rng)
    beats = simulate_beats(stages, movement.strength_g, rng)
    return Night(tuple("W" if stage == ABOUT else stage for stage in stages), beats, movement)
