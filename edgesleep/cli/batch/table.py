"""The table of nights: what a row holds, and a file that is replaced only by a whole new one."""

import csv
import io
import os
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from edgesleep.errors import OptionError
from edgesleep.personal.regularity import midpoint_s, regularity
from edgesleep.scoring.hindsight import Night, spans_of
from edgesleep.summary import Summary

Row: TypeAlias = dict[str, object]

_MOMENTS = ("bedtime", "rising", "midpoint")
_COLUMNS = (
    *("file", "night", "date", *_MOMENTS),
    *(field.name for field in fields(Summary) if field.name != "stage_min"),
    *("model", "regularity_index", *(f"{name}_s" for name in _MOMENTS)),
)


def rows_of(nights: Sequence[Night], start: datetime | None) -> list[Row]:
    """A row for each night of one recording, without its ``file``."""
    asleep = [spans_of(night, "sleep") for night in nights]
    midpoints_s = [midpoint_s(spans) for spans in asleep]
    index = regularity(
        [time_s for time_s in midpoints_s if time_s is not None],
        chain.from_iterable(asleep),
        [span for night in nights for span in spans_of(night, "no_signal", "not_worn")],
    ).index
    rows = []
    for number, (night, middle_s) in enumerate(zip(nights, midpoints_s, strict=True), 1):
        figures = asdict(night.summary)
        row: Row = {f"stage_{name}_min": total for name, total in (figures.pop("stage_min") or {}).items()}
        row |= {name: round(value, 2) for name, value in figures.items() if value is not None}
        for name, time_s in zip(_MOMENTS, (night.bedtime_s, night.rising_s, middle_s), strict=True):
            row[f"{name}_s"] = time_s
            if start and time_s is not None:
                moment = datetime.fromtimestamp(start.timestamp() + time_s, start.tzinfo)
                row[name] = moment.isoformat(timespec="seconds")
                if name == "bedtime":  # a night that begins before noon belongs to the day before
                    row["date"] = (moment - timedelta(hours=12)).date().isoformat()
        models = Counter(state.model for state in night.states if state.model)
        model = " ".join(name for name, _ in models.most_common())
        rows.append(row | {"night": number, "model": model, "regularity_index": index})
    return rows


def as_csv(rows_by_file: Mapping[str, Sequence[Row]]) -> bytes:
    """The table in order of file and night. The stages that any model gave have the last columns."""
    from edgesleep.store.export import spreadsheet_cell  # here, or the store would slow every worker's start

    rows = [{"file": file, **row} for file in sorted(rows_by_file) for row in rows_by_file[file]]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*_COLUMNS, *sorted({name for row in rows for name in row} - {*_COLUMNS})])
    writer.writeheader()
    writer.writerows({name: spreadsheet_cell(value) for name, value in row.items()} for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def is_table(path: Path) -> bool:
    """Whether a file is such a table."""
    start = ",".join(_COLUMNS[:6]).encode()
    try:
        with path.open("rb") as file:
            return file.read(len(start)) == start
    except OSError:
        return False


@contextmanager
def destination(path: Path | None) -> Iterator[Callable[[bytes], object]]:
    """Yield what writes the table; None is stdout. A place that cannot be written is refused at once."""
    if path is None:
        yield sys.stdout.buffer.write
        return
    if path.is_dir():
        raise OptionError(f"--output {path}: that is a folder; name a file")
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        yield path.write_bytes
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")

    def write(data: bytes) -> None:
        draft.write_bytes(data)
        draft.replace(target)

    try:
        draft.touch()
        if target.exists():
            target.open("ab").close()
            shutil.copymode(target, draft)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise OptionError(f"--output {path}: {error.strerror}") from None
    try:
        yield write
    finally:
        draft.unlink(missing_ok=True)
