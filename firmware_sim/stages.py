"""A plausible hypnogram. The figures are round ones for a healthy adult, not fitted to any cohort."""

import numpy as np

EPOCH_S = 30
ABOUT = "U"
"""In place of a stage: up and about."""


def simulate_stages(epochs: int, rng: "np.random.Generator") -> tuple[str, ...]:
    """Lying awake, sleep cycles with brief awakenings, and a final waking."""
    latency = min(int(rng.integers(24, 45)), epochs // 4)
    rising = min(int(rng.integers(14, 25)), epochs // 6)
    asleep = epochs - latency - rising
    stages: list[str] = []
    cycle = 0
    while len(stages) < asleep:
        stages += _cycle(cycle, rng)
        cycle += 1
    return tuple(["W"] * latency + stages[:asleep] + ["W"] * rising)


def _cycle(number: int, rng: "np.random.Generator") -> list[str]:
    """About 90 minutes. Deep sleep gives way to REM as the night goes on."""
    deep, rem = 35 * 0.55**number, min(10 + 6 * number, 30)
    light = 82 - deep - rem
    minutes = [("N1", 4), ("N2", 0.6 * light), ("N3", deep), ("N2", 0.4 * light), ("R", rem), ("W", 4)]
    stages: list[str] = []
    for stage, length in minutes:
        stages += [stage] * round(length * 60 / EPOCH_S * rng.uniform(0.75, 1.25))
    for at in rng.integers(20, len(stages) - 10, size=rng.poisson(1.5)):
        if stages[at] != "N3":
            awakening = ["W"] * int(rng.integers(1, 4)) + ["N1"] * 2
            stages[at : at + len(awakening)] = awakening
    return stages
