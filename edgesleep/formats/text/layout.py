"""Where a table's header is, what separates its cells, and which column is which."""

import csv
import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import RecordingError
from edgesleep.formats.text.numbers import decimal_mark, parse_number
from edgesleep.samples import Floats

_log = logging.getLogger(__name__)
MAX_TITLE_LINES = 200
_DELIMITERS = ",;\t| "
_SAMPLE_LINES = 100
_BARE_ROW = re.compile(r"""[\s"+\-−.]*\d[\d\s"'+\-−.,;:|/eETZ]*""")
_DAMAGED_ROW = re.compile(r"""[\s"+\-−.]*\d""")
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]")
_UNIT = r"[mnuμ]?s|m?secs?|(?:milli)?seconds|min|minutes|h|hours|utc|m?g|m[ /]s\^?2|bpm|[mμu]v"
_UNIT_WORDS = re.compile(rf"(.+?) (?:in )?({_UNIT})")


@dataclass(frozen=True)
class Column:
    """A column to look for, and how to read its cells."""

    name: str
    aliases: tuple[str, ...] = ()
    """Other headings, best first, as `split_heading` gives them."""
    parse: Callable[[str, str | None], float] = parse_number
    """Takes a cell and the file's decimal mark; raises a ValueError that completes "the cell ..."."""
    numeric: bool = True
    """Whether a plain number stands for itself, so that ``parse`` can be skipped."""
    steady: bool = False
    """See `looks_cut`."""
    on_unit: Callable[[str], None] | None = None
    """Is told the unit in the column's heading before any cell is read."""
    on_sample: Callable[[list[str]], None] | None = None
    """Is shown cells from all over the first block before any is read."""
    heading: str | None = None
    """The heading, or the place from 1, that the user named. It overrides the name and the aliases."""
    before: "Column | None" = None
    """If the table has this column too, its cell and a space are put in front: a date before a time."""
    parse_many: Callable[[NDArray[np.bytes_]], Floats] | None = None
    """Reads a block of cells that are not numbers, or raises a ValueError to leave them to ``parse``."""


@dataclass(frozen=True)
class Layout:
    """What the head of a file says about its rows."""

    header_line: int
    """The last line before the rows."""
    header: tuple[str, ...]
    delimiter: str
    decimal: str | None
    indices: tuple[int, ...]
    """The place in a row of each wanted column."""
    units: tuple[str, ...]
    """The unit of each wanted column, from its heading or a row of units below that."""
    before: tuple[int | None, ...]
    """The place of the column that goes in front of each wanted column."""
    title: tuple[str, ...]
    """The lines above the header."""
    sample: Sequence[Sequence[str]]
    """Rows from all over the first block."""


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> tuple[str, str]:
    """Reduce a heading or a file's stem to a bare name and a unit: "Heart Rate [BPM]" to heartrate, bpm."""
    text = unicodedata.normalize("NFKC", heading).casefold()
    name = " ".join(re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text)))
    unit = bracket[1].strip() if (bracket := _BRACKETS.search(text)) else ""
    if suffixed := _UNIT_WORDS.fullmatch(name):
        name, unit = suffixed[1], unit or suffixed[2]
    return name.replace(" ", ""), unit


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line."""
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def splittings(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line that could be the header, split in each way: its number, the delimiter and the cells."""
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        if len(line) < 10_000:
            for delimiter in _DELIMITERS:
                yield number, delimiter, split_line(line.removeprefix("# "), delimiter)


def without_ms(line: str) -> str:
    """A row less the unit of its intervals, which would pass for a heading or a cell of its own."""
    return re.sub(r"(?<=\d) ?ms\b", "", line)


def bare_rows(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """As `splittings`, for the first row of numbers or times. Decimal commas go with other delimiters."""
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        line = without_ms(line)
        if _BARE_ROW.fullmatch(line):
            marks = (mark for mark in ";\t|, " if mark in line.strip())
            delimiter = next(marks, ";")
            return number, delimiter, split_line(line.strip(" "), delimiter)
    return None


def find_layout(
    path: Path, lines: Sequence[str], columns: Sequence[Column], headings: Sequence[str] = ()
) -> Layout:
    """Find the first line that names all the columns; or take ``headings`` for a table that has none."""
    headers: Iterable[tuple[int, str, list[str]]] = splittings(lines)
    if headings and (bare := bare_rows(lines)):
        headers = [(bare[0] - 1, bare[1], list(headings))]
    nearest: tuple[int, int, list[str]] | None = None
    for number, delimiter, header in headers:
        if len(header) == 1 and any(re.search(r"\d,\d", line) for line in lines[number:][:_SAMPLE_LINES]):
            delimiter = ";"  # in a lone column, a comma is part of a number
        places = [places_of(header, column) for column in columns]
        if not all(places):
            missing = [c.heading or c.name for c, found in zip(columns, places, strict=True) if not found]
            if len(missing) < (nearest[0] if nearest else len(columns)):
                nearest = (len(missing), number, missing)
            continue
        body = lines[number:-1] or lines[number:]  # the last line may be cut short
        sample = [*body[:_SAMPLE_LINES], *body[_SAMPLE_LINES :: len(body) // _SAMPLE_LINES + 1]]
        rows = [split_line(line, delimiter) for line in sample]
        if delimiter == " " and not any(len(row) == len(header) for row in rows[:3]):
            continue  # a title that happens to name the columns
        for column, found in zip(columns, places, strict=True):
            if len(found) > 1:
                raise RecordingError(f"{path}, line {number}: more than one column is named {column.name}")
        indices = tuple(found[0] for found in places)
        decimal = decimal_mark([[row[i] for row in rows if i < len(row)] for i in indices], delimiter)
        units = [split_heading(header[i])[1] for i in indices]
        if headings and number and _DAMAGED_ROW.match(above := lines[number - 1]):
            _log.warning("%s, line %d: took %r for a title, and left it out", path, number, above[:80])
        title = tuple(lines[: number if headings else number - 1])
        fronts = (places_of(header, column.before) if column.before else [] for column in columns)
        before = tuple(next((i for i in found if i not in indices), None) for found in fronts)
        if rows and (below := _units_row(rows[0], indices)):
            number, units = number + 1, [own or other for own, other in zip(units, below, strict=True)]
        return Layout(number, tuple(header), delimiter, decimal, indices, tuple(units), before, title, rows)

    wanted = ",".join(column.name for column in columns)
    expected = f"rows of {','.join(headings)}" if headings else f"the header {wanted}"
    if any("\0" in line for line in lines[:MAX_TITLE_LINES]):
        raise RecordingError(f"{path}: not a text file; save it as CSV with {expected}")
    if nearest and headings:
        raise RecordingError(f"{path}: its rows have no column {' or '.join(nearest[2])}")
    if nearest:
        _, number, missing = nearest
        raise RecordingError(
            f"{path}, line {number}: the header {lines[number - 1][:80]!r} has no column "
            f"{' or '.join(missing)}; expected {wanted}, or name one with --column"
        )
    for number, line in enumerate(lines, 1):
        if line.strip():
            raise RecordingError(f"{path}, line {number}: expected {expected}, found {line[:80]!r}")
    raise RecordingError(f"{path}: the file is empty; expected {expected}")


def places_of(header: Sequence[str], column: Column) -> list[int]:
    """Where in a header the column is."""
    names = [split_heading(heading)[0] for heading in header]
    if (named := column.heading) is not None:
        if not named:
            return []
        if named.isdecimal():
            return [i for i in range(len(header)) if str(i + 1) == named]
        exact = [i for i, heading in enumerate(header) if heading.casefold() == named.casefold()]
        return exact or [i for i, name in enumerate(names) if name == split_heading(named)[0]]
    for name in (split_heading(column.name)[0], *column.aliases):
        if name in names:
            return [i for i, other in enumerate(names) if other == name]
    return []


def _units_row(row: Sequence[str], indices: Sequence[int]) -> list[str] | None:
    units = [split_heading(f"_ ({row[i].strip('()[]')})")[1] if i < len(row) else "" for i in indices]
    named = [unit for unit in units if unit not in ("", "-")]
    return units if named and all(re.fullmatch(f"{_UNIT}|counts", unit) for unit in named) else None
