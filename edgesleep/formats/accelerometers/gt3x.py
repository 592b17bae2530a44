"""ActiGraph's .gt3x files: a zip of info.txt with log.bin or, from firmware before 3.0, activity.bin."""

import math
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from typing import IO

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats import archives
from edgesleep.formats.accelerometers.gt3x_log import DAMAGE, records
from edgesleep.formats.accelerometers.streaming import (
    UNIX_EPOCH,
    Blocks,
    Decoded,
    Losses,
    offset_of,
    recording_of,
    twelve_bit,
)
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.recording import Recording
from edgesleep.samples import Floats

_INFO, _LOG, _OLD_LOG, _CALIBRATION = "info.txt", "log.bin", "activity.bin", "calibration.json"
_ACTIVITY, _EVENT, _PARAMETERS, _ACTIVITY2, _ACTIVITY3 = 0, 3, 21, 26, 27
_SAMPLE_BITS = {_ACTIVITY: 36, _ACTIVITY2: 48, _ACTIVITY3: 36}
_OTHER_SENSORS = {4: "heart rate", 11: "heart rate", 14: "heart rate", 25: "second motion sensor (IMU)"}
_IDLE_BEGINS = b"\x08"
_SCALE_KEY, _FEATURES_KEY, _IDLE_SLEEP_FEATURE = (0, 55), (1, 2), 0b100
_PER_G_BY_SERIAL = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
_RECORDS_WITH_SETTINGS = 50
_TICKS_IN_1970, _TICKS_PER_S = 621_355_968_000_000_000, 10**7
_FASTEST_HZ = 1024
_SECONDS_AT_ONCE = 400
_LONGEST_STEP_BACK_S = 2 * 3600  # beyond this, it is the stamp before that was wrong
_MOST_IDLE_DAYS = 100  # longer than a battery lasts; a few bytes must not stand for years of samples


@dataclass(frozen=True)
class _Settings:
    rate_hz: int
    per_g: float
    start_s: float | None
    stop_s: float | None
    may_idle: bool = True


def _recognises(file: Candidate) -> bool:
    return file.suffix == ".gt3x" or (file.is_zip and _is_complete(map(str, file.members)))


def _is_complete(names: Iterable[str]) -> bool:
    """Whether these are the members of a .gt3x file."""
    names = set(names)
    return _INFO in names and bool(names & {_LOG, _OLD_LOG})


def read_gt3x(path: Path, name: str, options: Options) -> Recording:
    """Read the acceleration. Through idle sleep, when the device stores nothing, it lies as it last did."""
    notes = []
    with archives.open_zip(path) as archive:
        names = archive.namelist()
        if not _is_complete(names):
            raise RecordingError(f"{path}: not a .gt3x file; it needs {_INFO} with {_LOG} or {_OLD_LOG}")
        lines = _text(archive, _INFO).splitlines()
        info = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
        settings = _from_info(path, info)
        if _LOG in names:
            with archives.open_member(archive, _LOG) as log:
                settings = _with_parameters(settings, log)
        if _CALIBRATION in names and re.search(r'"isCalibrated"\s*:\s*false', _text(archive, _CALIBRATION)):
            notes.append(f"its samples are not calibrated, and {_CALIBRATION} was not applied to them")
    if not 1 <= settings.per_g <= 2**16:
        raise RecordingError(f"{path}: damaged .gt3x file (it gives no scale of acceleration)")
    decode = partial(_decode_log if _LOG in names else _decode_old_log, settings)
    zone = re.match(r"([-+]?)(\d\d?):(\d\d)", info.get("TimeZone", ""))
    offset = offset_of(zone[1], zone[2], zone[3]) if zone else None
    return recording_of(path, name, decode, options, utc_offset=offset, notes=notes)


def _text(archive: zipfile.ZipFile, name: str) -> str:
    return archives.read_member(archive, name, max_bytes=2**20).decode("utf-8-sig", "replace")


def _from_info(path: Path, info: dict[str, str]) -> _Settings:
    def number(key: str) -> float:
        text = info.get(key, "").replace(",", ".")  # ActiLife writes as its computer's language does
        return float(text) if re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", text) else 0.0

    def moment_s(key: str) -> float | None:
        ticks = int(info[key]) if re.fullmatch(r"[0-9]{18}", info.get(key, "")) else 0
        return (ticks - _TICKS_IN_1970) / _TICKS_PER_S if ticks > _TICKS_IN_1970 else None

    if not 1 <= (rate_hz := number("Sample Rate")) <= _FASTEST_HZ or rate_hz % 1:
        raise RecordingError(f"{path}: damaged .gt3x file (its {_INFO} gives no usable Sample Rate)")
    per_g = number("Acceleration Scale") or _PER_G_BY_SERIAL.get(info.get("Serial Number", "")[:3], 0.0)
    return _Settings(int(rate_hz), per_g, moment_s("Start Date"), moment_s("Last Sample Time"))


def _with_parameters(settings: _Settings, log: IO[bytes]) -> _Settings:
    """What the device itself wrote overrides info.txt."""
    for kind, _, payload in islice(records(log, Losses()), _RECORDS_WITH_SETTINGS):
        if kind == _PARAMETERS:
            entries = struct.iter_unpack("<HH4s", payload[: len(payload) // 8 * 8])
            values = {(space, key): value for space, key, value in entries}
            if scale := values.get(_SCALE_KEY):  # a signed fraction of three bytes, then a power of two
                fraction, power = (int.from_bytes(b, "little", signed=True) for b in (scale[:3], scale[3:]))
                settings = replace(settings, per_g=math.ldexp(fraction, power - 23) or settings.per_g)
            if features := values.get(_FEATURES_KEY):
                settings = replace(settings, may_idle=bool(features[0] & _IDLE_SLEEP_FEATURE))
    return settings


def _decode_old_log(settings: _Settings, path: Path, _losses: Losses) -> Decoded:
    """Samples follow each other from the start, with no stamps."""
    if settings.start_s is None:
        raise RecordingError(f"{path}: damaged .gt3x file (its {_INFO} gives no Start Date)")
    done = 0
    with archives.open_zip(path) as archive, archives.open_member(archive, _OLD_LOG) as log:
        while piece := log.read(9 * settings.rate_hz * _SECONDS_AT_ONCE // 2):  # two samples in nine bytes
            xyz = _unpacked(_ACTIVITY, [piece]) / settings.per_g
            if len(xyz):
                yield _blocks([settings.start_s + done / settings.rate_hz], xyz, settings)
            done += len(xyz)


def _decode_log(settings: _Settings, path: Path, losses: Losses) -> Decoded:
    xyz = np.empty((0, 3))
    with archives.open_zip(path) as archive, archives.open_member(archive, _LOG) as log:
        for (kind, size), run in groupby(_seconds(log, settings, losses), lambda s: (s[0], len(s[2]))):
            while batch := list(islice(run, _SECONDS_AT_ONCE)):
                _, times_s, payloads = zip(*batch, strict=True)
                if size:
                    xyz = _unpacked(kind, payloads) / settings.per_g
                else:
                    xyz = np.repeat(xyz[-1:], len(batch) * settings.rate_hz, axis=0)
                yield _blocks(times_s, xyz, settings)


def _seconds(log: IO[bytes], settings: _Settings, losses: Losses) -> Iterator[tuple[int, int, bytes]]:
    """The records of acceleration, with an empty one for each second of idle sleep."""
    due_s: int | None = None  # the second after the last that had samples; None if what followed is unknown
    idle, latest_s, previous_s, spare_s = False, 0, -1, _MOST_IDLE_DAYS * 86400
    passed_over: set[str] = set()

    def still_until(end_s: int) -> Iterator[tuple[int, int, bytes]]:
        nonlocal spare_s
        if due_s is None or end_s <= due_s:
            return
        if end_s - due_s > spare_s:
            losses.add(f"idle sleep beyond {_MOST_IDLE_DAYS} days was left as a gap", _clock(due_s))
            return
        spare_s -= end_s - due_s
        yield from ((_EVENT, second, b"") for second in range(due_s, end_s))

    for kind, time_s, payload in records(log, losses):
        latest_s = time_s
        if kind in _SAMPLE_BITS and 0 < len(payload) * 8 // _SAMPLE_BITS[kind] <= settings.rate_hz:
            if 0 <= previous_s - time_s < _LONGEST_STEP_BACK_S:
                losses.add("seconds that the clock had already passed were left out", _clock(time_s))
                continue
            # Not every firmware logs the event, so any gap is idle sleep on a device that was set to it.
            if time_s != due_s and (idle or settings.may_idle):
                yield from still_until(time_s)
            yield kind, time_s, payload
            due_s, previous_s, idle = time_s + 1, time_s, False
        elif kind in _SAMPLE_BITS or kind == DAMAGE:  # a payload of one byte says that it was plugged in
            if len(payload) > 1:
                losses.add("records that do not fit the rate were left out", _clock(time_s))
            if idle:
                yield from still_until(time_s)
            due_s, idle = None, False
        elif kind == _EVENT and payload == _IDLE_BEGINS:
            idle = True
        elif (sensor := _OTHER_SENSORS.get(kind)) and sensor not in passed_over:
            passed_over.add(sensor)
            losses.add("passed over", f"its {sensor}")
    if idle:
        yield from still_until(int(min(latest_s, settings.stop_s or latest_s)))


def _unpacked(kind: int, payloads: Iterable[bytes]) -> Floats:
    """The x, y and z in payloads of one type and size."""
    payloads = list(payloads)
    rows = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
    samples = rows.shape[1] * 8 // _SAMPLE_BITS[kind]
    values = rows[:, : samples * 6].copy().view("<i2") if kind == _ACTIVITY2 else twelve_bit(rows)
    axes = values[:, : samples * 3].reshape(-1, 3)
    return (axes[:, [1, 0, 2]] if kind == _ACTIVITY else axes).astype(np.float64)


def _blocks(times_s: Iterable[float], xyz: Floats, settings: _Settings) -> Blocks:
    first_s = np.fromiter(times_s, np.float64)
    count = len(first_s)
    return Blocks(first_s, np.full(count, len(xyz) // count), np.full(count, float(settings.rate_hz)), xyz)


def _clock(time_s: int) -> str:
    return str(UNIX_EPOCH + timedelta(seconds=time_s))


FORMATS = (Format("ActiGraph GT3X", _recognises, read_gt3x, rank=Rank.SIGNATURE),)
