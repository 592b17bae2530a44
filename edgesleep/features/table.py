"""A whole recording's features, got by running it through the streaming code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from edgesleep.features.stream import FeatureStream
from edgesleep.recording import Recording, feed
from edgesleep.samples import Floats
from edgesleep.signals.bad_samples import Tally

BLOCK_S = 3600.0


@dataclass(frozen=True)
class FeatureTable:
    """Row n is epoch n. A causal feature has the same value for the provisional and the final state."""

    names: tuple[str, ...]
    values: Floats
    signals: tuple[frozenset[str], ...]
    tally: Tally

    def has(self, signals: Iterable[str]) -> NDArray[np.bool_]:
        """Which epochs have all of these signals."""
        needed = frozenset(signals)
        return np.array([needed <= usable for usable in self.signals], dtype=bool)


def extract(recording: Recording, names: Sequence[str]) -> FeatureTable:
    stream = FeatureStream(names)
    fed = chain.from_iterable(feed(recording.blocks(BLOCK_S), stream.push, stream.advance))
    rows = [row for row in chain(fed, stream.finish()) if row.final]
    values = np.array([row.values for row in rows]).reshape(len(rows), len(names))
    return FeatureTable(tuple(names), values, tuple(row.signals for row in rows), stream.tally)
