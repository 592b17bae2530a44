"""The classical actigraphy scorers, with their published constants. Nothing in them is fitted.

Each takes a series of counts, and returns a score that rises with wake, 0 being the published threshold,
and whether the published rule says wake. Beyond the ends of the series there is no movement.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Bools

EPOCHS_PER_MINUTE = 2
ACTILIFE_CAP = 300
COLE_KRIPKE_WEIGHTS = np.array([106, 54, 58, 76, 230, 74, 67]) / 1000  # Minutes -4 to +2.
OAKLEY_WEIGHTS = np.array([0.04, 0.04, 0.2, 0.2, 2, 0.2, 0.2, 0.04, 0.04])  # For 30 s epochs.
OAKLEY_THRESHOLD = 40  # The Actiwatch's medium setting.
# Webster et al. (1982), in minutes: (wake before, sleep rescored) and (wake on both sides, longest sleep).
WEBSTER_AFTER = ((4, 1), (10, 3), (15, 4))
WEBSTER_BETWEEN = ((10, 6), (20, 10))


def cole_kripke(minutes: Floats) -> tuple[Floats, Bools]:
    """Cole et al. (1992) on ActiGraph counts per minute, scaled and capped as ActiLife does."""
    score = _windows(np.minimum(minutes / 100, ACTILIFE_CAP), 4, 2) @ COLE_KRIPKE_WEIGHTS - 1
    return score, score >= 0


def sadeh(minutes: Floats) -> tuple[Floats, Bools]:
    """Sadeh et al. (1994) on ActiGraph counts per minute, with ActiLife's cap and its threshold of -4."""
    capped = np.minimum(minutes, ACTILIFE_CAP)
    around = _windows(capped, 5, 5)
    sleep = (
        7.601
        - 0.065 * around.mean(axis=1)
        - 1.08 * np.sum((around >= 50) & (around < 100), axis=1)
        - 0.056 * around[:, :6].std(axis=1, ddof=1)
        - 0.703 * np.log1p(capped)
    )
    return -4 - sleep, sleep <= -4


def oakley(epochs: Floats) -> tuple[Floats, Bools]:
    """The Actiwatch rule (Oakley 1997) on counts per 30 s. It was made for Actiwatch counts."""
    score = _windows(epochs, 4, 4) @ OAKLEY_WEIGHTS - OAKLEY_THRESHOLD
    return score, score > 0


def webster(wake: Bools, per_minute: int = 1) -> Bools:
    """Rescore sleep near long wake as wake. Every rule reads the original scores."""
    edges = np.flatnonzero(np.diff(wake, prepend=True, append=True))
    starts, stops = edges[::2], edges[1::2]
    befores = (starts - np.r_[0, stops[:-1]]) / per_minute
    afters = (np.r_[starts[1:], len(wake)] - stops) / per_minute
    rescored = wake.copy()
    for start, stop, before, after in zip(starts, stops, befores, afters, strict=True):
        minutes = [sleep for needed, sleep in WEBSTER_AFTER if before >= needed]
        minutes += [
            sleep
            for needed, sleep in WEBSTER_BETWEEN
            if min(before, after) >= needed and stop - start <= sleep * per_minute
        ]
        rescored[start : min(stop, start + max(minutes, default=0) * per_minute)] = True
    return rescored


@dataclass(frozen=True)
class ClassicalScorer:
    """A scorer that takes sums of ``step`` epochs, and reads ``ahead_min`` past the end of one."""

    scorer: Callable[[Floats], tuple[Floats, Bools]]
    step: int
    ahead_min: int
    rescored: bool = False

    def __call__(self, counts: Floats) -> tuple[Floats, Bools]:
        """Score a whole night's counts per 30 s epoch. A missing count is taken as no movement."""
        sums = np.add.reduceat(np.nan_to_num(counts), np.arange(0, len(counts), self.step))
        score, wake = self.scorer(sums)
        if self.rescored:
            wake = webster(wake, EPOCHS_PER_MINUTE // self.step)
            score = np.where(wake, np.maximum(score, 0), score)
        return score.repeat(self.step)[: len(counts)], wake.repeat(self.step)[: len(counts)]


_PLAIN = {
    "cole-kripke": ClassicalScorer(cole_kripke, EPOCHS_PER_MINUTE, 2),
    "sadeh": ClassicalScorer(sadeh, EPOCHS_PER_MINUTE, 5),
    "oakley": ClassicalScorer(oakley, 1, 2),
}
BASELINES: Mapping[str, ClassicalScorer] = _PLAIN | {
    f"{name}+webster": replace(plain, ahead_min=plain.ahead_min + sum(WEBSTER_BETWEEN[-1]), rescored=True)
    for name, plain in _PLAIN.items()
}


def _windows(values: Floats, before: int, after: int) -> Floats:
    return sliding_window_view(np.pad(values, (before, after)), before + after + 1)
