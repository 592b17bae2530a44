"""Zip and gzip files, read within stated limits. Nothing is ever unpacked to disk."""

import gzip
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from edgesleep.errors import RecordingError

MAX_MEMBERS = 100_000
MAX_UNPACKED_BYTES = 8 * 2**30  # a month of 100 Hz acceleration is 1.6 GB
MAX_RATIO = 200  # deflate reaches 1,030 on a file of zeros, and under 50 on what devices write
MAX_WHOLE_BYTES = 256 * 2**20
"""The most that is read into memory in one piece, unless a reader sets its own limit."""

_ANY_RATIO_BYTES = 64 * 2**20  # a sensor at rest packs very well, and this much does no harm
_MAX_DIRECTORY_BYTES = 256 * MAX_MEMBERS
_END_RECORD = struct.Struct("<4s8xI6x")  # PKWARE's APPNOTE, 4.3.16
_ZIP64_END_RECORD = struct.Struct("<4s36xQ8x")  # 4.3.14
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, NotImplementedError)


def is_zip(head: bytes) -> bool:
    """Whether a file's first bytes are those of a zip."""
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def member_names(path: Path) -> list[str]:
    """The files in a zip, to recognise it by; none if it is no zip, or one that cannot be listed."""
    try:
        with _listed(path) as archive:
            return [member.filename for member in files_in(archive)]
    except RecordingError:
        return []


def files_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The members that are neither folders nor the hidden files that macOS adds."""
    return [
        member
        for member in archive.infolist()
        if (name := member.filename.rpartition("/")[2]) and not name.startswith(".")
    ]


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip that is within the limits. Damage met while reading it becomes a `RecordingError`."""
    with _listed(path) as archive:
        # zipfile gives no more of a member than it declares, so the declared sizes can be trusted.
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise RecordingError(
                f"{path}: it unpacks to {unpacked:,} bytes, and the limit is {MAX_UNPACKED_BYTES >> 30} GiB"
            )
        if unpacked > max(_ANY_RATIO_BYTES, MAX_RATIO * path.stat().st_size):
            raise RecordingError(f"{path}: it unpacks to over {MAX_RATIO} times its size, which is the limit")
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise RecordingError(f"{path}: the zip has a password; unpack it first")
            # The other methods unpack a block whole, whatever size was declared.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise RecordingError(f"{path}: only zips packed with deflate are read; unpack it first")
        try:
            yield archive
        except (*_DAMAGE, UnicodeDecodeError) as error:
            raise _damaged(path, error) from None


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """A stream of one member. Read it in pieces of a stated size."""
    try:
        return archive.open(name)
    except KeyError:
        raise RecordingError(f"{archive.filename}: the zip has no {name}") from None
    except (ValueError, OverflowError) as error:  # an offset that cannot be sought
        raise _damaged(archive.filename, error) from None


def read_member(archive: zipfile.ZipFile, name: str, max_bytes: int = MAX_WHOLE_BYTES) -> bytes:
    """The whole of one member."""
    with open_member(archive, name) as stream:
        if (size := archive.getinfo(name).file_size) > max_bytes:
            raise _too_large(f"{archive.filename}: {name}", max_bytes)
        return stream.read(size + 1)


def read_file(path: Path, max_bytes: int = MAX_WHOLE_BYTES) -> bytes:
    """The whole of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(max_bytes + 1)
    except _DAMAGE as error:
        raise RecordingError(f"{path}: cannot be read ({getattr(error, 'strerror', '') or error})") from None
    if len(content) > max_bytes:
        raise _too_large(f"{path}: the content", max_bytes)
    return content


def _listed(path: Path) -> zipfile.ZipFile:
    too_many = RecordingError(f"{path}: the zip lists over {MAX_MEMBERS:,} files, which is the limit")
    try:
        if _directory_bytes(path) > _MAX_DIRECTORY_BYTES:
            raise too_many
        archive = zipfile.ZipFile(path)
    except (*_DAMAGE, ValueError, OverflowError) as error:
        raise _damaged(path, error) from None
    if len(archive.infolist()) > MAX_MEMBERS:
        archive.close()
        raise too_many
    return archive


def _directory_bytes(path: Path) -> int:
    """The size of the list of members, which zipfile would read whole before it could be counted."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**16 - 128))
        tail = file.read(2**17)
    for record, mark in ((_ZIP64_END_RECORD, b"PK\x06\x06"), (_END_RECORD, b"PK\x05\x06")):
        if (at := tail.rfind(mark)) >= 0 and (
            mark == b"PK\x05\x06" or tail.startswith(b"PK\x06\x07", at + 56)
        ):
            return int(record.unpack_from(tail, at)[1])
    return 0


def _damaged(path: object, error: Exception) -> RecordingError:
    return RecordingError(f"{path}: the zip is damaged or cut short ({error})")


def _too_large(what: str, max_bytes: int) -> RecordingError:
    return RecordingError(f"{what} is larger than the limit of {max_bytes / 2**20:g} MiB")
