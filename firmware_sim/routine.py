"""A sleeper who also gets out of bed: the faults ``about`` and ``away``."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from firmware_sim.faults import Fault
from firmware_sim.stages import ABOUT, EPOCH_S, simulate_stages

_WALK_S = 45.0  # between the bed and the edge of the radio's range
_INTERRUPTION_EPOCHS = 40  # after a shorter time up, the same sleep goes on


def out_of_bed(faults: Sequence[Fault]) -> list[Fault]:
    return [fault for fault in faults if fault.kind in ("about", "away")]


def consequences(faults: Sequence[Fault]) -> list[Fault]:
    """Whoever is out of bed is upright, and whoever has left the room is out of range."""
    spans = out_of_bed(faults)
    return [Fault("up", span.start_s, span.duration_s) for span in spans] + [
        Fault("drop", span.start_s + _WALK_S, span.duration_s - 2 * _WALK_S)
        for span in spans
        if span.kind == "away" and span.duration_s > 2 * _WALK_S
    ]


def simulate_routine(epochs: int, spans: Sequence[Fault], rng: "np.random.Generator") -> tuple[str, ...]:
    """A stage for each epoch. Each stay in bed has its own falling asleep and waking, as a nap does."""
    about = np.zeros(epochs, dtype=bool)
    for span in spans:
        about[int(span.start_s // EPOCH_S) : math.ceil(min(span.stop_s / EPOCH_S, epochs))] = True
    runs = [(up, len(list(run))) for up, run in groupby(about)]
    stays = [
        up and (n >= _INTERRUPTION_EPOCHS or at in (0, len(runs) - 1)) for at, (up, n) in enumerate(runs)
    ]
    stages: list[str] = []
    for stays_up, run in groupby(np.repeat(stays, [length for _, length in runs])):
        length = len(list(run))
        stages += [ABOUT] * length if stays_up else simulate_stages(length, rng)
    return tuple(ABOUT if up else stage for up, stage in zip(about, stages, strict=True))
