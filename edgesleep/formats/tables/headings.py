"""Which signals a table holds, to judge by its first lines."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from edgesleep.formats.options import UNITS, Options
from edgesleep.formats.tables.qualifiers import Qualifier, find_qualifiers, is_ppi
from edgesleep.formats.tables.stages import stage_column
from edgesleep.formats.text.layout import (
    Column,
    bare_rows,
    places_of,
    split_heading,
    split_line,
    splittings,
    without_ms,
)
from edgesleep.formats.text.numbers import decimal_mark, parse_number
from edgesleep.formats.text.times import Clock
from edgesleep.recording import CountScale
from edgesleep.samples import Floats

_HEART_RATE = (
    *("heartrate", "hr", "pulse", "pulserate", "heartratevalue", "hrvalue", "beatsperminute", "prbpm"),
    *("puls", "pulsfrequenz", "herzfrequenz", "hartslag", "pouls", "pulso"),
    *("fréquencecardiaque", "frecuenciacardíaca", "frecuenciacardiaca", "frequenzacardiaca"),
)
_RR = ("rrms", "rrinterval", "rrintervals", "rri", "ibi", "interbeatinterval", "ppinterval", "ppi")
SIGNAL_COLUMNS: dict[str, tuple[Column, ...]] = {
    "acceleration": tuple(
        Column(a, (f"acc{a}", f"accel{a}", f"acceleration{a}", f"accelerometer{a}", f"a{a}", f"{a}axis"))
        for a in "xyz"
    ),
    "counts": (Column("counts", ("count", "activitycounts", "vectormagnitude")),),
    "heart_rate": (Column("bpm", _HEART_RATE, steady=True),),
    "rr": (Column("rr_ms", _RR, steady=True),),
    "ecg": (Column("mv", ("ecg", "ecgmv", "ekg")),),
    **{signal: (Column("uv", (signal, f"{signal}uv")),) for signal in ("eeg", "eog", "emg")},
    "respiration": (Column("effort", ("respiration", "resp")),),
    "contact": (Column("on_skin", ("onskin", "contact")),),
}
"""The columns that follow ``time`` in each signal's file."""

SENSOR_TIME = Column("sensor timestamp")
"""Polar Sensor Logger's column of the strap's own clock, in ns."""

_VAGUE = ("uv", "mv", "count", "effort")
"""Headings that name a signal only in a file that is named for it."""
_PHILIPS_BAND = {"activitycounts", "offwrist"}
_USUAL_RR_S = (0.3, 2.0)
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Headings:
    """What to read from one table."""

    path: Path
    signals: dict[str, tuple[Column, ...]]
    timed: bool = True
    sensor_timed: bool = False
    staged: bool = False
    headings: tuple[str, ...] = ()
    """For a table with no header."""
    alone: bool = False
    """Whether no other table's times need to match its own."""
    header: tuple[str, ...] = ()
    title: tuple[str, ...] = ()
    """The lines above the header, or above the rows if there is none."""
    qualifiers: tuple[Qualifier, ...] = ()
    count_scale: CountScale | None = None
    """Whose counts the headings show them to be."""

    def unread(self, options: Options) -> list[str]:
        """The headings of the columns that nothing is taken from."""
        time = Clock(self.path, options).column
        columns = [time, *(column for own in self.signals.values() for column in own)]
        columns += [time.before] if self.timed and time.before else []
        columns += [SENSOR_TIME] * self.sensor_timed + [stage_column(options)] * self.staged
        read = {i for column in columns for i in places_of(self.header, column)}
        read.update(*(qualifier.places for qualifier in self.qualifiers))
        return [heading for i, heading in enumerate(self.header) if i not in read]


def signal_columns(signal: str, options: Options, *, named: bool = True) -> tuple[Column, ...]:
    """A signal's columns, with the user's headings. ``named`` says that the file is named for the signal."""
    columns = []
    for column in SIGNAL_COLUMNS[signal]:
        names = [name for name in (column.name, *column.aliases) if named or name not in _VAGUE]
        heading = options.columns.get(column.name if signal == "acceleration" else signal)
        columns.append(replace(column, name=names[0], aliases=tuple(names[1:]), heading=heading))
    return tuple(columns)


def find_contents(path: Path, text: str, options: Options, named: str | None = None) -> Headings | None:
    """The signals in a table that begins with ``text``; ``named`` is the one that the file is named for."""
    lines = text.split("\n", 2 * _SAMPLE_ROWS)
    lines = lines[:-1] or lines
    wanted = {signal: signal_columns(signal, options, named=signal == named) for signal in SIGNAL_COLUMNS}
    time, stage = Clock(path, options).column, stage_column(options)

    def under(header: Sequence[str]) -> Headings:
        # A column that the user gave to one signal is not also another's.
        columns = [time, *(column for each in wanted.values() for column in each)]
        given = {i for column in columns if column.heading for i in places_of(header, column)}
        free = ["" if i in given else heading for i, heading in enumerate(header)]
        signals = {
            signal: each
            for signal, each in wanted.items()
            if all(places_of(header if column.heading else free, column) for column in each)
        }
        timed, names = bool(places_of(header, time)), [split_heading(heading)[0] for heading in header]
        sensor = timed and not time.heading and bool(places_of(header, SENSOR_TIME))
        if is_ppi(names):
            # An optical sensor's contact cannot be trusted, and its rate and its own stamp may always be 0.
            sensor, signals = False, {s: own for s, own in signals.items() if s == "rr" or own[0].heading}
        if _PHILIPS_BAND.issubset(names) and "heart_rate" in signals and "counts" not in options.columns:
            signals.pop("counts", None)  # they never fall to 0, so a whole night of them is scored as wake
        staged = timed and bool(places_of(header, stage))
        scale: CountScale | None = "other" if _PHILIPS_BAND.issubset(names) else None
        return Headings(path, signals, timed, sensor, staged, header=tuple(header), count_scale=scale)

    bare = bare_rows(lines)
    if bare and options.columns and all(place.isdecimal() for place in options.columns.values()):
        number, delimiter, row = bare
        above = split_line(lines[number - 2], delimiter) if number > 1 else []
        headings = tuple(above if len(above) == len(row) else [f"#{i + 1}" for i in range(len(row))])
        title = tuple(lines[: number - 1 - (len(above) == len(row))])
        return replace(found, headings=headings, title=title) if (found := under(headings)).signals else None

    best = None
    for number, delimiter, header in splittings(lines):
        if best and bare and number >= bare[0] and best.timed:
            break
        if not any(cell[:1].isalpha() for cell in header) and not options.columns:
            continue
        below = (split_line(line, " ") for line in lines[number : number + 3])
        if delimiter == " " and not any(len(row) == len(header) and _has_digits(row) for row in below):
            continue
        found = under(header)
        better = not best or (found.timed, len(found.signals)) > (best.timed, len(best.signals))
        if found.signals and better:
            best = replace(found, title=tuple(lines[: number - 1]))
            sample = partial(_cells, lines[number:], delimiter)
    if best:
        names = [split_heading(heading)[0] for heading in best.header]
        places = {s: [i for c in own for i in places_of(best.header, c)] for s, own in best.signals.items()}
        best = replace(best, qualifiers=tuple(find_qualifiers(names, places, sample)))
        # Headings that the user named must be there, so reading will report any that is not.
        missing = {s: each for s, each in wanted.items() if any(column.heading for column in each)}
        return replace(best, signals=best.signals | missing, timed=best.timed or bool(time.heading))
    if bare and named in (None, "rr") and not options.columns and (headings := _rr_headings(lines, *bare)):
        title = tuple(lines[: bare[0] - 1])
        return Headings(path, {"rr": wanted["rr"]}, len(headings) == 2, headings=headings, title=title)
    return None


def _cells(lines: Sequence[str], delimiter: str, places: Sequence[int]) -> Floats:
    """The numbers at these places, in the first rows that have them all."""
    rows = [row for line in lines[:_SAMPLE_ROWS] if len(row := split_line(line, delimiter)) > max(places)]
    values = []
    for row in rows:
        with suppress(ValueError):
            values.append([float(row[i].replace(",", ".")) for i in places])
    return np.array([row for row in values if np.isfinite(row).all()])


def _has_digits(row: Sequence[str]) -> bool:
    return any(re.match(r"[-+.]?\d", cell) for cell in row)


def _rr_headings(lines: Sequence[str], first: int, delimiter: str, row: Sequence[str]) -> tuple[str, ...]:
    """Headings for bare numbers that are RR intervals: alone, or beside times that step by as much."""
    body = [line for line in lines[first - 1 :][:_SAMPLE_ROWS] if line.strip(" \t,;")]
    width = len([cell for cell in row if cell])
    if width == 2 and (pairs := _numbers(body, delimiter, 2)) is not None:
        for order in (1, -1):
            if unit := _time_unit(*pairs.T[::order]):
                return (f"time ({unit})", "rr")[::order]
    # One column under a title, or with decimal commas. A heading of its own says that it is something else.
    titled = any(re.fullmatch(r"\W*(?!rr)\w+\W*", line, re.IGNORECASE) for line in lines[: first - 1][-1:])
    alone = _numbers(body, ";" if width == 2 and delimiter == "," else delimiter, 1)
    return ("rr",) if not titled and alone is not None and _rr_s(alone[:, 0]) else ()


def _time_unit(time: Floats, rr: Floats) -> str | None:
    """The unit in which these times step by about these intervals."""
    with np.errstate(all="ignore"):
        steps = np.diff(np.unique(time))
        if not len(steps) or not (rr_s := _rr_s(rr)):
            return None
        a_stamp = len(time) / (len(steps) + 1)  # rows that share one are a packet, or repeats
        fits = (
            unit
            for unit in ("s", "ms", "us", "ns")
            for beats in (1, a_stamp)
            if 0.6 < np.median(steps) * UNITS["time"][unit] / rr_s / beats < 1.6
        )
        return next(fits, None)


def _numbers(lines: Sequence[str], delimiter: str, width: int) -> Floats | None:
    rows = [[cell for cell in split_line(without_ms(line).strip(" "), delimiter) if cell] for line in lines]
    whole = [row for row in rows if len(row) == width]
    decimal, values = decimal_mark(list(zip(*whole, strict=True)), delimiter), []
    for row in whole:
        with suppress(ValueError):
            values.append([parse_number(cell, decimal) for cell in row])
    values = [row for row in values if np.isfinite(row).all()]
    return np.array(values) if len(values) >= max(3, 0.8 * len(rows)) else None


def _rr_s(values: Floats) -> float | None:
    """The usual interval, if most values could be one. Small whole numbers are stages or counts."""
    low, high = _USUAL_RR_S
    for seconds in (values / 1e3, *([values] if np.any(values % 1) else [])):
        if np.mean((low <= seconds) & (seconds <= high)) > 0.6:
            return float(np.median(seconds))
    return None
