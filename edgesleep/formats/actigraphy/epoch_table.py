"""What the makers' tables of counts share: a title, headings, and a dated row for each interval."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy import device_clock
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.text.dates import TIME, date_order
from edgesleep.formats.text.decoding import text_blocks
from edgesleep.formats.text.layout import MAX_TITLE_LINES, Column, places_of, split_heading, splittings
from edgesleep.formats.text.table import read_rows
from edgesleep.formats.text.times import Clock
from edgesleep.recording import Recording
from edgesleep.samples import Floats

_HEADING_LINES = 10
"""How far a heading may run on below its first line."""


@dataclass(frozen=True)
class Heading:
    """The line that names the columns."""

    line: int
    cells: Sequence[str]
    delimiter: str

    @property
    def names(self) -> list[str]:
        return [split_heading(cell)[0] for cell in self.cells]

    def place(self, *names: str) -> int | None:
        """Where the first column with the best of these names is."""
        return next((self.names.index(name) for name in names if name in self.names), None)


def find_heading(text: str, fits: Callable[[Heading], bool]) -> Heading | None:
    """The first line of the text that ``fits``, however its cells are separated."""
    lines = text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
    headings = (Heading(number, cells, delimiter) for number, delimiter, cells in splittings(lines))
    return next(filter(fits, headings), None)


@dataclass(frozen=True)
class EpochTable:
    """The rows of such a table. Stamps are Unix times."""

    path: Path
    clock: Clock
    stamps: Floats
    values: Mapping[str, Floats]
    notes: Sequence[str]

    def recording(self, name: str, options: Options, off_wrist: Floats | None = None) -> Recording:
        """The counts, on their maker's scale. Rows where ``off_wrist`` is 1 have none."""
        stamps = device_clock.without_clock_changes(self.path, self.stamps, self.clock.zone, None)
        notes = [*self.notes, *device_clock.clock_change_notes(self.stamps, stamps)]
        off = np.zeros(len(stamps)) if off_wrist is None else off_wrist
        epochs, contact, first = device_clock.worn_epochs(self.path, stamps, self.values["counts"], off)
        start = device_clock.moment(self.path, first, self.clock.zone)
        scale = options.count_scale or "other"
        return Recording(name, [epochs, contact], start=start, count_scale=scale, notes=notes)


def read_table(
    path: Path,
    heading: Heading,
    options: Options,
    places: Mapping[str, int | None],
    usual_order: str | None = None,
) -> EpochTable:
    """Read the columns at ``places``, which has ``counts``; the user's ``--column`` holds over them.

    ``usual_order`` is that of the maker's dates, for rows that do not show their own.
    """
    places = {"date": heading.place("date"), "time": heading.place("datetime", "time"), **places}
    for name in places.keys() & options.columns.keys():
        places[name] = next(iter(places_of(heading.cells, Column(name, heading=options.columns[name]))), None)
    if missing := [name for name in ("time", "counts") if places[name] is None]:
        raise RecordingError(
            f"{path}, line {heading.line}: no column of {missing[0]}; "
            f"export it again with one, or name it with --column {missing[0]}=HEADING"
        )
    headings = {name: str(place + 1) for name, place in places.items() if place is not None}
    timing = {name: headings.pop(name, "") for name in ("date", "time")}
    body = _body(path, heading)
    notes = passed_over("columns", [c for i, c in enumerate(heading.cells) if i not in places.values()])
    order = options.date_order or date_order([body])
    if not order and usual_order and re.search(r"\b\d\d?/\d\d?/\d", body):
        order = usual_order
        notes.append(f"its dates were read as {order}, as the maker writes them; --date-order changes that")
    clock = Clock(path, replace(options, columns=timing, date_order=order))
    columns = [clock.column, *(Column(name, heading=place) for name, place in headings.items())]
    blocks = [rows.values for rows in read_rows(path, columns, blocks=[(heading.line, body)])]
    stamps, *others = np.concatenate([np.empty((0, len(columns))), *blocks]).T
    stamps = clock.seconds(stamps)
    if not clock.absolute:
        raise RecordingError(f"{path}: no row with a date and a time below the headings")
    return EpochTable(path, clock, stamps, dict(zip(headings, others, strict=True)), notes)


def _body(path: Path, heading: Heading) -> str:
    """The text from the heading on. Its further lines are blanked, so that rows keep their numbers."""
    lines = "".join(text for _, text in text_blocks(path)).split("\n")[heading.line - 1 :]
    below = enumerate(lines[1 : _HEADING_LINES + 1], 1)
    first = next((i for i, line in below if TIME.search(line) or re.match(r'[\s"]*\d', line)), 1)
    return "\n".join([*lines[:1], *[""] * (first - 1), *lines[first:]])
