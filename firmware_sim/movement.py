"""What an accelerometer on the sleeper's wrist feels: gravity, bouts of movement, and its own noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_sim.stages import ABOUT, EPOCH_S

# Stage: the chance of a bout in an epoch, its longest length in s, and its typical strength in g.
_BOUTS = {
    ABOUT: (1.0, 28, 0.3),
    "W": (0.75, 14, 0.22),
    "N1": (0.05, 3, 0.09),
    "N2": (0.015, 3, 0.09),
    "N3": (0.004, 3, 0.09),
    "R": (0.03, 2, 0.07),
}
_TURN_CHANCE = 0.25
_NOISE_G = 0.003
_NOISE_BLOCK = 2048
# One tone for each axis, inside the 0.5-3 Hz of voluntary movement; each wanders by 0.2 Hz.
_TONES_HZ = np.array([0.8, 1.3, 2.1])


@dataclass(frozen=True, eq=False)
class Movement:
    """A night's movement, one row a second, from which samples at any rate are made on demand."""

    strength_g: NDArray[np.float64]
    gravity: NDArray[np.float64]
    """The direction of gravity in the sensor's axes."""
    noise_seed: int

    def acceleration(
        self, start_s: float, stop_s: float, rate_hz: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The samples at multiples of ``1 / rate_hz`` in ``[start_s, stop_s)``, as far as the night goes."""
        if not 0 < rate_hz < math.inf:
            raise ValueError(f"rate_hz must be positive, not {rate_hz}")
        start_s, stop_s = np.clip([start_s, stop_s], 0, len(self.strength_g))
        index = np.arange(math.floor(start_s * rate_hz), math.ceil(stop_s * rate_hz) + 1)
        index = index[(index / rate_hz >= start_s) & (index / rate_hz < stop_s)]
        time = index / rate_hz
        if not len(time):
            return time, np.empty((0, 3))
        gravity = _between_seconds(self.gravity, time)
        gravity /= np.linalg.norm(gravity, axis=1, keepdims=True)
        strength = _between_seconds(self.strength_g[:, None], time)
        wander = 2 * np.sin(2 * np.pi * 0.1 * time[:, None] + np.arange(3))
        shake = np.sin(2 * np.pi * _TONES_HZ * time[:, None] + wander)
        return time, gravity + strength * shake + self._noise(index)

    def _noise(self, index: NDArray[np.int64]) -> NDArray[np.float64]:
        # Seeded by block, so that a sample's noise does not depend on the span it was asked for in.
        first, last = index[0] // _NOISE_BLOCK, index[-1] // _NOISE_BLOCK
        blocks = [
            np.random.default_rng([self.noise_seed, block]).normal(0, _NOISE_G, (_NOISE_BLOCK, 3))
            for block in range(first, last + 1)
        ]
        return np.concatenate(blocks)[index - first * _NOISE_BLOCK]


def simulate_movement(stages: Sequence[str], rng: "np.random.Generator") -> Movement:
    """Frequent strong bouts while awake, some of which change the posture, and rare twitches in sleep."""
    strength = np.zeros(len(stages) * EPOCH_S)
    turns = np.zeros(len(strength), dtype=int)
    for epoch, stage in enumerate(stages):
        chance, longest_s, typical_g = _BOUTS[stage]
        waking = stage == "W" and (epoch == 0 or stages[epoch - 1] != "W")
        if waking or rng.random() < chance:
            length = int(rng.integers(longest_s // 3, longest_s)) + 1
            start = epoch * EPOCH_S + int(rng.integers(1, EPOCH_S - length))
            strength[start : start + length] = typical_g * rng.lognormal(0, 0.35, length)
            turns[start + length // 2] = stage == "W" and rng.random() < _TURN_CHANCE
    # Postures lean one way, so that no turn passes through free fall.
    postures = rng.uniform([-1, -1, -1], [1, 1, -0.3], (turns.sum() + 1, 3))
    postures /= np.linalg.norm(postures, axis=1, keepdims=True)
    return Movement(strength, postures[turns.cumsum()], int(rng.integers(2**32)))


def _between_seconds(rows: NDArray[np.float64], time: NDArray[np.float64]) -> NDArray[np.float64]:
    second = time.astype(int)
    following = np.minimum(second + 1, len(rows) - 1)
    return rows[second] + (time - second)[:, None] * (rows[following] - rows[second])
