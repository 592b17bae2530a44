"""Samples in, rows of features out. The monitor and the trainer both get their features here."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, islice
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from edgesleep.features.postponed import Postponed
from edgesleep.features.registry import lookup
from edgesleep.features.series import HALF_WINDOW
from edgesleep.features.window import RUN_EPOCHS, Window
from edgesleep.recording import Recording, feed
from edgesleep.samples import Chunk, Floats
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.epochs import EpochCutter, RawEpoch
from edgesleep.signals.sources import Sources

GRACE_S = 30.0
"""How long an epoch waits for a lagging signal: enough for signals sent in turn, an epoch at a time."""


@dataclass(frozen=True)
class Row:
    epoch: int
    final: bool
    signals: frozenset[str]
    """The signals that were usable in this epoch."""
    worn: bool
    values: Floats


_T = TypeVar("_T")
_Epoch: TypeAlias = tuple[int, frozenset[str], bool]
"""Its number, its usable signals, and whether the sensor was worn."""
_Due: TypeAlias = tuple[_Epoch, bool, int, int]
"""A row to come: whether it is final, and the two arguments of `Window.features`."""


class FeatureStream:
    """Yields each epoch's row twice: as it closes, and when the future half of its window has come.

    The values of the features that are ``postponed`` may be missing from a row until `catch_up` is called.
    """

    def __init__(
        self, names: Sequence[str], grace_s: float = GRACE_S, postponed: Collection[str] = ()
    ) -> None:
        self.names = tuple(names)
        self.tap: Callable[[RawEpoch], None] | None = None
        """Is given each epoch's samples as it closes."""
        features, later = lookup(names), np.array([name in postponed for name in names], bool)
        self._columns = np.flatnonzero(~later)
        self._window = Window(compress(features, ~later))
        self._postponed = Postponed(compress(features, later), np.flatnonzero(later))
        self.catch_up = self._postponed.catch_up
        self.tally = Tally()
        self.cutter = EpochCutter(grace_s, self.tally)
        self._sources = Sources((feature.signal for feature in features), self.tally)
        self.baselines = self._window.baselines() | self._postponed.window.baselines()
        self._open: list[_Epoch] = []  # epochs that await their final row

    def push(self, chunks: Sequence[Chunk]) -> Iterator[Row]:
        return self._rows(self.cutter.push(chunks))

    def advance(self, time_s: float) -> Iterator[Row]:
        return self._rows(self.cutter.advance(time_s))

    def finish(self) -> Iterator[Row]:
        yield from self._rows(self.cutter.finish())
        due = [(epoch, True, back, back) for epoch, back in _with_back(self._open)]
        self._open = []
        yield from self._filled([], due)

    def _rows(self, epochs: Iterator[RawEpoch]) -> Iterator[Row]:
        while run := list(islice(epochs, RUN_EPOCHS)):
            if self.tap:
                for epoch in run:
                    self.tap(epoch)
            found = zip(run, self._sources.update(run), strict=True)
            kept = [(epoch.number, signals) for epoch, signals in found if epoch.complete or signals != {}]
            due: list[_Due] = []
            for (number, signals), back in _with_back(kept):
                self._open.append((number, frozenset(signals or ()), signals is not None))
                due.append((self._open[-1], False, back, 0))
                if len(self._open) > HALF_WINDOW:
                    due.append((self._open.pop(0), True, back + HALF_WINDOW, HALF_WINDOW))
            yield from self._filled([signals or {} for _, signals in kept], due)

    def _filled(self, added: Sequence[Mapping[str, Any]], due: Sequence[_Due]) -> Iterator[Row]:
        if due:
            epochs, finals, back, ahead = zip(*due, strict=True)
            table = np.full((len(due), len(self.names)), np.nan)
            self._window.extend(added)
            table[:, self._columns] = self._window.features(back, ahead)
            self._postponed.add(added, back, ahead, table)
            for (number, signals, worn), final, values in zip(epochs, finals, table, strict=True):
                yield Row(number, final, signals, worn, values)

    def save(self) -> dict[str, Any]:
        self.catch_up()
        window, more = self._window.save(), self._postponed.window.save()
        return {
            "cutter": self.cutter.save(),
            "sources": self._sources.save(),
            "window": {part: window[part] | more[part] for part in window},
            "open": [[epoch, sorted(signals), worn] for epoch, signals, worn in self._open],
            "dropped": dict(self.tally.dropped),
            "converted": dict(self.tally.converted),
        }

    def load(self, data: dict[str, Any]) -> None:
        self.cutter.load(data["cutter"])
        self._sources.load(data["sources"])
        self._window.load(data["window"])
        self._postponed.window.load(data["window"])
        self._open = [(int(epoch), frozenset(signals), bool(worn)) for epoch, signals, worn in data["open"]]
        self.tally.dropped.update(data["dropped"])
        self.tally.converted.update(data["converted"])


def _with_back(items: Sequence[_T]) -> Iterator[tuple[_T, int]]:
    """Each item, and how many come after it."""
    return zip(items, reversed(range(len(items))), strict=True)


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
