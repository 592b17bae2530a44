"""What the binary files share: a clock with no summer time, and samples decoded a stretch at a time."""

import gzip
import logging
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import RecordingError
from edgesleep.formats.archives import MAX_RATIO, MAX_UNPACKED_BYTES
from edgesleep.formats.options import Options
from edgesleep.recording import Recording
from edgesleep.samples import Acceleration, Chunk, Floats

PIECE_BYTES = 1 << 18
"""How much of a file is decoded at once: minutes of samples, which stay in the processor's cache."""
UNIX_EPOCH = datetime(1970, 1, 1)

_log = logging.getLogger(__name__)
_PLACES_NAMED = 5
_RATE_TOLERANCE = 0.1  # a sensor's oscillator is a few per cent off; more than this is a gap


@dataclass
class Losses:
    """What one pass over a file had to leave out."""

    places: dict[str, list[str]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)

    def add(self, what: str, place: str) -> None:
        self.counts[what] = self.counts.get(what, 0) + 1
        if self.counts[what] <= _PLACES_NAMED:
            self.places.setdefault(what, []).append(place)

    def lines(self) -> list[str]:
        more = {
            what: f" and {n - _PLACES_NAMED} more" * (n > _PLACES_NAMED) for what, n in self.counts.items()
        }
        return [f"{what}: {', '.join(places)}{more[what]}" for what, places in self.places.items()]


@dataclass(frozen=True)
class Blocks:
    """Runs of evenly spaced samples, none of them empty."""

    first_s: Floats
    """When each begins, in seconds since 1970 on the device's clock."""
    sizes: NDArray[np.intp]
    rate_hz: Floats
    """The rate to which the device was set."""
    xyz: Floats
    """The samples of all the runs, in g."""


Decoded: TypeAlias = Generator[Blocks, None, None]


def pieces(path: Path, losses: Losses) -> Generator[bytes, None, None]:
    """Yield a file `PIECE_BYTES` at a time, unpacked if it is gzipped."""
    done = 0
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            content = gzip.GzipFile(fileobj=file) if packed else file
            while piece := content.read(PIECE_BYTES):
                done += len(piece)
                if packed and done > min(MAX_RATIO * max(file.tell(), PIECE_BYTES), MAX_UNPACKED_BYTES):
                    raise RecordingError(
                        f"{path}: it unpacks to over {MAX_RATIO} times its size "
                        f"or {MAX_UNPACKED_BYTES >> 30} GiB, which are the limits"
                    )
                yield piece
    except (gzip.BadGzipFile, zlib.error, EOFError):
        losses.add("the gzip is damaged or cut short", f"it was read only to byte {done}")
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from None


def first_piece(path: Path) -> bytes:
    """The start of a file, which holds its header."""
    with closing(pieces(path, losses := Losses())) as content:
        piece = next(content, b"")
    if not piece and losses.counts:
        raise RecordingError(f"{path}: the gzip is damaged or cut short")
    return piece


def recording_of(
    path: Path,
    name: str,
    decode: Callable[[Path, Losses], Decoded],
    options: Options,
    *,
    utc_offset: timedelta | None = None,
    notes: Sequence[str] = (),
) -> Recording:
    """Decode as far as the first sample, and leave the rest on disk."""
    losses = Losses()
    with closing(decode(path, losses)) as decoded:
        first = next(decoded, None)
    if first is None:
        raise RecordingError("; ".join([f"{path}: it holds no samples of acceleration", *losses.lines()]))
    origin_s = float(first.first_s[0])
    start = local_start(path, UNIX_EPOCH + timedelta(seconds=origin_s), options, utc_offset)
    source = _Samples(path.absolute(), decode, start, origin_s)
    return Recording(name, source, notes=[*notes, *zone_notes(options, start, utc_offset)])


def local_start(path: Path, wall: datetime, options: Options, utc_offset: timedelta | None) -> datetime:
    """A time on the device's clock: in the user's zone, or else at the file's offset, or else local."""
    zone = options.zone or (None if utc_offset is None else timezone(utc_offset))
    try:
        return wall.replace(tzinfo=zone).astimezone(zone)
    except (ValueError, OverflowError, OSError):
        raise RecordingError(f"{path}: its start is not a date that exists") from None


def zone_notes(options: Options, start: datetime | None, utc_offset: timedelta | None) -> list[str]:
    """Say so if the user's zone overrides the file's offset."""
    if utc_offset is None or start is None or start.utcoffset() == utc_offset:
        return []
    return [f"it says that its clock is on {timezone(utc_offset)}, but it was read in {options.time_zone}"]


def offset_of(sign: str, hours: str, minutes: str | None) -> timedelta | None:
    """An offset from UTC, if some place has it."""
    offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
    return None if offset > timedelta(hours=14) else -offset if sign == "-" else offset


def twelve_bit(packed: NDArray[np.uint8]) -> NDArray[np.int16]:
    """Signed 12-bit numbers, most significant bit first, from rows of bytes. A spare half byte is ignored."""
    rows, width = packed.shape
    triples = np.pad(packed, ((0, 0), (0, -width % 3))).astype(np.int16).reshape(rows, -1, 3)
    high, shared, low = triples[..., 0], triples[..., 1], triples[..., 2]
    # Each is put at the top of 16 bits, so that shifting it down extends its sign.
    pairs = np.stack([high << 8 | shared, shared << 12 | low << 4], axis=-1) >> 4
    return pairs.reshape(rows, -1)[:, : width * 2 // 3]


@dataclass(frozen=True, eq=False)
class _Samples:
    path: Path
    decode: Callable[[Path, Losses], Decoded]
    start: datetime
    origin_s: float
    told: set[str] = field(default_factory=set)
    signals = frozenset({Acceleration.signal})

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        losses, held = Losses(), None
        for blocks in self.decode(self.path, losses):
            if held:
                yield [self._timed(held, blocks.first_s[0])]
            held = blocks
        if held:
            yield [self._timed(held, np.nan)]
        for line in losses.lines():
            if line not in self.told:
                self.told.add(line)
                _log.warning("%s: %s", self.path, line)

    def _timed(self, blocks: Blocks, next_s: float) -> Acceleration:
        """The clock is truer than the rate, so a run's samples are spread up to the start of the next."""
        sizes = blocks.sizes
        spread_s = np.diff(blocks.first_s, append=next_s) / sizes
        follows = np.abs(spread_s * blocks.rate_hz - 1) < _RATE_TOLERANCE
        step_s = np.where(follows, spread_s, 1 / blocks.rate_hz)
        time = np.arange(len(blocks.xyz), dtype=np.float64)
        time -= np.repeat(sizes.cumsum() - sizes, sizes)
        time *= np.repeat(step_s, sizes)
        time += np.repeat(blocks.first_s - self.origin_s, sizes)
        # Rounded, so that a sample on the edge of an epoch falls on the right side of it.
        return Acceleration(time.round(6, out=time), blocks.xyz)
