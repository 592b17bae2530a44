"""The ways to group sleep stages, and the one rule by which an epoch gets its class."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgesleep.samples import Floats

WAKE, REM = "W", "R"
ASLEEP = "S"
"""In a hypnogram, sleep of unknown stage. It has a class only where sleep is one class."""
_SCORED = (WAKE, "N1", "N2", "N3", REM)

CLASS_OF_STAGE: Mapping[int, Mapping[str, str]] = {
    len(set(classes)): dict(zip(_SCORED, classes, strict=True))
    | ({ASLEEP: ASLEEP} if ASLEEP in classes else {})
    for classes in (
        (WAKE, ASLEEP, ASLEEP, ASLEEP, ASLEEP),
        (WAKE, "NREM", "NREM", "NREM", REM),
        (WAKE, "LIGHT", "LIGHT", "DEEP", REM),
        _SCORED,
    )
}
"""By the number of classes, the class of each stage of a hypnogram."""

CLASSES: Mapping[int, tuple[str, ...]] = {
    count: tuple(dict.fromkeys(classes.values())) for count, classes in CLASS_OF_STAGE.items()
}


def decide(probabilities: Floats, threshold: ArrayLike, stage_weights: ArrayLike = 1.0) -> NDArray[np.int64]:
    """Each row's class: wake (0) from the threshold up, or else the sleep stage of most weighted probability.

    Unweighted, a rare stage such as REM is seldom the likeliest, and so is called far too seldom.
    """
    asleep = 1 + (probabilities[:, 1:] * np.asarray(stage_weights)).argmax(axis=1)
    return np.where(probabilities[:, 0] >= np.asarray(threshold), 0, asleep)
