"""The heart rate in an Apple Health export.

The XML runs to gigabytes, and some versions of iOS write it ill-formed. So it is searched for its records
piece by piece and never parsed, which also means that no entity is expanded and nothing is fetched.
"""

import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, tzinfo
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats import archives
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank, Refusal
from edgesleep.formats.wearables.export_files import passed_over
from edgesleep.formats.wearables.unix_stamps import stamped_recording
from edgesleep.recording import Recording
from edgesleep.samples import HeartRate

MAX_TAG_BYTES = 1 << 20
_CLINICAL = "export_cda.xml"
_HEART_RATE = re.compile(rb'"HKQuantityTypeIdentifierHeartRate"')
_START = re.compile(rb'\sstartDate="(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) ?([-+][\d:]+)"')
_VALUE = re.compile(rb'\svalue="(\d{1,3}(?:[.,]\d+)?)"')


def _export(place: Candidate) -> PurePosixPath | None:
    """The main file of a folder or zip. Its name is in the phone's language."""
    files = [name for name in place.members if name.suffix == ".xml" and name.name != _CLINICAL]
    if place.is_folder:
        return next((name for name in files if _is_export(Candidate(place.path / name))), None)
    homes = {name.parent for name in place.members if name.name in (_CLINICAL, "export.xml")}
    return next(
        (name for name in files if name.parent in homes or name.parent.name == "apple_health_export"), None
    )


def _is_export(file: Candidate) -> bool:
    return b"<!DOCTYPE HealthData" in file.head or b"<HealthData" in file.head


def read_export(path: Path, name: str, options: Options) -> Recording:
    """Read the heart rate of every source as one recording."""
    place = Candidate(path)
    member = _export(place)
    stamps, rates = array("d"), array("d")
    zone: tzinfo | None = options.zone
    records, ended = 0, False
    with _opened(place, member) as stream:
        for piece in _whole_tags(path, stream):
            records += piece.count(b"<Record")
            ended = ended or b"</HealthData>" in piece
            for moment, bpm in _heart_rates(path, piece):
                stamps.append(moment.timestamp())
                rates.append(bpm)
                zone = zone or moment.tzinfo
    if not stamps:
        raise RecordingError(f"{path}: this Apple Health export has no heart rate, which takes a watch")
    notes = passed_over(other for other in place.members if other != member)
    if others := records - len(stamps):
        notes.append(f"passed over {others:,} records that are not of heart rate")
    notes += [] if ended else ["the export is cut short, and was read as far as it goes"]
    return stamped_recording(path, name, [HeartRate(np.array(stamps), np.array(rates))], zone, notes)


@contextmanager
def _opened(place: Candidate, member: PurePosixPath | None) -> Iterator[IO[bytes]]:
    if place.is_zip:
        with archives.open_zip(place.path) as archive, archives.open_member(archive, str(member)) as stream:
            yield stream
        return
    try:
        with (place.path / (member or "")).open("rb") as stream:
            yield stream
    except OSError as error:
        raise RecordingError(f"{place.path}: {error.strerror or error}") from None


def _whole_tags(path: Path, stream: IO[bytes]) -> Iterator[bytes]:
    """Pieces that end before a tag, which is safe since XML has no < inside one."""
    rest = b""
    while more := stream.read(MAX_TAG_BYTES):
        piece = rest + more
        end = max(piece.rfind(b"<"), 0)
        piece, rest = piece[:end], piece[end:]
        if len(rest) > MAX_TAG_BYTES:
            raise RecordingError(f"{path}: an XML tag is longer than the limit of {MAX_TAG_BYTES >> 20} MiB")
        if b"<!ENTITY" in piece:
            raise RecordingError(f"{path}: it declares XML entities, which Apple Health never does")
        yield piece
    if rest.startswith(b"</") or rest.rstrip().endswith(b">"):  # any other tag was cut off
        yield rest


def _heart_rates(path: Path, piece: bytes) -> Iterator[tuple[datetime, float]]:
    end = 0
    while found := _HEART_RATE.search(piece, end):
        begin = max(piece.rfind(b"<", end, found.start()), end)
        end = following if (following := piece.find(b"<", found.end())) >= 0 else len(piece)
        if not piece.startswith(b"<Record", begin):  # a workout's statistics have the same type
            continue
        start, value = _START.search(piece, begin, end), _VALUE.search(piece, begin, end)
        try:
            if not start or not value:
                raise ValueError
            yield datetime.fromisoformat((start[1] + start[2]).decode()), float(value[1].replace(b",", b"."))
        except ValueError:
            shown = piece[begin:end].strip()[-120:].decode(errors="replace")
            raise RecordingError(
                f"{path}: a heart rate lacks a sound startDate or value: {shown!r}"
            ) from None


FORMATS = (
    Format(
        "Apple Health",
        lambda place: _is_export(place) or _export(place) is not None,
        read_export,
        rank=Rank.SIGNATURE,
    ),
    Refusal(
        "the clinical copy of an Apple Health export",
        lambda file: file.is_file and file.path.name == _CLINICAL,
        "name export.zip, or the export.xml in it",
        rank=Rank.NAME,
        whole=False,
    ),
)
