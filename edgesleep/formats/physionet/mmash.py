"""A user of MMASH (Rossi et al. 2020): counts, heart rate and intervals, by day number and time of day."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import RecordingError
from edgesleep.formats.notes import files_passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.tables import folder
from edgesleep.formats.text.layout import Column
from edgesleep.formats.text.table import read_rows
from edgesleep.recording import Recording
from edgesleep.samples import DAY_S, Chunk, Counts, Floats, HeartRate, Intervals

_LAST_DAY = 60
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)")
_HEADINGS = {"actigraph": {"axis", "magnitude", "hr", "day", "time"}, "rr": {"ibi", "s", "day", "time"}}
_VALUES = {
    "actigraph": (Column("Vector Magnitude", ("vectormagnitude",)), Column("hr", steady=True)),
    "rr": (Column("ibi_s", ("ibi",), steady=True),),
}


def _files(place: Candidate) -> dict[str, Path]:
    """The file of each kind in a user's folder, or this file if it is of one."""
    named = [Candidate(place.path / member) for member in place.members if _named(member.name)]
    return {kind: file.path for file in (named if place.is_folder else [place]) if (kind := _kind(file.text))}


def _named(name: str) -> bool:
    return name.lower().split(".")[0] in _HEADINGS


def read_user(path: Path, _name: str, _options: Options) -> Recording:
    """Read a user's folder, or one file of it. MMASH gives no dates, so the recording has no wall times."""
    found = _files(Candidate(path))
    tables = {kind: _table(path, _VALUES[kind]) for kind, path in found.items()}
    origin = min(float(time.min()) for time, _, _ in tables.values()) // 60 * 60
    day, minute = divmod(int(origin // 60), 24 * 60)
    notes = [f"it has no dates; times count from {minute // 60:02}:{minute % 60:02} on day {day + 1}"]
    chunks: list[Chunk] = []
    for kind, (time, values, repaired) in tables.items():
        if repaired:
            notes.append(f"{found[kind].name}: {repaired} impossible day numbers were told from the clock")
        order = np.argsort(time, kind="stable")
        time, values = time[order] - origin, values[order]
        if kind == "rr":
            # The beats of one second are a packet, which the monitor places back from that second's end.
            chunks.append(Intervals(time + 1, values[:, 0] * 1000))
        else:
            chunks += [Counts(time, values[:, 0]), HeartRate(time, values[:, 1])[values[:, 1] > 0]]
    if "actigraph" in found:
        notes.append(f"{found['actigraph'].name}: only Vector Magnitude and HR were read")
    if path.is_dir():
        notes += files_passed_over(entry for entry in folder.entries(path) if entry not in found.values())
    path = next(iter(found.values())).resolve()
    name = path.parent.name if _named(path.name) else path.stem
    return Recording(name, chunks, subject=name, notes=notes)


def _kind(text: str) -> str | None:
    rows = [set(re.findall(r"[a-z]+", line)) for line in text.lower().split("\n")[:20]]
    return next((kind for kind, words in _HEADINGS.items() if any(words <= row for row in rows)), None)


def _table(path: Path, columns: Sequence[Column]) -> tuple[Floats, Floats, int]:
    """Seconds from midnight before day 1, the values, and how many day numbers were replaced."""
    wanted = (
        Column("day"),
        Column("time", parse=_time_of_day, numeric=False, parse_many=_times_of_day),
        *columns,
    )
    rows = np.vstack([np.empty((0, len(wanted))), *(block.values for block in read_rows(path, wanted))])
    rows = rows[np.isfinite(rows[:, 1])]
    if not len(rows):
        raise RecordingError(f"{path}: no row with a time below the header")
    day, clock = rows[:, 0], rows[:, 1]
    sound = (day >= 1) & (day <= _LAST_DAY)
    # Any other day is that of the last sound row, plus the midnights since.
    midnights = np.cumsum(np.diff(clock, prepend=clock[0]) < -DAY_S / 2)
    last = np.maximum.accumulate(np.where(sound, np.arange(len(day)), 0))
    day = np.where(sound, day, 1)[last] + midnights - midnights[last]
    return (day - 1) * DAY_S + clock, rows[:, 2:], int((~sound).sum())


def _time_of_day(cell: str, _decimal: str | None) -> float:
    if not cell:
        return np.nan
    if not (match := _CLOCK.fullmatch(cell)):
        raise ValueError("is not a time of day such as 23:05:00")
    return int(match[1]) * 3600.0 + int(match[2]) * 60 + int(match[3])


def _times_of_day(cells: NDArray[np.bytes_]) -> Floats:
    """As `_time_of_day` for each cell, or a ValueError unless all are plainly HH:MM:SS."""
    if (np.char.str_len(cells) != len("00:00:00")).any():
        raise ValueError("not all of one length")
    digits = cells.astype("S8").view(np.uint8).reshape(-1, 8).astype(np.int64) - ord("0")
    tens, ones, colons = digits[:, 0::3], digits[:, 1::3], digits[:, 2::3]
    parts = 10 * tens + ones
    sound = (tens >= 0) & (ones >= 0) & (ones <= 9) & (parts < [24, 60, 60])
    if not (sound.all() and (colons == ord(":") - ord("0")).all()):
        raise ValueError("not all times of day")
    return (parts @ [3600, 60, 1]).astype(np.float64)


FORMATS = (
    Format("MMASH", lambda place: place.is_folder and bool(_files(place)), read_user, rank=Rank.NAME),
    Format("MMASH file", lambda file: bool(_kind(file.text)), read_user, rank=Rank.BANNER, whole=False),
)
