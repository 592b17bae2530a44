"""Features that only a fallback model reads, and that most nights therefore never need."""

import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesleep.features.series import Feature
from edgesleep.features.window import Window
from edgesleep.recording import LONGEST_NIGHT_S
from edgesleep.samples import EPOCH_S, Floats

_MOST_EPOCHS = LONGEST_NIGHT_S / EPOCH_S  # their beats take about 3 MB


class _Rows(NamedTuple):
    table: "weakref.ref[Floats]"
    """Most rows are scored and forgotten before anyone asks for the rest of them."""
    epochs: int
    """How many were waiting when they were made."""
    back: Sequence[int]
    ahead: Sequence[int]


class Postponed:
    """Fills its ``columns`` of rows that were already handed out, when asked or when too many epochs wait.

    Until the night ends no epoch can be left out, since running statistics need them all.
    """

    def __init__(self, features: Iterable[Feature], columns: NDArray[np.intp]) -> None:
        self.window, self._columns = Window(features), columns
        self._epochs: list[dict[str, Any]] = []
        self._rows: list[_Rows] = []

    def add(
        self, epochs: Sequence[Mapping[str, Any]], back: Sequence[int], ahead: Sequence[int], table: Floats
    ) -> None:
        """Put off `Window.extend`, and then writing `Window.features` into ``table``."""
        if not len(self._columns):
            return
        if len(self._epochs) >= _MOST_EPOCHS:
            self.catch_up()
        self._epochs += [{name: signals.get(name) for name in self.window.signals} for signals in epochs]
        self._rows = [rows for rows in self._rows if rows.table() is not None]
        self._rows.append(_Rows(weakref.ref(table), len(self._epochs), back, ahead))

    def catch_up(self) -> None:
        if not self._rows:
            return
        self.window.extend(self._epochs)
        for rows in self._rows:
            if (table := rows.table()) is not None:
                later = len(self._epochs) - rows.epochs
                table[:, self._columns] = self.window.features([n + later for n in rows.back], rows.ahead)
        self._epochs, self._rows = [], []
