"""From the bytes of a file to blocks of whole lines, whatever its compression, encoding and line ending."""

import codecs
import io
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from functools import partial
from itertools import chain
from pathlib import Path

from edgesleep.errors import RecordingError
from edgesleep.formats.text import workbook

STDIN = Path("-")
BLOCK_CHARS = 1 << 20
MAX_LINE_CHARS = 1 << 16
MAX_UNPACKED_BYTES = 32 << 30
MAX_PACKING = 200
"""Tables of samples shrink about tenfold; gzip's own limit is about a thousandfold."""
_ANY_PACKING_BYTES = 16 << 20
_HEAD_BYTES = 4096
_PLACES, _PLACE_BYTES = 32, 4096
_GZIP = b"\x1f\x8b"
_FULL_WIDTH = re.compile("[\uff0b-\uff1b]")
"""Digits and the signs among them, as East Asian keyboards type them."""

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BYTEWISE = ("utf-8", "cp1252")
"""The encodings in which a line feed's byte is always one."""


def text_blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Yield the number of each block's first line, and its text. Lines end in a line feed.

    The lines of `STDIN` are yielded as they arrive.
    """
    line, rest = 1, ""
    for more in _decoded(_content(path, BLOCK_CHARS)):
        # Joined files hold marks in the middle.
        text = rest + more.replace("\ufeff", "")
        if (start := _long_line(text.rstrip("\0"))) is not None:
            line += text.count("\n", 0, start)
            raise RecordingError(f"{path}, line {line}: longer than {MAX_LINE_CHARS} characters")
        end = text.rfind("\n") + 1
        if '"' in text and text.count('"', 0, end) % 2 and len(rest) < MAX_LINE_CHARS:
            end = 0  # within a quoted cell of several lines
        text, rest = text[:end], text[end : end + 2 * max(BLOCK_CHARS, MAX_LINE_CHARS)]
        if text:
            yield line, text
            line += text.count("\n")
    # A power cut leaves zeros at the end, and DOS a ^Z.
    if rest := rest.rstrip("\0\x1a"):
        yield line, rest


def text_lines(path: Path) -> Iterator[str]:
    """Yield the file's lines, without their endings."""
    for _, text in text_blocks(path):
        yield from text.removesuffix("\n").split("\n")


def head_text(path: Path) -> str:
    """The start of a file as text, for telling its format; empty if it cannot be read."""
    with suppress(RecordingError, ModuleNotFoundError):
        return next(_decoded(_content(path, MAX_LINE_CHARS)), "")[:MAX_LINE_CHARS].replace("\ufeff", "")
    return ""


def spaced_lines(path: Path) -> str:
    """The whole lines at a large file's start, at even steps through it, and at its end."""
    try:
        with path.open("rb") as file:
            head = file.read(MAX_LINE_CHARS)
            encoding = _encoding(head[:_HEAD_BYTES])
            if head.startswith(_GZIP) or workbook.is_workbook(path, head) or encoding not in _BYTEWISE:
                raise RecordingError(f"{path}: it can be read only from its start")
            pieces, room = [head], file.seek(0, io.SEEK_END) - len(head)
            for place in range(1, _PLACES + 1):
                file.seek(len(head) + room * place // _PLACES - _PLACE_BYTES)
                pieces.append(file.read(_PLACE_BYTES).partition(b"\n")[2])
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror or error}") from None
    lines = (piece[: piece.rfind(b"\n") + 1] for piece in pieces)
    return "".join(_decoded(lines)).replace("\ufeff", "")


def _long_line(text: str) -> int | None:
    start = 0
    while len(text) - start > MAX_LINE_CHARS:
        if (end := text.rfind("\n", start, start + MAX_LINE_CHARS + 1)) < 0:
            return start
        start = end + 1
    return None


def _content(path: Path, sheet_chars: int) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else path.open("rb") as file:
            assert isinstance(file, io.BufferedIOBase)
            head = file.read(len(_GZIP))
            pieces = iter(partial(file.read1, BLOCK_CHARS), b"")
            first = head + next(pieces, b"")
            pieces = chain([first], pieces)
            if file.seekable() and path != STDIN and workbook.is_workbook(path, first[:_HEAD_BYTES]):
                pieces = workbook.as_csv(path, sheet_chars)
            yield from _unpacked(path, pieces) if head == _GZIP else pieces
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror or error}") from None
    except zlib.error as error:
        raise RecordingError(f"{path}: damaged gzip ({error})") from None


def _unpacked(path: Path, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The gzip module would wait for a full buffer on a pipe, and does not count what it has read."""
    member = zlib.decompressobj(wbits=31)
    packed = unpacked = 0
    for data in pieces:
        packed += len(data)
        while data := data.lstrip(b"\0") if member.eof else data:
            if member.eof:
                member = zlib.decompressobj(wbits=31)
            piece = member.decompress(data, BLOCK_CHARS)
            data = member.unused_data if member.eof else member.unconsumed_tail
            unpacked += len(piece)
            most = max((packed - len(data)) * MAX_PACKING, _ANY_PACKING_BYTES)
            if unpacked > min(most, MAX_UNPACKED_BYTES):
                raise RecordingError(
                    f"{path}: unpacks to over {MAX_PACKING} times its size or "
                    f"{MAX_UNPACKED_BYTES >> 30} GiB; if it is sound, unpack it first"
                )
            yield piece
    if not member.eof:
        raise RecordingError(f"{path}: the gzip file is cut short; unpack it to keep what it holds")


def _decoded(pieces: Iterator[bytes]) -> Iterator[str]:
    head = b""
    while len(head) < 4 and (more := next(pieces, None)) is not None:
        head += more
    characters = codecs.getincrementaldecoder(_encoding(head[:_HEAD_BYTES]))("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    for text in map(decoder.decode, chain([head], pieces)):
        yield text if text.isascii() else _FULL_WIDTH.sub(lambda sign: chr(ord(sign[0]) - 0xFEE0), text)
    yield decoder.decode(b"", final=True)


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    head = head.rstrip(b"\0")
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits, separators and column names are the same in every Windows code page.
        return "cp1252"
    return "utf-8"
