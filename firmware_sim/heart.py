"""Heart beats that follow the sleep stage, the breath and the sleeper's movement."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_sim.stages import ABOUT, EPOCH_S

# Stage: beats a minute above the resting rate, and the sizes of the breathing wave and the slower ones.
_STAGES = {
    ABOUT: (22.0, 1.0, 4.0),
    "W": (11.0, 1.5, 3.0),
    "N1": (4.0, 2.0, 1.6),
    "N2": (1.5, 2.6, 1.0),
    "N3": (0.0, 3.0, 0.5),
    "R": (5.0, 1.6, 1.9),
}
_GRID_HZ = 4
_BREATH_HZ = 0.25
_MAYER_WAVE_HZ = 0.1
_SURGE_BPM_PER_G = 90.0


def simulate_beats(
    stages: Sequence[str], strength_g: NDArray[np.float64], rng: "np.random.Generator"
) -> NDArray[np.float64]:
    """Beat times in seconds, given each epoch's stage and each second's strength of movement.

    A beat falls wherever the integral of the rate passes a whole number.
    """
    time = np.arange(len(stages) * EPOCH_S * _GRID_HZ) / _GRID_HZ
    middles = (np.arange(len(stages)) + 0.5) * EPOCH_S
    by_epoch = np.array([_STAGES[stage] for stage in stages])
    level, breathing, slow = (np.interp(time, middles, column) for column in by_epoch.T)

    def drift(every_s: float) -> NDArray[np.float64]:
        knots = np.arange(0, time[-1] + every_s, every_s)
        return np.interp(time, knots, rng.normal(size=len(knots)))

    recovery = np.exp(-np.arange(60) / 10) / 10
    surge = np.convolve(strength_g, recovery)[: len(strength_g)]
    bpm = (
        rng.uniform(52, 60)
        + level
        + breathing * np.sin(2 * np.pi * _BREATH_HZ * time + drift(20))
        + slow * (0.7 * np.sin(2 * np.pi * _MAYER_WAVE_HZ * time + drift(30)) + drift(25))
        + drift(900)
        + _SURGE_BPM_PER_G * np.interp(time, np.arange(len(surge)), surge)
    )
    count = np.cumsum(bpm) / 60 / _GRID_HZ
    return np.interp(np.arange(1, count[-1]), count, time)
