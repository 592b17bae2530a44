"""From the rows of one table to each signal's samples, in seconds and in the signal's own unit."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.options import UNITS, Options, unit_name
from edgesleep.formats.tables.headings import SENSOR_TIME, Headings
from edgesleep.formats.text.layout import Column
from edgesleep.formats.text.numbers import split_unit
from edgesleep.formats.text.table import read_rows
from edgesleep.formats.text.times import Clock
from edgesleep.samples import Floats

_OTHER_SENSOR = re.compile(r"dps|(deg|°|rad)/s|ut|gauss")
_RR_IN_SECONDS_BELOW = 10.0
_LONGEST_LAG_S = 30.0
"""A strap's clock that is further than this from where it was against the phone's has been reset."""


class Batches:
    """Reads one table once."""

    def __init__(self, contents: Headings, options: Options, *, any_day: bool = False) -> None:
        self.clock = Clock(contents.path, options, any_day=any_day, may_run_on=True)
        self._contents, self._options = contents, options
        self._factors: dict[int, float] = {}
        self._memory: dict[str, float] = {}
        self._elapsed = 0.0
        self._lag_s: float | None = None
        self._rr_per_s: float | None = None
        row_for_each_beat = {"rr"} <= contents.signals.keys() <= {"rr", "heart_rate", "contact"}
        if not (contents.timed or options.rate_hz or row_for_each_beat):
            raise RecordingError(
                f"{contents.path}: it has no column time; name one with --column time=HEADING, "
                "or give the rows a second with --rate"
            )

    def read(self, rows: int, blocks: Iterable[tuple[int, str]] | None = None) -> Iterator[dict[str, Floats]]:
        """Yield each signal's times and values, from at least so many ``rows`` at a time."""
        contents = self._contents
        columns = [self.clock.column] * contents.timed + [SENSOR_TIME] * contents.sensor_timed
        places = {}
        for signal, own in contents.signals.items():
            places[signal] = slice(len(columns), len(columns) + len(own))
            for column in own:
                parse = partial(self._parse, column, signal, len(columns))
                on_unit = partial(self._set_unit, signal, len(columns))
                columns.append(replace(column, parse=parse, on_unit=on_unit))
        qualified = []
        for qualifier in contents.qualifiers:
            qualified.append((qualifier, slice(len(columns), len(columns) + len(qualifier.places))))
            for column in qualifier.columns:
                in_g = qualifier.serves == "acceleration"  # the others are flags
                told = partial(self._set_unit, "acceleration", len(columns)) if in_g else None
                columns.append(replace(column, on_unit=told))
        parts = read_rows(contents.path, columns, headings=contents.headings, blocks=blocks)
        for table in _gathered((part.values for part in parts), rows):
            with np.errstate(over="ignore", invalid="ignore"):
                for place, factor in self._factors.items():
                    table[:, place] = np.round(table[:, place] * factor, 12)
                time = self._time(table, places)
                batch = {signal: np.column_stack([time, table[:, at]]) for signal, at in places.items()}
                for qualifier, cells in qualified:
                    qualifier.apply(batch, table[:, cells], self._memory)
            if len(batch) > 1:  # signals of different rates leave each other's cells empty
                batch = {signal: own[~np.isnan(own[:, 1:]).all(axis=1)] for signal, own in batch.items()}
            yield {signal: own for signal, own in batch.items() if len(own)}
            del table, batch  # 20 MB, which would be held while the next are gathered

    def _set_unit(self, signal: str, place: int, heading_unit: str) -> None:
        unit = unit_name(self._options.units.get(signal, heading_unit))
        if signal == "acceleration" and _OTHER_SENSOR.fullmatch(unit):
            raise RecordingError(
                f"{self._contents.path}: x, y and z are in {unit}, which is not acceleration"
            )
        if (factor := UNITS.get(signal, {}).get(unit, 1.0)) != 1:
            self._factors[place] = factor

    def _parse(self, column: Column, signal: str, place: int, cell: str, decimal: str | None) -> float:
        """Read a cell in its column's unit, although it may name one of its own."""
        try:
            return column.parse(cell, decimal)
        except ValueError:
            number, unit = split_unit(cell)
            if not (factor := UNITS.get(signal, {}).get(unit_name(unit))):
                raise
            return column.parse(number, decimal) * factor / self._factors.get(place, 1.0)

    def _time(self, table: Floats, places: dict[str, slice]) -> Floats:
        if self._contents.timed:
            time = self.clock.seconds(table[:, 0])
            return self._by_sensor(time, table[:, 1] / 1e9) if self._contents.sensor_timed else time
        if rate_hz := self._options.rate_hz:
            self._elapsed += len(table)
            return np.arange(self._elapsed - len(table), self._elapsed) / rate_hz
        rr = table[:, places["rr"].start]
        rr = np.where(np.isfinite(rr) & (rr > 0), rr, 0.0)
        if self._rr_per_s is None and rr.any():
            self._rr_per_s = 1.0 if np.median(rr[rr > 0]) < _RR_IN_SECONDS_BELOW else 1e3
        ends = self._elapsed + np.cumsum(rr)
        self._elapsed = ends[-1]
        return np.round(ends / (self._rr_per_s or 1.0), 6)

    def _by_sensor(self, phone: Floats, sensor: Floats) -> Floats:
        """The strap's clock is even but unset; the phone's is set, but stamps samples as they arrive."""
        lags = phone - sensor
        if self._lag_s is None:
            if not len(known := lags[np.isfinite(lags)]):
                return phone
            usual = np.quantile(known, 0.5, method="lower")
            self._lag_s = float(known[known >= usual - _LONGEST_LAG_S].min())
        return np.where(np.abs(lags - self._lag_s) < _LONGEST_LAG_S, sensor + self._lag_s, phone)


def _gathered(parts: Iterable[Floats], rows: int) -> Iterator[Floats]:
    held: list[Floats] = []
    for part in filter(len, parts):
        held.append(part)
        if sum(map(len, held)) >= rows:
            table, held = np.concatenate(held), []
            yield table
            del table
    if held:
        yield np.concatenate(held)
