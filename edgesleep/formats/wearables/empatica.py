"""Empatica E4 sessions: a CSV file for each signal, whose first row is its own start in UTC.

The second row is the rate, except in IBI.csv, whose rows are a beat's time and its interval in seconds.
"""

import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice, pairwise
from pathlib import Path, PurePosixPath

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank, Refusal
from edgesleep.formats.text.decoding import BLOCK_CHARS
from edgesleep.formats.text.numbers import looks_cut, parse_number
from edgesleep.formats.wearables.export_files import ExportFile, export_files, passed_over
from edgesleep.formats.wearables.unix_stamps import stamped_recording
from edgesleep.recording import Recording
from edgesleep.samples import Acceleration, Chunk, Floats, HeartRate, Intervals

MAX_FILE_BYTES = 256 << 20  # the band holds 60 h, which is 80 MB of acceleration
_STEPS_PER_G = 64
_WIDTHS = {"ACC": 3, "HR": 1, "IBI": 2}
_OTHER = "other"
_OTHER_RATES_HZ = (4, 64)  # EDA and TEMP, and BVP
_SIGNAL = re.compile(r"(?<![a-z])(acc|hr|ibi)(?![a-z])(?=.*\.csv(?:\.gz)?$)", re.IGNORECASE)
_FILLED_LINE = re.compile(r"^(?!#)[^\n\w]*\w[^\n]*", re.MULTILINE)
_HEAD_CHARS = 1024


@dataclass(frozen=True)
class _Head:
    kind: str
    began: float
    rate_hz: float
    delimiter: str
    length: int
    """How many characters come before the samples."""


def _head(text: str) -> _Head | None:
    """What the first rows say, if they are an E4's. A title may have been put above them."""
    lines = [*islice(_FILLED_LINE.finditer(text, 0, _HEAD_CHARS), 4), None]
    return next(
        (head for first, second in pairwise(lines) if first and (head := _head_at(first, second))), None
    )


def _head_at(first: re.Match[str], second: re.Match[str] | None) -> _Head | None:
    delimiter = next((sign for sign in ";\t|" if sign in first[0].strip()), ",")
    if re.fullmatch(r'"?\d+,0+"?', first[0].strip()):  # one column, with a decimal comma
        delimiter = ";"
    starts = _cells(first[0], delimiter)
    if starts[-1] == "IBI" and len(starts) > 1 and starts[0][:1].isdigit():
        began = _unix_time(starts[0]) if len(starts) == 2 else math.nan
        return _Head("IBI", began, math.nan, delimiter, first.end())
    began = _unix_time(starts[0])
    if not second or not all(_unix_time(start) == began for start in starts):
        return None
    with suppress(ValueError):
        rates = [parse_number(cell, _mark(cell)) for cell in _cells(second[0], delimiter)]
        if len(rates) == len(starts) == 3 and len(set(rates)) == 1 and 1 <= rates[0] <= 1000:
            return _Head("ACC", began, rates[0], delimiter, second.end())
        if len(rates) == len(starts) == 1 and rates[0] in (1, *_OTHER_RATES_HZ):
            return _Head("HR" if rates[0] == 1 else _OTHER, began, rates[0], delimiter, second.end())
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip().strip('"').strip() for cell in line.strip().rstrip(delimiter).split(delimiter)]


def _mark(cell: str) -> str:
    return "," if "," in cell else "."


def _unix_time(cell: str) -> float:
    """NaN for anything else, such as the 1.68E+09 to which a spreadsheet rounds it."""
    if re.fullmatch(r"\d{9,10}(?:[.,]\d*)?|\d[.,]\d{9,}[eE]\+?0?9", cell):
        return float(cell.replace(",", "."))
    with suppress(ValueError, OverflowError):
        if ":" in cell:
            moment = datetime.fromisoformat(cell)  # as some published studies have rewritten it
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return math.nan


def _sessions(names: Iterable[PurePosixPath]) -> list[list[PurePosixPath]]:
    """Files whose names differ only in the signal. One that was renamed and is alone is no session."""
    groups: dict[PurePosixPath, list[PurePosixPath]] = {}
    for name in names:
        if _SIGNAL.search(name.name):
            groups.setdefault(name.parent / _SIGNAL.sub("*", name.name.lower()), []).append(name)
    return [files for alike, files in groups.items() if len(files) > 1 or alike.name == "*.csv"]


def _is_session(place: Candidate) -> bool:
    sessions = _sessions(place.members)
    if place.is_zip:
        return any(re.search("ACC|HR|IBI", name.name) for session in sessions for name in session)
    return len(sessions) == 1 and any(_head(Candidate(place.path / name).text) for name in sessions[0])


def _is_signal(file: Candidate) -> bool:
    return (head := _head(file.text)) is not None and head.kind != _OTHER


def _companions(path: Path) -> list[PurePosixPath]:
    """The other signals of a file's session."""
    own = PurePosixPath(path.name)
    session = next((files for files in _sessions(Candidate(path.parent).members) if own in files), [])
    return [name for name in session if name != own]


def _is_unused_signal(file: Candidate) -> bool:
    if file.path.name == "tags.csv":
        return file.is_file and _is_session(Candidate(file.path.parent))
    return (head := _head(file.text)) is not None and head.kind == _OTHER


def read_session(path: Path, name: str, options: Options) -> Recording:
    """Read the acceleration, heart rate and intervals of a folder or zip."""
    with export_files(path) as files:
        sessions = _sessions(file.name for file in files)
        if len(sessions) != 1:
            raise RecordingError(f"{path}: it holds {len(sessions)} E4 sessions; unpack it, and name one")
        notes = passed_over(file.name for file in files if file.name not in sessions[0])
        return _recording(path, name, [file for file in files if file.name in sessions[0]], options, notes)


def read_signal(path: Path, name: str, options: Options) -> Recording:
    """Read one file of a session alone."""
    notes = passed_over(_companions(path), "; name the folder to read them too")
    with export_files(path) as files:
        return _recording(path, name, files, options, notes)


def _recording(
    path: Path, name: str, files: list[ExportFile], options: Options, notes: list[str]
) -> Recording:
    chunks, starts = [], []
    for file in files:
        text = file.text(MAX_FILE_BYTES)
        head = _head(text)
        # The band writes an empty IBI.csv when it finds no clean beat.
        if text.strip() and (not head or head.kind == _OTHER or math.isnan(head.began)):
            raise RecordingError(f"{file.label}: it lacks an E4's start time or rate; use the original file")
        if head and len(chunk := _chunk(file, head, _rows(file, head, text, notes))):
            chunks.append(chunk)
            starts.append(head.began)
        else:
            notes += passed_over([file.name], ", which has no samples")
    if not chunks:
        raise RecordingError(f"{path}: no samples below the E4's start time")
    return stamped_recording(path, name, chunks, options.zone, notes, began=min(starts))


def _chunk(file: ExportFile, head: _Head, rows: Floats) -> Chunk:
    if head.kind == "IBI":
        if not np.all(np.abs(rows) < 1e9, where=~np.isnan(rows)) or np.isnan(rows[:, 0]).any():
            raise RecordingError(
                f"{file.label}: a row is not the time of a beat and its interval, in seconds"
            )
        return Intervals(head.began + rows[:, 0], np.round(rows[:, 1] * 1000, 6))
    time = head.began + np.arange(len(rows)) / head.rate_hz
    if head.kind == "HR":
        return HeartRate(time, rows[:, 0])
    if not np.any(np.abs(rows) > _STEPS_PER_G / 8) and np.any(rows % 1 > 0):
        raise RecordingError(
            f"{file.label}: its values are not an E4's whole steps of 1/64 g; use the original"
        )
    rows /= _STEPS_PER_G
    return Acceleration(time, rows)


def _rows(file: ExportFile, head: _Head, text: str, notes: list[str]) -> Floats:
    width, end = _WIDTHS[head.kind], len(text)
    if (last_at := text.rfind("\n") + 1) > head.length and text[last_at:].strip():
        above = text[max(head.length, last_at - _HEAD_CHARS) : last_at].split("\n")[1:-1][-8:]
        cells, others = (
            _cells(text[last_at:], head.delimiter),
            [_cells(row, head.delimiter)[-1] for row in above],
        )
        if len(cells) < width or cells[-1] == "-" or looks_cut(cells[-1], others, steady=head.kind == "HR"):
            notes.append(f"passed over the last line of {file.name.name}, which looks cut off")
            end = last_at
    blocks, at = [np.empty((0, width))], head.length
    while at < end:
        stop = text.find("\n", at + BLOCK_CHARS, end) + 1 or end
        if (rows := _plain_rows(text[at:stop], head.delimiter, width)) is None:
            lines = enumerate(text[at:stop].split("\n"), text.count("\n", 0, at) + 1)
            rows = np.fromiter(_careful_rows(file, lines, head.delimiter, width), np.float64)
        blocks.append(rows.reshape(-1, width))
        at = stop
    return np.concatenate(blocks)


def _plain_rows(text: str, delimiter: str, width: int) -> Floats | None:
    with suppress(ValueError):
        if text.strip():
            rows = np.loadtxt(io.StringIO(text), delimiter=delimiter, comments=None, ndmin=2)
            return rows if rows.shape[1] == width else None
    return None


def _careful_rows(
    file: ExportFile, lines: Iterable[tuple[int, str]], delimiter: str, width: int
) -> Iterator[float]:
    for number, line in lines:
        cells = _cells(line, delimiter)
        if not any(cells) or line.startswith("# "):
            continue
        if len(cells) != width:
            raise RecordingError(
                f"{file.label}, line {number}: {len(cells)} cells, where an E4 writes {width}"
            )
        for cell in cells:
            try:
                yield parse_number(cell, _mark(cell))
            except ValueError as error:
                raise RecordingError(f"{file.label}, line {number}: {cell[:60]!r} {error}") from None


FORMATS = (
    Format("Empatica E4", _is_session, read_session, rank=Rank.NAME),
    Format(
        "Empatica E4 file of a session",
        lambda file: _is_signal(file) and bool(_companions(file.path)),
        read_signal,
        rank=Rank.SIGNATURE,
        whole=False,
    ),
    Format("Empatica E4 file", _is_signal, read_signal, rank=Rank.BANNER),
    Refusal(
        "an Empatica E4's pulse wave, skin conductance, temperature or tags",
        _is_unused_signal,
        "name the session's folder or zip, or its ACC.csv, HR.csv or IBI.csv",
        rank=Rank.BANNER,
        whole=False,
    ),
)
