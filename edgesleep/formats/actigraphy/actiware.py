"""Actiware's CSV exports. Every language has the same sections and the same order of columns."""

import math
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.device_clock import (
    clock_change_notes,
    moment,
    without_clock_changes,
    worn_epochs,
)
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.text.dates import DATE, TIME, date_order
from edgesleep.formats.text.decoding import text_blocks
from edgesleep.formats.text.layout import Column, split_line
from edgesleep.formats.text.numbers import parse_number
from edgesleep.formats.text.table import read_rows
from edgesleep.formats.text.times import Clock
from edgesleep.recording import Recording
from edgesleep.samples import Contact, Counts, Floats

_SECTION = re.compile(r'[\s",;|]*-{5,} ?[^\W\d_]')
_OFFSET = re.compile(r'[,;\t|][ "]*([-+])([01]?\d):([0-5]\d)\b')
_ACTIVITY = re.compile(r"a[ckt]?tivi", re.IGNORECASE)
_WRIST = re.compile(r"wrist|handgelenk|poignet|pols|pulso|muñeca", re.IGNORECASE)
_BARE_HEADER = re.compile(r'^[ "]*(?:line|ligne|zeile|l[ií]nea)\W.*\Wdat.*\Wa[ckt]?tivi', re.I | re.M)


@dataclass(frozen=True)
class Export:
    """The table of epochs."""

    epochs: Counts
    off_wrist: Contact
    start: datetime
    own_wake: Floats
    """Actiware's own call for each row, if it made one: 1 for wake, 0 for sleep. It is no hypnogram."""
    notes: tuple[str, ...]


def recognises(file: Candidate) -> bool:
    """Whether a file names Actiware above a section, or starts with its table of epochs."""
    top = file.text[:4096]
    named = re.search("actiwa(re|tch)", top, re.IGNORECASE) and any(map(_SECTION.match, top.split("\n")))
    return bool(named or _BARE_HEADER.search(top))


def read_actiware(path: Path, name: str, options: Options) -> Recording:
    """Read the counts. Epochs that are off the wrist, or not a number, have none."""
    export = read_export(path, options)
    chunks = [export.epochs, export.off_wrist]
    return Recording(name, chunks, start=export.start, count_scale="other", notes=export.notes)


def read_export(path: Path, options: Options) -> Export:
    """Read the last section, which is the table of epochs."""
    lines = "".join(text for _, text in text_blocks(path)).split("\n")
    top, header, sample = _find_table(path, lines)
    title, body = "\n".join(lines[:top]), "\n".join(lines[top:])
    places = _places(path, header, sample, options)
    used = {place for name, place in places.items() if name != "wake"}
    notes = passed_over("columns", [heading for i, heading in enumerate(header) if i not in used])
    offset = None if options.time_zone else _OFFSET.search(title)
    timing = {name: str(places.pop(name) + 1) for name in ("date", "time")}
    order = options.date_order or date_order([body], title) or date_order([body])
    time_zone = "UTC" if offset else options.time_zone
    clock = Clock(path, replace(options, columns=timing, date_order=order, time_zone=time_zone))
    columns = [Column(name, parse=_number, numeric=False, heading=str(i + 1)) for name, i in places.items()]
    blocks = [rows.values for rows in read_rows(path, [clock.column, *columns], blocks=[(top + 1, body)])]
    stamps, *others = np.concatenate([np.empty((0, len(columns) + 1)), *blocks]).T
    values = dict(zip(places, others, strict=True))
    stamps, zone = clock.seconds(stamps), clock.zone
    if offset:
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3])) * int(f"{offset[1]}1")
        stamps, zone = stamps - shift.total_seconds(), timezone(shift)
    mended = without_clock_changes(path, stamps, zone, values.get("line"))
    notes += clock_change_notes(stamps, mended)
    off = values.get("off wrist", np.zeros(len(stamps)))
    epochs, off_wrist, first = worn_epochs(path, mended, values["activity"], off)
    return Export(epochs, off_wrist, moment(path, first, zone), values.get("wake", np.empty(0)), tuple(notes))


def _find_table(path: Path, lines: list[str]) -> tuple[int, list[str], list[list[str]]]:
    """The place of the header among the lines, its cells, and rows from all over the table."""
    section = max((i for i, line in enumerate(lines) if _SECTION.match(line)), default=0)
    dated = (i for i in range(section, len(lines)) if DATE.search(lines[i]) and TIME.search(lines[i]))
    for first in dated:
        delimiter = max(";\t|,", key=lambda mark: len(split_line(lines[first], mark)))
        row = split_line(lines[first], delimiter)
        for top in reversed(range(max(section, first - 10), first)):
            header = split_line(lines[top], delimiter)
            if sum(map(bool, header)) >= 3 and len(row) >= 3:
                rows = (split_line(line, delimiter) for line in lines[first :: len(lines) // 2000 + 1])
                return top, header, [row, *rows]
    raise RecordingError(f"{path}: this Actiware export has no epochs; export it with epoch-by-epoch data")


def _places(path: Path, header: list[str], sample: list[list[str]], options: Options) -> dict[str, int]:
    def first(pattern: re.Pattern[str], cells: list[str]) -> int | None:
        return next((i for i, cell in enumerate(cells) if pattern.search(cell)), None)

    def cells(place: int) -> set[str]:
        return {row[place] for row in sample if place < len(row) and row[place].isdecimal()}

    time, date = first(TIME, sample[0]) or 0, first(DATE, sample[0]) or 0
    activity, named = first(_ACTIVITY, header), options.columns.get("counts", "").casefold()
    if named:
        places = (i for i, heading in enumerate(header) if named in (heading.casefold(), str(i + 1)))
        activity = next(places, None)
    elif activity is None:
        # In any language the counts follow the time, or the off-wrist flag that follows it.
        activity = next((i for i in (time + 1, time + 2) if cells(i) - {"0", "1"}), None)
    if activity is None:
        raise RecordingError(
            f"{path}: no column of activity in {','.join(header)[:120]!r}; "
            "export it with epoch-by-epoch data, or name the column with --column counts=HEADING"
        )
    flagged = activity == time + 2 and cells(time + 1) <= {"0", "1"}
    found = {
        "date": date,
        "time": time,
        "activity": activity,
        "off wrist": first(_WRIST, header) or (time + 1 if flagged else None),
        "line": 0 if min(time, date, activity) > 0 else None,
        "wake": first(re.compile("/"), header),
    }
    return {name: place for name, place in found.items() if place is not None}


def _number(cell: str, decimal: str | None) -> float:
    """Each language has its own word for no number, such as kZ."""
    return parse_number(cell, decimal) if any(map(str.isdigit, cell)) else math.nan


FORMATS = (Format("Actiware CSV", recognises, read_actiware, rank=Rank.HEADINGS),)
