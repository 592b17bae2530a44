"""Features that only a fallback model reads, and that most nights therefore never need."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesleep.features.series import Feature
from edgesleep.features.window import Window
from edgesleep.samples import Floats

_MOST_RUNS = 16  # a night that comes an hour at a time, or 8 min of one that comes live


class Postponed:
    """Fills its ``columns`` of rows that were already handed out, when asked or when too many wait.

    No epoch can be left out for good, since running statistics need them all.
    """

    def __init__(self, features: Iterable[Feature], columns: NDArray[np.intp]) -> None:
        self.window, self._columns = Window(features), columns
        self._epochs: list[dict[str, Any]] = []
        self._tables: list[Floats] = []
        self._rows: list[tuple[int, int]] = []  # each one's place in `_epochs`, and how far it sees ahead

    def add(
        self, epochs: Sequence[Mapping[str, Any]], back: Sequence[int], ahead: Sequence[int], table: Floats
    ) -> None:
        """Put off `Window.extend`, and then writing `Window.features` into ``table``."""
        if not len(self._columns):
            return
        if len(self._tables) == _MOST_RUNS:
            self.catch_up()
        self._epochs += [{name: signals.get(name) for name in self.window.signals} for signals in epochs]
        self._rows += [(len(self._epochs) - 1 - n, seen) for n, seen in zip(back, ahead, strict=True)]
        self._tables.append(table)

    def catch_up(self) -> None:
        if not self._tables:
            return
        self.window.extend(self._epochs)
        places, ahead = zip(*self._rows, strict=True)
        values = self.window.features([len(self._epochs) - 1 - place for place in places], ahead)
        for table in self._tables:
            table[:, self._columns], values = values[: len(table)], values[len(table) :]
        self._epochs, self._tables, self._rows = [], [], []
