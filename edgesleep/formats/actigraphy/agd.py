"""ActiGraph's AGD files: SQLite databases of counts."""

import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.count_epochs import magnitude
from edgesleep.formats.actigraphy.device_clock import stamped_epochs
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.recording import Recording
from edgesleep.samples import Floats

_TICKS_PER_S = 10_000_000  # .NET's ticks, which count local time from the year 1


def recognises(file: Candidate) -> bool:
    """Whether a file is, or is named as, an AGD file."""
    return file.suffix == ".agd" or (file.head.startswith(b"SQLite format 3") and b"settingName" in file.head)


def read_agd(path: Path, name: str, options: Options) -> Recording:
    """Read the counts. The file is not written to, and no journal is made beside it."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            rows, limb, unread = _content(database)
        counts, scale = magnitude(rows[:, 1:])
        epochs, first = stamped_epochs(path, rows[:, 0], counts)
        start = datetime.min + timedelta(seconds=first)
        start = start.replace(tzinfo=options.zone).astimezone(options.zone)
    except (sqlite3.Error, ValueError, TypeError, OverflowError, OSError) as error:
        raise RecordingError(f"{path}: not a whole AGD file ({str(error)[:100]!r})") from None
    note = f"worn at {limb[:20]!r}, but the shipped models learnt from wrists"
    notes = [note] * (limb not in ("", "wrist")) + passed_over("columns", unread)
    return Recording(name, [epochs], start=start, count_scale=options.count_scale or scale, notes=notes)


def _content(database: sqlite3.Connection) -> tuple[Floats, str, list[str]]:
    tables = {
        name for (name,) in database.execute("SELECT lower(name) FROM sqlite_master WHERE type='table'")
    }
    if not {"data", "settings"} <= tables:
        raise ValueError("it lacks the table data or settings")
    columns = {row[1].lower() for row in database.execute("PRAGMA table_info(data)")}
    axes = ", ".join(["axis1", *sorted(columns & {"axis2", "axis3"})])
    rows = database.execute(f"SELECT dataTimestamp / {_TICKS_PER_S}, {axes} FROM data")
    values = np.fromiter(rows, np.dtype((np.float64, len(rows.description)))).astype(np.float64)
    limb = database.execute("SELECT settingValue FROM settings WHERE settingName = 'limb'").fetchone()
    unread = sorted(columns - {"datatimestamp", "axis1", "axis2", "axis3"})
    return values, str(limb[0] or "").lower() if limb else "", unread


FORMATS = (Format("AGD", recognises, read_agd, rank=Rank.SIGNATURE),)
