"""A whole recording's features, got by running it through the streaming code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edgesleep.features.stream import FeatureStream, Row
from edgesleep.recording import Recording, across_gaps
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
    rows: list[Row] = []
    for step in across_gaps(recording.blocks(BLOCK_S)):
        rows += (
            row
            for row in (stream.advance(step) if isinstance(step, float) else stream.push(step))
            if row.final
        )
    rows += [row for row in stream.finish() if row.final]
    values = np.array([row.values for row in rows]).reshape(len(rows), len(names))
    return FeatureTable(tuple(names), values, tuple(row.signals for row in rows), stream.tally)
