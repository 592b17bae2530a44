"""Zip and gzip files, read within stated limits. Nothing is ever unpacked to disk."""

import gzip
import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from edgesleep.errors import RecordingError

MAX_MEMBERS = 100_000
MAX_INDEX_BYTES = 16 * 2**20  # room for the names of that many
MAX_UNPACKED_BYTES = 8 * 2**30  # a month of 100 Hz acceleration is 1.6 GB
MAX_RATIO = 200  # deflate reaches 1,030 on a file of zeros, and under 50 on what devices write
MAX_WHOLE_BYTES = 256 * 2**20
"""The most that is read into memory in one piece, unless a reader sets its own limit."""

_ANY_RATIO_BYTES = 64 * 2**20  # a sensor at rest packs very well, and this much does no harm
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, NotImplementedError)


def member_names(path: Path) -> list[str]:
    """The files in a zip, to recognise it by; none if it is no zip, or a damaged one."""
    try:
        return [member.filename for member in _index(path) if not member.filename.endswith("/")]
    except (*_DAMAGE, ValueError, OverflowError):
        return []


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip that is within the limits. Damage met while reading it becomes a `RecordingError`."""
    try:
        _check(path, _index(path))
    except (*_DAMAGE, ValueError, OverflowError) as error:
        raise _damaged(path, error) from None
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _DAMAGE as error:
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


class _IndexFile(io.FileIO):
    """zipfile reads the whole index in one call, however large the file says that it is."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > MAX_INDEX_BYTES:
            raise RecordingError(
                f"{self.name!s}: the zip's list of files is over {MAX_INDEX_BYTES >> 20} MiB; "
                "unpack the recording that you want"
            )
        return super().read(size)


def _index(path: Path) -> list[zipfile.ZipInfo]:
    with _IndexFile(path) as file, zipfile.ZipFile(file) as archive:
        return archive.infolist()


def _check(path: Path, members: list[zipfile.ZipInfo]) -> None:
    if len(members) > MAX_MEMBERS:
        raise RecordingError(f"{path}: the zip lists over {MAX_MEMBERS:,} files, which is the limit")
    # zipfile gives no more of a member than it declares, so the declared sizes can be trusted.
    unpacked = sum(member.file_size for member in members)
    if unpacked > MAX_UNPACKED_BYTES:
        raise RecordingError(
            f"{path}: it unpacks to {unpacked:,} bytes, and the limit is {MAX_UNPACKED_BYTES >> 30} GiB"
        )
    if unpacked > max(_ANY_RATIO_BYTES, MAX_RATIO * path.stat().st_size):
        raise RecordingError(f"{path}: it unpacks to over {MAX_RATIO} times its size, which is the limit")
    for member in members:
        if member.flag_bits & 1:
            raise RecordingError(f"{path}: the zip has a password; unpack it first")
        # The other methods unpack a block whole, whatever size was declared.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RecordingError(f"{path}: only zips packed with deflate are read; unpack it first")


def _damaged(path: object, error: Exception) -> RecordingError:
    return RecordingError(f"{path}: the zip is damaged or cut short ({error})")


def _too_large(what: str, max_bytes: int) -> RecordingError:
    return RecordingError(f"{what} is larger than the limit of {max_bytes / 2**20:g} MiB")
