"""The longest sheet of an Excel workbook as CSV text, so that it is read as any other table is."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from edgesleep.errors import RecordingError
from edgesleep.formats import archives

MAX_SHEET_BYTES = 256 << 20
MAX_OTHER_BYTES = 32 << 20
"""The shared strings and the styles, which openpyxl holds in memory."""
MAX_COLUMNS = 1000
MAX_ROWS = 1 << 20
"""Excel's own limit."""
_ROWS_AT_ONCE = 256
_ZIP = b"PK\x03\x04"


def is_workbook(path: Path, head: bytes) -> bool:
    """Whether a file that begins with ``head`` is, or is named as, a workbook. A CSV may be misnamed."""
    if not head.startswith(_ZIP):
        return False
    return path.suffix.lower() in (".xlsx", ".xlsm") or "xl/workbook.xml" in archives.member_names(path)


def sheet_names(path: Path) -> list[str]:
    """The names of the sheets, with the one that is read first."""
    with _opened(path) as sheets:
        return [sheet.title for sheet in sheets]


def as_csv(path: Path, block_chars: int) -> Iterator[bytes]:
    """Yield UTF-8 text with a line for each row, so that a line's number is its row's."""
    with _opened(path) as (sheet, *_):
        sheet.reset_dimensions()  # some programs write wrong ones
        text, width = io.StringIO(), 0
        writer, rows = csv.writer(text, lineterminator="\n"), enumerate(sheet.values, 1)
        while some := _quietly(rows):
            for number, row in some:
                if number > MAX_ROWS or len(row) > MAX_COLUMNS:
                    raise RecordingError(
                        f"{path}: the sheet has over {MAX_ROWS} rows or {MAX_COLUMNS} columns"
                    )
                width = max(width, len(row))
                writer.writerow([*map(_cell, row), *[""] * (width - len(row))] if row else [])
                if text.tell() >= block_chars:
                    yield text.getvalue().encode(errors="replace")
                    text.seek(0)
                    text.truncate()
        yield text.getvalue().encode(errors="replace")


def _quietly(rows: Iterator[tuple[int, Any]]) -> list[tuple[int, Any]]:
    with warnings.catch_warnings(action="ignore"):  # they are about styles and the like
        return list(islice(rows, _ROWS_AT_ONCE))


def _cell(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time.min:
        return value.date().isoformat()  # it may be a date whose time is in the next column
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else " ".join(str(value).splitlines())


@contextmanager
def _opened(path: Path) -> Iterator[list[Any]]:
    """The sheets, longest first. openpyxl parses on demand, and raises errors of every kind at damage."""
    import openpyxl

    try:
        _check_size(path)
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield sorted(book.worksheets, key=lambda sheet: -(sheet.max_row or 0))
    except (RecordingError, ImportError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100]
        raise RecordingError(f"{path}: damaged Excel workbook ({cause})") from None


def _check_size(path: Path) -> None:
    """zipfile never unpacks more than these sizes, so they can be trusted."""
    with archives.open_zip(path) as archive:
        parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
    sheets = sum(part.file_size for part in parts if part.filename.startswith("xl/worksheets/"))
    if sheets > MAX_SHEET_BYTES or sum(part.file_size for part in parts) - sheets > MAX_OTHER_BYTES:
        raise RecordingError(
            f"{path}: the workbook unpacks to over {MAX_SHEET_BYTES >> 20} MiB of sheets or "
            f"{MAX_OTHER_BYTES >> 20} MiB of strings; save it as CSV"
        )
