"""The last 21 epochs of every series that some features need, and those features' values."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np

from edgesleep.checkpoint import decode, encode
from edgesleep.features.series import HALF_WINDOW, Feature, Series
from edgesleep.features.trackers import Baseline
from edgesleep.samples import Floats

RUN_EPOCHS = 120
"""The most epochs that are worked on at once."""

_LENGTH = 2 * HALF_WINDOW + 1


class _Layout:
    """All that the windows of the same features share."""

    def __init__(self, features: Sequence[Feature]) -> None:
        self.series: dict[str, Series] = {}  # each after its source
        for feature in features:
            self._add(feature.series)
        self.signals = frozenset(feature.signal for feature in features)
        # Values are worked out into one list: first the signals, then the series.
        self.inputs = sorted(self.signals)
        place = {name: index for index, name in enumerate(self.series, len(self.inputs))}
        self.sources = [
            place[s.source.name] if s.source else self.inputs.index(s.signal) for s in self.series.values()
        ]
        self.columns = list(dict.fromkeys(feature.series.name for feature in features))
        self.places = [place[name] for name in self.columns]
        # The window's cells that each feature spans, oldest first, counted from the start of its own row.
        spans = [feature.span for feature in features]
        self.own_cell = np.array([self.columns.index(f.series.name) for f in features], dtype=np.intp)
        self.owner = np.array([index for index, span in enumerate(spans) for _ in span], dtype=np.intp)
        self.offsets = np.array([offset for span in spans for offset in span], dtype=np.intp)
        self.cells = self.own_cell[self.owner] + self.offsets * len(self.columns)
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
        self._steps: list[tuple[int, Callable[[Any], Any], bool]] = [
            (source, series.compute or self._trackers[series.name].update, series.together)
            for source, series in zip(layout.sources, layout.series.values(), strict=True)
        ]
        self._rows = np.full((_LENGTH, len(layout.columns)), np.nan)

    def extend(self, epochs: Sequence[Mapping[str, Any]]) -> None:
        """Add the next epochs, given the clean signals that each has. All can be asked for until the next."""
        added = [self._measured(epochs[at : at + RUN_EPOCHS]) for at in range(0, len(epochs), RUN_EPOCHS)]
        self._rows = np.concatenate([self._rows[-_LENGTH:], *added])

    def _measured(self, epochs: Sequence[Mapping[str, Any]]) -> Floats:
        values = [[signals.get(name) for signals in epochs] for name in self._layout.inputs]
        for source, step, together in self._steps:
            results: list[Any] = []
            if together:
                found = iter(step(some) if (some := [x for x in values[source] if x is not None]) else ())
                results = [None if given is None else next(found) for given in values[source]]
            else:
                for given in values[source]:
                    value = None if given is None else step(given)
                    results.append(None if isinstance(value, float) and not isfinite(value) else value)
            values.append(results)
        columns = np.array([values[place] for place in self._layout.places], np.float64)  # None becomes NaN
        return columns.reshape(len(columns), len(epochs)).T

    def features(self, back: Sequence[int], ahead: Sequence[int]) -> Floats:
        """A row for each epoch that is ``back`` before the newest, and sees ``ahead`` later ones."""
        layout, table = self._layout, self._rows.ravel()
        starts = (len(self._rows) - 1 - np.array(back)[:, None]) * len(layout.columns)
        cells, values = table.take(starts + layout.cells, mode="clip"), table[starts + layout.own_cell]
        known = (cells == cells) & (layout.offsets <= np.array(ahead)[:, None])
        owners = (np.arange(len(values))[:, None] * values.shape[1] + layout.owner)[known]
        count = np.bincount(owners, minlength=values.size).reshape(values.shape)
        total = np.bincount(owners, cells[known], values.size)  # in order, so the rounding is always the same
        np.divide(total.reshape(values.shape), count, out=values, where=count > 0)
        for index, statistic in layout.statistics:
            for row in count[:, index].nonzero()[0]:
                values[row, index] = statistic(cells[row, known[row] & (layout.owner == index)])
        return values

    def baselines(self) -> dict[str, Baseline]:
        return {name: tracker for name, tracker in self._trackers.items() if isinstance(tracker, Baseline)}

    def save(self) -> dict[str, Any]:
        rows = self._rows[-_LENGTH:]
        columns = zip(self._layout.columns, rows.T, np.count_nonzero(~np.isnan(rows), axis=0), strict=True)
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
