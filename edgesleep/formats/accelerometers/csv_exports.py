"""The CSV exports of Axivity and GENEActiv: rows of time, x, y and z with no headings."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.accelerometers.geneactiv import utc_offset
from edgesleep.formats.accelerometers.streaming import local_start, zone_notes
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.tables import folder, single_table
from edgesleep.formats.tables.headings import Headings, find_contents, signal_columns
from edgesleep.formats.text.dates import date_order
from edgesleep.formats.text.decoding import head_text
from edgesleep.formats.text.layout import MAX_TITLE_LINES, bare_rows, split_line
from edgesleep.formats.text.numbers import decimal_mark, parse_number
from edgesleep.formats.text.times import Clock, usual_interval_s
from edgesleep.recording import Recording
from edgesleep.samples import Acceleration, Chunk, Floats

_GENEACTIV = re.compile(r'^\W*Device Type[\s,;|"]+GENEActiv', re.IGNORECASE | re.MULTILINE)
_PROBED_ROWS = 100
_LONGEST_STEP_S = 0.2  # both devices sample at over 6 Hz; longer steps are the means of epochs
_GRAVITY_RANGE_G = (0.5, 2.5)
_STRETCH_S = 3600.0


@dataclass(frozen=True)
class _FirstRows:
    width: int
    step_s: float | None
    xyz: Floats
    on_a_wall_clock: bool
    """Whether the times are dates with no offset, or Unix times."""
    headed: bool


def _first_rows(path: Path, text: str, options: Options) -> _FirstRows | None:
    """The first rows, if they begin with a time and three numbers."""
    lines = text.split("\n", MAX_TITLE_LINES + _PROBED_ROWS)[:-1]
    if not (bare := bare_rows(lines)) or len(bare[2]) < 4:
        return None
    number, delimiter, first = bare
    rows = [split_line(line.strip(" "), delimiter) for line in lines[number - 1 :][:_PROBED_ROWS]]
    rows = [row for row in rows if len(row) >= 4]
    decimal = decimal_mark([[row[i] for row in rows] for i in range(4)], delimiter)
    order = options.date_order or date_order(row[0] for row in rows) or "dmy"  # either gives the same steps
    clock, values = Clock(path, replace(options, time_zone=None, date_order=order)), []
    for row in rows:
        with suppress(ValueError):
            values.append(
                [clock.column.parse(row[0], decimal), *(parse_number(c, decimal) for c in row[1:4])]
            )
    if not values:
        return None
    table = np.array(values)
    try:
        step_s = usual_interval_s(clock.seconds(table[:, 0]))
    except RecordingError:
        return None
    above = (split_line(line, delimiter) for line in lines[: number - 1])
    headed = any(len(row) == len(first) and all(cell[:1].isalpha() for cell in row[1:4]) for row in above)
    return _FirstRows(len(first), step_s, table[:, 1:], clock.absolute and clock.zone is None, headed)


def _is_axivity(file: Candidate) -> bool:
    """Nothing names the maker, so it must be fast samples of about 1 g in a table with no headings."""
    rows = _first_rows(file.path, file.text, Options())
    if not rows or rows.headed or not rows.on_a_wall_clock or not 0 < (rows.step_s or 0) <= _LONGEST_STEP_S:
        return False
    with np.errstate(all="ignore"):
        sizes = np.linalg.norm(rows.xyz, axis=1)
    is_gravity = np.mean((sizes > _GRAVITY_RANGE_G[0]) & (sizes < _GRAVITY_RANGE_G[1])) > 0.5
    return bool(is_gravity) and not find_contents(file.path, file.text, Options())


def _is_geneactiv(file: Candidate) -> bool:
    return bool(_GENEACTIV.search(file.text[:1024]))


def read_export(path: Path, name: str, options: Options) -> Recording:
    """Read either export. The times are on the device's clock, which knows no summer time."""
    if options.columns:
        return single_table.read_table(path, name, options)
    text = head_text(path)
    if not (rows := _first_rows(path, text, options)):
        raise RecordingError(f"{path}: no rows of time, x, y and z below GENEActiv's header")
    if (rows.step_s or 0) > _LONGEST_STEP_S:
        raise RecordingError(
            f"{path}: its rows are {rows.step_s:g} s apart, so they are epochs, or times that have lost "
            "their fractions; give the .bin file, or its export of raw samples"
        )
    notes, offset = [], None
    if _GENEACTIV.search(text):
        offset = utc_offset(text)
        notes += passed_over("columns", ["light", "button", "temperature"][: rows.width - 4])
    else:
        notes.append(
            "it has no headings, and was taken for Axivity's export: local time, then x, y and z in g"
        )
        if rows.width > 4:
            notes.append(f"its columns 5 to {rows.width}, such as a gyroscope's, were passed over")
    headings = ("time", "x", "y", "z", *(f"#{place}" for place in range(4, rows.width)))
    table = Headings(
        path, {Acceleration.signal: signal_columns(Acceleration.signal, options)}, headings=headings
    )
    # The device's clock knows no summer time, and neither does UTC.
    in_utc = folder.recording_of(name, [table], _no_stages, replace(options, time_zone="UTC"))
    source = _OnDeviceClock(path, in_utc, options, offset)
    if offset is not None and options.zone:
        notes += zone_notes(options, source.start, offset)
    return Recording(name, source, notes=notes)


def _no_stages() -> None:
    return None


@dataclass(frozen=True)
class _OnDeviceClock:
    path: Path
    in_utc: Recording
    options: Options
    offset: timedelta | None
    signals = frozenset({Acceleration.signal})

    @property
    def start(self) -> datetime | None:
        wall = self.in_utc.start
        return local_start(self.path, wall, self.options, self.offset) if wall else None

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        return self.in_utc.blocks(_STRETCH_S)


FORMATS = (
    Format("GENEActiv CSV", _is_geneactiv, read_export, rank=Rank.BANNER),
    Format("Axivity CSV", _is_axivity, read_export, rank=Rank.HEADINGS),
)
