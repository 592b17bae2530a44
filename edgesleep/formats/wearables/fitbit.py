"""Fitbit's heart rate as JSON: the days of an account's export, and the Web API's intraday answers.

An export's stamps are month/day/year in UTC, though each file holds a local day. The API's are local.
"""

import json
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank, Refusal
from edgesleep.formats.text.times import Clock
from edgesleep.formats.wearables.export_files import DATE_IN_NAME, ExportFile, export_files, passed_over
from edgesleep.formats.wearables.unix_stamps import stamped_recording
from edgesleep.recording import Recording
from edgesleep.samples import HeartRate

MAX_FILE_BYTES = 64 << 20  # a day is under 5 MB
_INTRADAY = "activities-heart-intraday"
_DAY_FILE = re.compile(rf"heart_rate-{DATE_IN_NAME.pattern}.*\.json(?:\.gz)?", re.IGNORECASE)
_STAMP = re.compile(r"(\d\d?/\d\d?/\d\d(?:\d\d)?) ([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)")
_OTHER_KEYS = re.compile(r'"(?:logId|dateOfSleep|activities-\w+)"\s*:|"dateTime"\s*:\s*"\d\d/\d\d/\d\d ')
_WITHIN_EXPORT = (
    *(f"{top}Global Export Data" for top in ("", "Fitbit/", "Takeout/Fitbit/")),
    "Physical Activity",
)


def _is_json(file: Candidate) -> bool:
    return file.text.lstrip().startswith(("[", "{"))


def _is_heart_rate(file: Candidate) -> bool:
    if file.is_file and _DAY_FILE.fullmatch(file.path.name):
        return True
    exported = '"dateTime"' in file.text and re.search(r'"value"\s*:\s*\{[^{}]{0,99}"bpm"', file.text)
    return _is_json(file) and bool(exported or f'"{_INTRADAY}"' in file.text)


def _days(place: Candidate) -> list[PurePosixPath]:
    """The days of heart rate: named as an export names them, or else alike but for their dates."""
    if (days := [name for name in place.members if _DAY_FILE.fullmatch(name.name)]) or not place.is_folder:
        return days
    dated = (name for name in place.members if name.suffix == ".json" and DATE_IN_NAME.search(name.name))
    days = [name for name in dated if _is_heart_rate(Candidate(place.path / name))]
    return days if len({DATE_IN_NAME.sub("", name.name) for name in days}) == 1 else []


def _holder(place: Candidate) -> Candidate | None:
    """The zip or folder that has the days, which in an unpacked export lies further down."""
    below = (Candidate(place.path / inner) for inner in _WITHIN_EXPORT if place.is_folder)
    return next((each for each in (place, *below) if _days(each)), None)


def _is_day_among_others(file: Candidate) -> bool:
    if not DATE_IN_NAME.search(file.path.name) or not _is_heart_rate(file):
        return False
    days = _days(Candidate(file.path.parent))
    return len(days) > 1 and PurePosixPath(file.path.name) in days


def read_days(path: Path, name: str, options: Options) -> Recording:
    """Read all the days of a folder or zip as one recording."""
    holder = _holder(Candidate(path)) or Candidate(path)
    days = set(_days(holder))
    if len(folders := {day.parent for day in days}) > 1:
        raise RecordingError(f"{path}: it has heart rates in {len(folders)} folders; unpack it, and name one")
    with export_files(holder.path) as files:
        notes = passed_over(file.name for file in files if file.name not in days)
        notes += [] if holder.path == path else [f"passed over all but {holder.path.relative_to(path)}"]
        return _recording(path, name, [file for file in files if file.name in days], options, notes)


def read_day(path: Path, name: str, options: Options) -> Recording:
    """Read one file alone."""
    among = _is_day_among_others(Candidate(path))
    notes = (
        ["passed over the other days; name the folder, so that no night is cut at midnight"] if among else []
    )
    with export_files(path) as files:
        return _recording(path, name, files, options, notes)


def _recording(
    path: Path, name: str, files: Iterable[ExportFile], options: Options, notes: list[str]
) -> Recording:
    chunks, empty, zeros = [], [], 0
    for file in files:
        time, bpm = np.array(_readings(file, options, notes), np.float64).reshape(-1, 2).T
        chunk = HeartRate(time, bpm)[(bpm > 0) & np.isfinite(bpm)]
        zeros += len(bpm) - len(chunk)
        if len(chunk):
            chunks.append(chunk)
        else:
            empty.append(file.name)
    if not chunks:
        raise RecordingError(f"{path}: this Fitbit file has no readings of heart rate")
    notes += passed_over(empty, ", with no readings")
    notes += [f"passed over {zeros:,} readings with no heart rate"] if zeros else []
    return stamped_recording(path, name, chunks, options.zone, dict.fromkeys(notes))


def _readings(file: ExportFile, options: Options, notes: list[str]) -> list[tuple[float, float]]:
    try:
        content = json.loads(file.text(MAX_FILE_BYTES))
    except json.JSONDecodeError as error:
        raise RecordingError(
            f"{file.label}, line {error.lineno}: damaged or cut short ({error.msg})"
        ) from None
    except (RecursionError, ValueError):
        raise RecordingError(f"{file.label}: not JSON as Fitbit writes it") from None
    readings: list[tuple[float, float]] = []
    exported = False
    try:
        for entry in content if isinstance(content, list) else [content]:
            if _INTRADAY in entry:
                readings.extend(_intraday(file, entry, options))
            else:
                readings.append((_utc_stamp(entry["dateTime"]), float(entry["value"]["bpm"] or 0)))
                exported = True
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise RecordingError(
            f"{file.label}, reading {len(readings) + 1}: not a time and a heart rate ({cause})"
        ) from None
    notes += ["Fitbit exports its times in UTC, and they were read so"] if exported else []
    return readings


def _utc_stamp(text: str) -> float:
    if not (match := _STAMP.fullmatch(text)):
        raise ValueError(f"{text[:40]!r} is not month/day/year hours:minutes:seconds")
    return _utc_midnight(match[1]) + int(match[2]) * 3600 + int(match[3]) * 60 + int(match[4])


@lru_cache(maxsize=4)
def _utc_midnight(day: str) -> float:
    layout = "%m/%d/%y" if day[-3] == "/" else "%m/%d/%Y"
    return datetime.strptime(day, layout).replace(tzinfo=UTC).timestamp()


def _intraday(file: ExportFile, answer: Any, options: Options) -> Iterator[tuple[float, float]]:
    # An answer to a question about "today" says only that.
    given = DATE_IN_NAME.search(
        f"{answer.get('activities-heart') if isinstance(answer, dict) else ''} {file.name}"
    )
    if not given:
        raise RecordingError(f"{file.label}: it has no date; put one such as 2025-03-14 in the file's name")
    day, clock, hour = date.fromisoformat(given[0]), Clock(Path(file.label), options), 0
    for reading in answer[_INTRADAY]["dataset"]:
        previous, hour = hour, datetime.fromisoformat(f"{day} {reading['time']}").hour
        if hour < previous - 1:  # past midnight, and not just the end of summer time
            day += timedelta(days=1)
        if np.isnan(stamp := clock.stamp(f"{day} {reading['time']}")):
            raise ValueError(f"{day} is no date of a recording")
        yield stamp, float(reading["value"] or 0)


FORMATS = (
    Format("Fitbit days", lambda place: _holder(place) is not None, read_days, rank=Rank.NAME),
    Format("Fitbit day among others", _is_day_among_others, read_day, rank=Rank.NAME, whole=False),
    Format("Fitbit JSON", _is_heart_rate, read_day, rank=Rank.BANNER),
    Refusal(
        "a Fitbit file with no readings of heart rate",
        lambda file: _is_json(file) and bool(_OTHER_KEYS.search(file.text)),
        "name a file such as heart_rate-2025-03-14.json, or the folder that holds them",
        rank=Rank.HEADINGS,
        whole=False,
    ),
)
