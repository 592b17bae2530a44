"""The last 21 epochs of every series that some features need, and those features' values."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from edgesleep.checkpoint import decode, encode
from edgesleep.features.series import HALF_WINDOW, Feature, Series
from edgesleep.features.trackers import Baseline
from edgesleep.samples import Floats

_LENGTH = 2 * HALF_WINDOW + 1


class _Layout:
    """All that the windows of the same features share."""

    def __init__(self, features: Sequence[Feature]) -> None:
        self.series: dict[str, Series] = {}  # each after its source
        for feature in features:
            self._add(feature.series)
        self.steps = [(s.name, s.source and s.source.name, s.signal, s.compute) for s in self.series.values()]
        self.signals = frozenset(feature.signal for feature in features)
        self.columns = list(dict.fromkeys(feature.series.name for feature in features))
        # The window's cells that each feature spans, oldest first, as indexes into the flattened rows.
        width = len(self.columns)
        own = [HALF_WINDOW * width + self.columns.index(f.series.name) for f in features]
        spans = [range(max(f.first, -HALF_WINDOW), min(f.last, HALF_WINDOW) + 1) for f in features]
        self.own_cell = np.array(own, dtype=np.intp)
        self.owner = np.array([index for index, span in enumerate(spans) for _ in span], dtype=np.intp)
        offsets = np.array([offset for span in spans for offset in span], dtype=np.intp)
        self.cells = self.own_cell[self.owner] + offsets * width
        self.statistics = [(index, f.statistic) for index, f in enumerate(features) if f.statistic]

    def _add(self, series: Series) -> None:
        if series.source:
            self._add(series.source)
        self.series.setdefault(series.name, series)


_layout = functools.lru_cache(maxsize=32)(_Layout)


class Window:
    def __init__(self, features: Iterable[Feature]) -> None:
        self._layout = layout = _layout(tuple(features))
        self.signals = layout.signals
        self._trackers = {name: series.tracker() for name, series in layout.series.items() if series.tracker}
        self._with_future = np.full((_LENGTH + HALF_WINDOW, len(layout.columns)), np.nan)

    @property
    def _rows(self) -> Floats:
        return self._with_future[:_LENGTH]

    def append(self, signals: Mapping[str, Any]) -> None:
        """Add the next epoch, given the clean signals that it has."""
        values: dict[str, Any] = {}
        for name, source, signal, compute in self._layout.steps:
            given = values.get(source) if source else signals.get(signal)
            if given is None:
                continue
            value = compute(given) if compute else self._trackers[name].update(given)
            if not isinstance(value, float) or math.isfinite(value):
                values[name] = value
        rows = self._rows
        rows[:-1] = rows[1:]
        rows[-1] = [values.get(name, math.nan) for name in self._layout.columns]

    def features(self, back: int) -> Floats:
        """The features of the epoch ``back`` before the newest. What has not come yet is missing."""
        layout, rows = self._layout, self._with_future[HALF_WINDOW - back :].ravel()
        cells, values = rows[layout.cells], rows[layout.own_cell]
        known = cells == cells
        cells, owner = cells[known], layout.owner[known]
        count = np.bincount(owner, minlength=len(values))
        total = np.bincount(owner, cells, len(values))  # in order, so the rounding is always the same
        np.divide(total, count, out=values, where=count > 0)
        for index, statistic in layout.statistics:
            if count[index]:
                values[index] = statistic(cells[owner == index])
        return values

    def baselines(self) -> dict[str, Baseline]:
        return {name: tracker for name, tracker in self._trackers.items() if isinstance(tracker, Baseline)}

    def save(self) -> dict[str, Any]:
        known = np.count_nonzero(~np.isnan(self._rows), axis=0)
        columns = zip(self._layout.columns, self._rows.T, known, strict=True)
        return {
            "series": {name: encode(column) for name, column, count in columns if count},
            "trackers": {name: tracker.save() for name, tracker in self._trackers.items()},
        }

    def load(self, data: dict[str, Any]) -> None:
        """Series that the checkpoint lacks, as after a model is retrained, start afresh."""
        for name, column in zip(self._layout.columns, self._rows.T, strict=True):
            if name in data["series"]:
                column[:] = decode(data["series"][name]).reshape(_LENGTH)
        for name, tracker in self._trackers.items():
            if name in data["trackers"]:
                tracker.load(data["trackers"][name])
