"""When a user of MMASH was in bed or lying down. All goes by the clock, since day numbers can be wrong."""

import csv
import re
from pathlib import Path
from typing import TypeAlias

from edgesleep.errors import DatasetError, UnusableNightError
from edgesleep.recording import LONGEST_NIGHT_S, Recording

Span: TypeAlias = tuple[float, float]
"""A start and an end, in the seconds of a user's recording."""

DAY_S = 86400.0
_CLOCK = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::[0-5][0-9])?")
# PhysioNet's page gives 1 for sleeping and 2 for lying down, but the files have 0 and 1.
_LYING = ("0", "1")


def origin_s(recording: Recording) -> float:
    """The time of day at second 0 of a user's recording. It has no date, so only its first note tells."""
    if not recording.notes or not (match := _CLOCK.search(recording.notes[0])):
        raise DatasetError(f"{recording.name}: not the recording of a user of MMASH")
    return _seconds(match)


def in_bed_span(user: Path, recording: Recording) -> Span:
    """From going to bed to the last rising, for a user's folder and the ``recording`` read from it."""
    spans = in_bed_spans(user, recording)
    return spans[0][0], spans[-1][1]


def in_bed_spans(user: Path, recording: Recording) -> list[Span]:
    """Each stay in bed, in order of time."""
    path = user / "sleep.csv"
    rows = _rows(path, ("In Bed Time", "Out Bed Time"))
    spans = sorted(_span(path, line, times, recording) for line, times in rows if any(times))
    if not spans:
        raise UnusableNightError("it has no in-bed times in sleep.csv")
    if not 0 < spans[-1][1] - spans[0][0] <= LONGEST_NIGHT_S:
        raise DatasetError(f"{path}: its in-bed times are not those of one night")
    return spans


def lying_spans(user: Path, recording: Recording) -> list[Span]:
    """When the diary says asleep or lying down. An entry without a possible end is passed over."""
    path = user / "Activity.csv"
    rows = _rows(path, ("Activity", "Start", "End"))
    spans = [
        _span(path, line, times, recording) for line, (code, *times) in rows if code in _LYING and all(times)
    ]
    return [(start, stop) for start, stop in spans if stop - start <= LONGEST_NIGHT_S]


def _rows(path: Path, headings: tuple[str, ...]) -> list[tuple[int, list[str]]]:
    """Each row's line and its cells under these headings. A missing or empty file has no rows."""
    if not path.is_file():
        return []
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            table = csv.DictReader(file, restval="")
            rows = [(table.line_num, row) for row in table]
        return [(line, [row[name].strip() for name in headings]) for line, row in rows]
    except KeyError as error:
        raise DatasetError(f"{path}: it has no column {error}") from None
    except (OSError, csv.Error) as error:
        raise DatasetError(f"{path}: {error}") from None


def _span(path: Path, line: int, times: list[str], recording: Recording) -> Span:
    clocks = []
    for text in times:
        if not (match := _CLOCK.fullmatch(text)):
            raise DatasetError(f"{path}, line {line}: {text!r} is not a time of day such as 23:05")
        clocks.append(_seconds(match))
    start = (clocks[0] - origin_s(recording)) % DAY_S
    return start, start + (clocks[1] - clocks[0]) % DAY_S


def _seconds(clock: re.Match[str]) -> float:
    return int(clock[1]) * 3600.0 + int(clock[2]) * 60
