"""Time stamps of every kind, brought to seconds."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import RecordingError
from edgesleep.formats.options import UNITS, Options, unit_name
from edgesleep.formats.text.dates import NO_TIME, DateParser
from edgesleep.formats.text.layout import Column
from edgesleep.formats.text.numbers import parse_number
from edgesleep.samples import Floats

_HEADINGS = (
    *(
        "phonetimestamp",
        "phonedatarxtimestamp",
        "timestamp",
        "datetime",
        "t",
        "seconds",
        "unixtime",
        "elapsedtime",
        "elapsed",
    ),
    "secondselapsed",
    *("zeit", "uhrzeit", "zeitstempel", "temps", "heure", "tiempo", "hora"),
    "date",
)
_UNIX_FROM_S = 1e8
"""March 1973 as a Unix time, and over three years as a time from the start."""
_SERIAL_DAYS = (32874, 73051)
"""1990 and 2100 as spreadsheets number days. Read as seconds, a night of these lasts under one."""
STRAY_GAP_S = 7 * 86400.0
_HOUR_S = 3600.0
_NEXT_ROW_S = 300.0
_LATE_CHANGE = timedelta(minutes=2)
"""A clock that follows summer time may still write a stamp or two after the hour."""
_DATED = re.compile(r"\d[-/.]\d\d?[-/.]\d|\dT\d|:")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:\s*[AP]M)?", re.IGNORECASE)
_TO_THE_MINUTE = re.compile(rb"[^:]*\d:\d\d:(?=\d\d)")


class Clock:
    """Reads the time column of one file, and remembers what its earlier rows showed."""

    def __init__(
        self, path: Path, options: Options, *, any_day: bool = False, may_run_on: bool = False
    ) -> None:
        """With ``any_day``, times of day need no date. With ``may_run_on``, summer time may be ignored."""
        self._path, self._options = path, options
        self.absolute = False
        """Whether the stamps count from 1970 and not from the start of the night."""
        self.zone: tzinfo | None = self._options.zone
        """The zone that the user named, or else the first offset that a stamp gave."""
        self.dated = True
        """False once a time of day came with no date; the stamps then have a date of no meaning."""
        self.ran_on: tuple[datetime, tzinfo] | None = None
        """The local time at which the clock ignored a change of summer time, and the offset that it kept."""
        self._any_day, self._may_run_on = any_day, may_run_on
        self._previous_local = datetime.min
        self._scale: float | None = None
        self._spelled = False
        self._unit = ""
        self._dates = DateParser(self._options.date_order)
        self._previous = -math.inf
        self._number: str | None = None

    @property
    def column(self) -> Column:
        """The column, for `read_rows`. A column of dates is joined to one of times of day."""
        named = self._options.columns
        return Column(
            "time",
            _HEADINGS,
            self._parse,
            on_unit=self._set_unit,
            parse_many=partial(_parse_stamps, parse=self.stamp),
            on_sample=self._dates.learn_order,
            heading=named.get("time"),
            before=Column("date", ("datum", "fecha"), heading=named.get("date")),
        )

    def stamp(self, cell: str) -> float:
        """The Unix time of a date and time. A ValueError completes "the cell ..."."""
        return self._parse(cell, None)

    def seconds(self, stamps: Floats) -> Floats:
        """Bring stamps to seconds, by the size of the first call's Unix stamps or else the heading's unit."""
        finite = stamps[np.isfinite(stamps)]
        if self._spelled and (self._number or self._scale):
            example = f" such as {self._number[:60]!r}" if self._number else ""
            raise RecordingError(f"{self._path}: its times mix dates with numbers{example}; use one kind")
        if self._spelled or not len(finite):
            return stamps
        self._scale = self._scale or self._scale_of(finite)
        with np.errstate(over="ignore"):
            if self.absolute:
                return stamps / self._scale
            return stamps if self._scale == 1 else np.round(stamps * self._scale, 9)

    def _scale_of(self, finite: Floats) -> float:
        """For Unix times, how many make a second. For other stamps, their unit in seconds."""
        usual = float(np.quantile(finite, 0.5, method="lower"))
        if _SERIAL_DAYS[0] < finite.min() < finite.max() < min(finite.min() + 3, _SERIAL_DAYS[1]):
            raise RecordingError(
                f"{self._path}: time {usual} looks like a spreadsheet's day number; "
                "format the column as year-month-day hours:minutes:seconds"
            )
        unit = UNITS["time"].get(self._unit, 1.0)
        if usual * min(unit, 1.0) < _UNIX_FROM_S:
            return unit
        self.absolute = True
        return next((per_s for per_s in (1.0, 1e3, 1e6) if usual / per_s < 1e11), 1e9)

    def _set_unit(self, unit: str) -> None:
        self._unit = unit_name(self._options.units.get("time", unit))

    def _parse(self, cell: str, decimal: str | None) -> float:
        if not _DATED.search(cell):
            try:
                number = parse_number(cell, decimal)
            except ValueError as error:
                raise ValueError(error if "," in cell else NO_TIME) from None
            if math.isfinite(number) and number != 0:  # loggers write 0 until their clock is set
                self._number = cell
            return number
        if self._any_day and _TIME_OF_DAY.fullmatch(cell) and not (self._spelled and self.dated):
            return self._parse_undated(cell)
        if not self.dated:
            raise ValueError("has a date, but the times above it have none")
        moment = self._dates.parse(cell)
        self.absolute = self._spelled = True
        if self._unit in ("utc", "gmt") and not moment.tzinfo:
            moment = moment.replace(tzinfo=UTC)
        self.zone = self.zone or moment.tzinfo
        local = not moment.tzinfo
        if local:
            moment = moment.replace(tzinfo=self._zone_at(moment) if self._may_run_on else self._options.zone)
        try:
            stamp = moment.timestamp()
            # When the clocks go back an hour comes twice: take the pass that is nearer the row above.
            if local and stamp < self._previous:
                again = moment.replace(fold=1).timestamp()
                stamp = min(stamp, again, key=lambda other: abs(other - self._previous))
        except (ValueError, OverflowError, OSError):
            return math.nan  # year 1 or 9999: a placeholder for no time
        self._previous = stamp
        return stamp

    def _zone_at(self, local: datetime) -> tzinfo | None:
        """The zone, or the old offset once the rows have run through a skipped or a repeated hour."""
        zone, above, self._previous_local = self._options.zone, self._previous_local, local
        if self.ran_on:
            return self.ran_on[1] if local >= self.ran_on[0] else zone
        try:
            stamp = local.replace(tzinfo=zone).timestamp()
            skipped = _is_skipped(local, zone) and _is_skipped(local - _LATE_CHANGE, zone)
            extra_s = stamp - self._previous - (local - above).total_seconds()
        except (ValueError, OverflowError, OSError):
            return zone
        if skipped and above > local:
            raise ValueError("is in the hour that summer time skips; sort the rows, or give --time-zone UTC")
        if skipped or (
            abs(extra_s - _HOUR_S) < 1 and _HOUR_S < stamp - self._previous <= _HOUR_S + _NEXT_ROW_S
        ):
            kept_s = local.replace(tzinfo=UTC).timestamp() - stamp + (0 if skipped else _HOUR_S)
            self.ran_on = local, timezone(timedelta(seconds=round(kept_s)))
            return self.ran_on[1]
        return zone

    def _parse_undated(self, cell: str) -> float:
        """Take the day that brings the time nearest to the row above."""
        stamp = self._dates.parse(f"2000-01-01 {cell}Z").timestamp()
        if not self.dated:
            stamp += 86400 * round((self._previous - stamp) / 86400)
        self.absolute, self._spelled, self.dated, self._previous = True, True, False, stamp
        return stamp


def _is_skipped(local: datetime, zone: tzinfo | None) -> bool:
    """In the hour that spring skips, and only then, the second fold comes before the first (PEP 495)."""
    return local.replace(tzinfo=zone, fold=1).timestamp() < local.replace(tzinfo=zone).timestamp()


def main_span(columns: Sequence[Floats]) -> tuple[float, float]:
    """The first and last of the stamps, leaving out strays that lie over a week from the rest."""
    stamps = np.concatenate([time[np.isfinite(time)] for time in columns])
    stamps.sort(kind="stable")
    run = max(np.split(stamps, np.flatnonzero(stamps[1:] > stamps[:-1] + STRAY_GAP_S) + 1), key=len)
    return float(run[0]), float(run[-1])


def usual_interval_s(time: Floats) -> float | None:
    """The median step between distinct stamps, if there are two."""
    with np.errstate(over="ignore"):
        steps = np.diff(np.unique(time[np.isfinite(time)]))
    return round(float(np.quantile(steps, 0.5, method="lower")), 6) if len(steps) else None


def since(start: float, stamps: Floats) -> Floats:
    """Seconds from ``start``, to the microsecond, which is as fine as a float holds a Unix time."""
    with np.errstate(over="ignore"):
        return np.round(stamps - start, 6)


def _parse_stamps(cells: NDArray[np.bytes_], parse: Callable[[str], float]) -> Floats:
    """Give what ``parse`` gives for each cell, or raise a ValueError if they are not all laid out alike.

    Each minute is parsed once, and its seconds by arithmetic.
    """
    match = _TO_THE_MINUTE.match(cells[0])
    if not match:
        raise ValueError("no seconds")
    at, width = match.end(), int(np.strings.str_len(cells).max())
    # A row for each place in the cells, so that every step runs along memory.
    text = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)[:, :width].T.copy()
    tens, ones = text[at : at + 2] - np.uint8(ord("0"))
    if not np.all((text[[at - 4, at - 1]] == ord(":")) & (tens < 6) & (ones < 10)):
        raise ValueError("laid out differently")
    seconds = tens * 10.0 + ones
    text[at : at + 2] = 0
    if width > at + 3:
        within = np.isin(text[at + 2], list(b".,:")) & (text[at + 3] - np.uint8(ord("0")) < 10)
        text[at + 2][within] = 0
        for place, characters in enumerate(text[at + 3 :], 1):
            digits = characters - np.uint8(ord("0"))
            within &= digits < 10
            if place <= 6:  # as fine as `datetime` goes
                seconds += digits * within * 10.0**-place
            characters[within] = 0
    firsts = np.flatnonzero(np.r_[True, (text[:, 1:] != text[:, :-1]).any(axis=0)])
    minutes = np.round([parse(cell.decode("latin-1").strip()) for cell in cells[firsts]] - seconds[firsts])
    stamps: Floats = np.repeat(minutes, np.diff(firsts, append=len(cells))) + seconds
    return stamps
