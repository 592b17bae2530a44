"""FIT files, as Garmin, Polar, Suunto and others write them: heart rate and RR intervals."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.wearables.export_files import ExportFile, export_files, passed_over
from edgesleep.formats.wearables.fit_beats import BeatLog
from edgesleep.formats.wearables.unix_stamps import stamped_recording
from edgesleep.recording import Recording
from edgesleep.samples import Chunk, HeartRate

MAX_FILE_BYTES = 64 << 20  # a day's activity with RR intervals is under 10 MB
_SUFFIXES = (".fit", ".fit.gz")
_EPOCH = 631_065_600  # FIT counts seconds from 1989-12-31 00:00 UTC
_FIRST_DATE = _EPOCH + 0x1000_0000  # below this, it counts from when the device was switched on
_BACKWARD_S = 2 * 3600
_TIMER, _START, _STOPS = 0, 0, (1, 4, 8, 9)
_UNREAD = {
    *("hr", "raw_bbi", "hsa_heart_rate_data", "hsa_accelerometer_data", "accelerometer_data"),
    *("aad_accel_features", "sleep_level"),
}
"""Messages that bear on sleep but are not read."""


@dataclass
class _Content:
    """What the files have given so far."""

    chunks: list[Chunk] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    starts: list[float] = field(default_factory=list)
    zone: tzinfo | None = None


class _Messages:
    """Gathers one FIT file of a chain."""

    def __init__(self, content: _Content) -> None:
        self._content = content
        self._readings: list[tuple[float, int]] = []
        self._beats = BeatLog()
        self._stamped_beats = BeatLog()
        self._clock: int | None = None
        self._created: int | None = None
        self._unread: set[str] = set()
        self._untimed = 0

    def take(self, kind: str, values: dict[str, Any]) -> None:
        stamp = self._stamp(values)
        if kind in ("record", "monitoring") and (bpm := _whole(values.get("heart_rate"))):
            if stamp is None:
                self._untimed += 1
            else:
                self._readings.append((stamp, bpm))
        if kind == "hrv":
            self._beats.add(_intervals(values))
        elif kind == "file_id" and (created := _whole(values.get("time_created"))):
            self._created = _EPOCH + created
        elif kind in _UNREAD:
            self._unread.add(kind)
        elif stamp is not None:
            self._take_stamped(kind, stamp, values)

    def _take_stamped(self, kind: str, stamp: int, values: dict[str, Any]) -> None:
        if kind == "record":
            self._beats.stamp(stamp)
        elif kind == "beat_intervals":
            self._stamped_beats.stamp(stamp + (_whole(values.get("timestamp_ms")) or 0) / 1000)
            self._stamped_beats.add(_intervals(values))
        elif kind == "event" and values.get("event") == _TIMER:
            if values.get("event_type") in (_START, *_STOPS):
                self._beats.timer(stamp, running=values["event_type"] == _START)
        elif kind == "session" and (began := _whole(values.get("start_time"))):
            self._created = _EPOCH + began
        elif local := _whole(values.get("local_timestamp")):
            quarters = round((_EPOCH + local - stamp) / 900)
            if abs(quarters) <= 14 * 4:
                self._content.zone = self._content.zone or timezone(timedelta(minutes=15 * quarters))

    def _stamp(self, values: dict[str, Any]) -> int | None:
        if (full := _whole(values.get("timestamp"))) is not None:
            self._clock = full
        elif (low := _whole(values.get("timestamp_16"))) is not None and self._clock is not None:
            # These are the low 16 bits. A reading may be a little older than the last full stamp.
            self._clock += (low - self._clock + _BACKWARD_S) % 0x10000 - _BACKWARD_S
        else:
            return None
        return _EPOCH + self._clock

    def finish(self) -> None:
        content = self._content
        beats, began, notes = self._beats.placed(self._created)
        stamped = self._stamped_beats.placed(None)
        if not len(beats) and len(stamped[0]):
            beats, began, notes = stamped
        elif len(stamped[0]):
            self._unread.add("beat_intervals")
        time, bpm = np.array(self._readings, np.float64).reshape(-1, 2).T
        if chunks := [chunk for chunk in (HeartRate(time, bpm), beats) if len(chunk)]:
            content.chunks += chunks
            content.starts += [] if began is None else [began]
        content.notes += notes
        if self._unread:
            content.notes.append(f"passed over the FIT messages {', '.join(sorted(self._unread))}")
        if self._untimed:
            content.notes.append(f"passed over {self._untimed:,} heart rates that have no time")


def _whole(value: object) -> int | None:
    """A damaged definition can give any field any type."""
    return value if isinstance(value, int) and 0 <= value < 2**32 else None


def _intervals(values: dict[str, Any]) -> list[float]:
    """A message has room for several, and its empty places hold the invalid value, which reads as None."""
    given = values.get("time")
    return [rr_ms for rr_ms in map(_whole, given if isinstance(given, tuple) else [given]) if rr_ms]


def read_fit(path: Path, name: str, options: Options) -> Recording:
    """Read a file, or all those of a zip or of a folder of monitoring files as one recording."""
    content = _Content()
    with export_files(path) as files:
        unused = []
        for file in files:
            before = len(content.chunks)
            if len(files) == 1 or file.name.name.lower().endswith(_SUFFIXES):
                _gather(file, content)
            if len(content.chunks) == before:
                unused.append(file.name)
    notes = list(dict.fromkeys(content.notes))
    if not content.chunks:
        raise RecordingError("; ".join([f"{path}: no heart rate or RR intervals in this FIT file", *notes]))
    dated = any(chunk.time.max() >= _FIRST_DATE for chunk in content.chunks)
    notes += passed_over(unused, ", with no heart rate")
    notes += [] if dated else ["the device's clock was not set, so the date is unknown"]
    zone, began = options.zone or content.zone, min(content.starts, default=None)
    return stamped_recording(path, name, content.chunks, zone, notes, began=began, dated=dated)


def _gather(file: ExportFile, content: _Content) -> None:
    messages = _Messages(content)
    for message in _decoded(file, content.notes):
        if message:
            messages.take(*message)
        else:
            messages.finish()
            messages = _Messages(content)
    messages.finish()


def _decoded(file: ExportFile, notes: list[str]) -> Iterator[tuple[str, dict[str, Any]] | None]:
    """Yield each message's name and raw values, and None at the end of each file of a chain."""
    import fitdecode

    data = file.read(MAX_FILE_BYTES)
    if data[4:12] == b"\0\0\0\0.FIT" and len(data) > data[0] + 2:
        # A watch writes the length last, so one whose battery ran out has left it at 0.
        data = data[:4] + struct.pack("<I", len(data)) + data[8:]
    checks = {"check_crc": fitdecode.CrcCheck.READONLY, "error_handling": fitdecode.ErrorHandling.IGNORE}
    try:
        with fitdecode.FitReader(data, processor=None, **checks) as frames:
            for frame in frames:
                if isinstance(frame, fitdecode.FitDataMessage) and frame.mesg_type:
                    # An app may add a field of its own under any name.
                    own = (each for each in frame.fields if not (each.field_def and each.field_def.is_dev))
                    yield frame.name, {each.name: each.raw_value for each in own}
                elif isinstance(frame, fitdecode.FitCRC):
                    if not frame.matched:
                        notes.append(f"the checksum of {file.name.name} is wrong, so values may be too")
                    yield None
    except fitdecode.FitEOFError:
        notes.append(f"{file.name.name} is cut short, and was read as far as it goes")
    except Exception:  # on damage, fitdecode also fails its own assertions and look-ups
        notes.append(f"{file.name.name} is damaged, and was read only up to the damage")


def _recognises(place: Candidate) -> bool:
    if place.is_file and not place.is_zip:
        return place.head[8:12] == b".FIT" or place.path.name.lower().endswith(_SUFFIXES)
    names = [name for member in place.members if (name := member.name.lower()).endswith(_SUFFIXES)]
    # Any other folder of them is a cohort. A watch splits a day's monitoring into several files.
    monitoring = place.path.name.lower() == "monitor" or any("_wellness." in name for name in names)
    return bool(names) and (place.is_zip or monitoring)


FORMATS = (Format("FIT", _recognises, read_fit, rank=Rank.SIGNATURE, needs=("fitdecode",)),)
