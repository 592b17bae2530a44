"""A prior's table in under half of its bytes, with nothing lost.

As they stand, the tables of a model and its fallbacks would take up to a quarter of the flash. The curves are
smooth, so the bits of their half-precision values lie along straight runs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edgesleep.samples import Floats

_FRACTIONS = np.arange(0, 256, 4)
_LONGEST, _STEEPEST = 255, 2**15 - 1


class Run(NamedTuple):
    """Value ``n`` of the run has the bits ``(256 * bits + fraction + n * slope) // 256``."""

    length: int
    fraction: int
    bits: int
    slope: int


def runs_of(prior: Floats) -> Iterator[Run]:
    """The columns one after another, each run as long as it can be."""
    bits = prior.T.astype(np.float16).ravel().view(np.uint16).astype(np.int64)
    while len(bits):
        rises = 256 * (bits[1:_LONGEST, None] - bits[0]) - _FRACTIONS
        steps = np.arange(1, len(rises) + 1)[:, None]
        # For each length and fraction, the slopes that hit all values so far.
        least = np.maximum.accumulate(np.maximum(-(-rises // steps), -_STEEPEST))
        most = np.minimum.accumulate(np.minimum((rises + 255) // steps, _STEEPEST))
        reach = (least <= most).sum(axis=0)
        best = int(reach.argmax())
        slope = int(least[reach[best] - 1, best]) if reach[best] else 0
        yield Run(int(reach[best]) + 1, int(_FRACTIONS[best]), int(bits[0]), slope)
        bits = bits[reach[best] + 1 :]
