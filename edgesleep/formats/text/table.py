"""The one reader of text tables: wanted columns come out as numbers, a block of rows at a time."""

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.text.decoding import text_blocks
from edgesleep.formats.text.layout import Column, Layout, find_layout, split_line
from edgesleep.formats.text.numbers import looks_cut
from edgesleep.formats.text.plain_rows import TEXT_BYTES, by_arithmetic, by_loadtxt
from edgesleep.samples import Floats

_log = logging.getLogger(__name__)
_ROWS_ABOVE = 50
_CHARS_ABOVE = 1 << 13
_TIME_OF_DAY = re.compile(r"\d\d?:")
_TOTALS = re.compile(
    r'^[ \t,;|"]*((grand )?totals?|summe|sum|gesamt|somme'
    r"|mean|average|avg|mittelwert|moyenne|median|min|max)\b",
    re.IGNORECASE | re.MULTILINE,
)
"""How the rows that a spreadsheet's user adds below a table begin."""
_LAST_ROWS = 10
_TRIAL_CHARS = 1 << 10


@dataclass(frozen=True)
class Rows:
    """Some rows of a table, with a column of ``values`` for each wanted column."""

    lines: Sequence[int]
    values: Floats


def read_rows(
    path: Path,
    columns: Sequence[Column],
    *,
    headings: Sequence[str] = (),
    blocks: Iterable[tuple[int, str]] | None = None,
) -> Iterator[Rows]:
    """Yield the table's rows in the file's order. An empty cell is NaN.

    ``headings`` are for a table with no header; ``blocks`` are the `text_blocks` of a stream.
    """
    table, above = None, list[str]()
    for first, text in text_blocks(path) if blocks is None else blocks:
        if table and text.endswith("\n"):
            try:
                values = table.parse_plain(text)
            except ValueError:
                pass
            else:
                last_lines = text[-_CHARS_ABOVE:].split("\n")[len(text) > _CHARS_ABOVE : -1]
                above = (above + last_lines)[-_ROWS_ABOVE:]
                yield Rows(range(first, first + len(values)), values)
                continue
        lines = text.split("\n")
        if table is None:
            layout = find_layout(path, lines, columns, headings)
            if blocks is not None and not any("," in cell for row in layout.sample for cell in row):
                layout = replace(layout, decimal=None)  # too few rows to go by the delimiter alone
            table = _Table(path, columns, layout)
            for place, column in enumerate(columns):
                if column.on_unit:
                    column.on_unit(layout.units[place])
                if column.on_sample:
                    column.on_sample(table.cells(place, [r for r in layout.sample if len(r) >= table.needed]))
            first, lines = first + table.layout.header_line, lines[table.layout.header_line :]
        unended = lines.pop() if lines else ""
        if unended.count('"') % 2 and text.count('"') % 2 == 0:
            lines, unended = [*lines, unended], ""  # the end of a quoted cell of several lines
        if any(lines):
            yield table.parse(first, lines)
        above = (above + lines[-_ROWS_ABOVE:])[-_ROWS_ABOVE:]
        if unended.strip() and table.is_cut(unended, above):
            _log.warning("%s, line %d: left out %r, cut short", path, first + len(lines), unended[:80])
        elif unended:
            yield table.parse(first + len(lines), [unended])
    if table is None:
        find_layout(path, [], columns, headings)


@dataclass(frozen=True)
class _Table:
    path: Path
    columns: Sequence[Column]
    layout: Layout

    @property
    def needed(self) -> int:
        return max(i for i in (*self.layout.indices, *self.layout.before) if i is not None) + 1

    def cells(self, place: int, rows: Sequence[Sequence[str]]) -> list[str]:
        i, before = self.layout.indices[place], self.layout.before[place]
        if before is None:
            return [row[i].strip() for row in rows]
        return [
            f"{row[before].strip()} {cell}".strip() if _TIME_OF_DAY.match(cell := row[i].strip()) else cell
            for row in rows
        ]

    def parse(self, first: int, lines: list[str]) -> Rows:
        with suppress(ValueError):
            return Rows(range(first, first + len(lines)), self.parse_plain(lines))
        numbers, rows = self._split(first, lines)
        values = np.empty((len(rows), len(self.columns)))
        for place, column in enumerate(self.columns):
            values[:, place] = self._parse_cells(column, self.cells(place, rows), numbers)
        return Rows(numbers, values)

    def is_cut(self, line: str, above: list[str]) -> bool:
        """Whether a last line that has no line ending was cut while it was being written."""
        layout = self.layout
        cells = split_line(line, layout.delimiter)
        if self._is_totals(line):
            return False
        last = len(cells) - 1
        if last != max(layout.indices) or last < self.needed - 1:
            return last < self.needed - 1
        rows = (split_line(other, layout.delimiter) for other in above)
        others = [row[last] for row in rows if len(row) > last]
        if line.count('"') % 2:
            return True
        if not cells[last]:
            return all(others)
        column = self.columns[place := layout.indices.index(last)]
        try:
            column.parse(self.cells(place, [cells])[0], layout.decimal)
        except ValueError:
            return bool(above)
        return not line.endswith('"') and looks_cut(cells[last], others, steady=column.steady)

    def parse_plain(self, block: str | list[str]) -> Floats:
        """The fast path, for text or for lines. It raises a ValueError at anything out of the ordinary."""
        layout = self.layout
        if not all(column.numeric for column in self.columns):
            raise ValueError("words")
        if isinstance(block, str):
            head, tail = block[: block.find("\n")], block[-_CHARS_ABOVE:]
        else:
            head, tail = block[0], "\n".join(block[-_LAST_ROWS:])
        if self._is_totals(tail):
            raise ValueError("totals")
        first = split_line(head, layout.delimiter)
        wanted = list(zip(self.columns, layout.indices, layout.before, strict=True))
        stamped = {i: before for c, i, before in wanted if c.parse_many and ":" in "".join(first[i : i + 1])}
        texts = {i for i in (*stamped, *stamped.values()) if i is not None}
        if isinstance(block, str):
            # Most tables that it cannot read show that in a few rows, at a fraction of the cost.
            if trial := block[: block.find("\n", _TRIAL_CHARS) + 1]:
                by_arithmetic(trial, layout, texts)
            cells = by_arithmetic(block, layout, texts)
        else:
            cells = by_loadtxt(block, layout, texts)
        values = []
        for column, i, before in wanted:
            own = cells[i]
            if column.parse_many and i in stamped:
                own = column.parse_many(own if before is None else cells[before] + b" " + own)
            values.append(own)
        return np.column_stack(values)

    def _split(self, first: int, lines: list[str]) -> tuple[list[int], list[list[str]]]:
        layout = self.layout
        needed, width = self.needed, len(layout.header)
        reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=layout.delimiter, skipinitialspace=True)
        numbers, rows, done = [], [], 0
        try:
            for row in reader:
                start, done = done, reader.line_num
                if done == len(lines) > start + 1 and "".join(lines[start:]).count('"') % 2:
                    raise self._error(first + start, f"{lines[start][:80]!r} has a quote that never closes")
                joined = "".join(row).strip()
                if not joined or self._is_aside(row) or self._is_totals(lines[start]):
                    continue
                if len(row) != width and (len(row) < needed or "".join(row[width:]).strip()):
                    model = "first row" if len(layout.title) == layout.header_line else "header"
                    cause = f"{lines[start][:80]!r} has {len(row)} cells, but the {model} has {width}"
                    raise self._error(first + start, cause)
                numbers.append(first + start)
                rows.append(row)
        except csv.Error as error:
            raise self._error(first + done, f"{lines[done][:80]!r} is damaged ({error})") from None
        return numbers, rows

    def _is_aside(self, row: list[str]) -> bool:
        """A comment, or the header again where two files were joined."""
        head, header = row[0].strip(), self.layout.header
        if head == header[0]:
            return tuple(map(str.strip, row)) == header
        return head == "#" or head.startswith("# ")

    def _is_totals(self, text: str) -> bool:
        """Whether a row of totals is in these lines. Where rows begin with words, Max may be a sleeper."""
        if not _TOTALS.search(text):
            return False
        return not any(row and row[0][:1].isalpha() for row in self.layout.sample[:1])

    def _parse_cells(self, column: Column, cells: list[str], lines: list[int]) -> Floats:
        if column.numeric and self.layout.decimal != "," and "_" not in "".join(cells):
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], dtype=np.float64)
        if column.parse_many and cells and max(map(len, cells)) < TEXT_BYTES:
            with suppress(ValueError):
                return column.parse_many(np.array(cells, dtype=np.bytes_))
        values = []
        for line, cell in zip(lines, cells, strict=True):
            try:
                values.append(column.parse(cell, self.layout.decimal))
            except ValueError as error:
                raise self._error(line, f"{column.name} {cell[:60]!r} {error}") from None
        return np.array(values)

    def _error(self, line: int, cause: str) -> RecordingError:
        return RecordingError(f"{self.path}, line {line}: {cause}")
