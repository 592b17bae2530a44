"""GENEActiv's .bin files: a header of text, then stamped pages of 300 samples in hexadecimal."""

import binascii
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.accelerometers.streaming import (
    UNIX_EPOCH,
    Blocks,
    Decoded,
    Losses,
    first_piece,
    offset_of,
    pieces,
    recording_of,
    twelve_bit,
)
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.recording import Recording
from edgesleep.samples import Floats

_PAGE_MARK = b"Recorded Data"
_PAGE_SAMPLES = 300
_SAMPLE_DIGITS = 12  # x, y and z of 12 bits each, then the light and the button
_LONGEST_PAGE_BYTES = 1 << 14
_PAGE_HEAD = re.compile(
    rb"Page Time: ?(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d?):(\d\d?)[:.](\d{1,3})\s.{0,400}?"
    rb"Measurement Frequency: ?([1-9]\d{0,3}(?:[.,]\d{1,9})?)(?: ?Hz)? *[\r\n]+",
    re.DOTALL,
)


def _recognises(file: Candidate) -> bool:
    return bool(re.match(r"\s*Device Identity\s+Device Unique Serial Code:", file.text))


def read_bin(path: Path, name: str, options: Options) -> Recording:
    """Read the acceleration, with the factory's calibration."""
    header = first_piece(path).partition(_PAGE_MARK)[0].decode("latin-1")
    gains, offsets = (_calibration(path, header, part) for part in ("gain", "offset"))
    if not gains.all():
        raise RecordingError(f"{path}: damaged GENEActiv file (its header gives a gain of 0)")
    promised = re.search(r"Number of Pages: ?(\d{1,9})", header)
    decode = partial(_decode, gains, offsets, int(promised[1]) if promised else 0)
    return recording_of(path, name, decode, options, utc_offset=utc_offset(header))


def utc_offset(header: str) -> timedelta | None:
    """The offset of the device's clock, from the header of a .bin file or of its export."""
    zone = re.search(r'Time Zone[\s:,;|"]*(?:GMT|UTC) ?([-+]?)(\d\d?)(?::?(\d\d))?', header, re.IGNORECASE)
    return offset_of(zone[1], zone[2], zone[3]) if zone else None


def _calibration(path: Path, header: str, part: str) -> Floats:
    values = []
    for axis in "xyz":
        if not (found := re.search(rf"{axis} {part}: ?(-?\d{{1,9}})\s", header)):
            raise RecordingError(f"{path}: damaged GENEActiv file (its header has no {axis} {part})")
        values.append(float(found[1]))
    return np.array(values)


def _decode(gains: Floats, offsets: Floats, promised: int, path: Path, losses: Losses) -> Decoded:
    number = 0
    for pages, is_last in _pages(path, losses):
        parsed = []
        for page in pages:
            try:
                parsed.append(_parsed(page, may_be_cut=is_last))
            except ValueError:
                losses.add("damaged pages were left out", str(number))
            number += 1
        if parsed:
            first_s, rate_hz, data = zip(*parsed, strict=True)
            raw = twelve_bit(np.frombuffer(b"".join(data), np.uint8)[None]).reshape(-1, 4)
            xyz = ((raw.T[:3].copy() * 100.0 - offsets[:, None]) / gains[:, None]).T
            sizes = np.array([len(page) * 2 // _SAMPLE_DIGITS for page in data])
            yield Blocks(np.array(first_s), sizes, np.array(rate_hz), xyz)
            if sizes[-1] < _PAGE_SAMPLES and number >= promised:
                losses.add("it is cut short", f"its last page has {sizes[-1]} of {_PAGE_SAMPLES} samples")
    if number < promised:
        losses.add("it is cut short", f"it holds {number} of its {promised} pages")


def _pages(path: Path, losses: Losses) -> Iterator[tuple[list[bytes], bool]]:
    """Yield some pages at a time, and whether the file ends with them."""
    rest, begun = b"", False
    for piece in pieces(path, losses):
        *pages, rest = (rest + piece).split(_PAGE_MARK)
        yield pages if begun else pages[1:], False
        begun = begun or bool(pages)
        if len(rest) > 2 * _LONGEST_PAGE_BYTES:  # no page is so long, but a mark may begin at its end
            rest = rest[:_LONGEST_PAGE_BYTES] + rest[-len(_PAGE_MARK) :]
    if begun:
        yield [rest], True


def _parsed(page: bytes, *, may_be_cut: bool) -> tuple[float, float, bytes]:
    """A page's start, rate and samples, or a ValueError."""
    if not (head := _PAGE_HEAD.search(page)):
        raise ValueError("no time or rate")
    year, month, day, hour, minute, second, ms = map(int, head.groups()[:7])
    start = datetime(year, month, day, hour, minute, second, ms * 1000)
    whole = _PAGE_SAMPLES * _SAMPLE_DIGITS
    digits = page[head.end() :].partition(b"\n")[0].rstrip(b"\r\0 ")
    if not (len(digits) == whole or (may_be_cut and _SAMPLE_DIGITS <= len(digits) < whole)):
        raise ValueError("not a page of samples")
    data = binascii.unhexlify(digits[: len(digits) - len(digits) % _SAMPLE_DIGITS])
    return (start - UNIX_EPOCH).total_seconds(), float(head[8].replace(b",", b".")), data


FORMATS = (Format("GENEActiv BIN", _recognises, read_bin, rank=Rank.SIGNATURE),)
