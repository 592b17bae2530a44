"""The first minutes of large tables, in a time that does not grow with their size.

Only a whole pass can show that a table is in order. So this is a forecast, from the first rows and from a
few others down to the last, and it declines at any doubt. Whoever uses it must still read the whole.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.options import Options
from edgesleep.formats.tables.batches import Batches
from edgesleep.formats.tables.headings import Headings
from edgesleep.formats.tables.signal_files import BATCH_ROWS, Timeline, Track, reader_of, tracks_of
from edgesleep.formats.text.decoding import spaced_lines
from edgesleep.recording import LONGEST_NIGHT_S, NEAR_S
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.epochs import MAX_GAP_S

LARGE_BYTES = 12 << 20
"""Without a table of this size, reading the whole takes hardly longer."""
SMALL_BYTES = 2 << 20
"""Up to this size, a table beside a large one is read whole."""
_ENOUGH_S = 3 * EPOCH_S  # the first epoch, and its wait for a signal that lags
_MOST_BLOCKS = 8
_LAST_ROWS = 16  # more than a stray stamp or two
_HOLE = 1.5  # times a step that is among the table's longest


class _Head(NamedTuple):
    tracks: list[Track]
    spaced: dict[str, Floats]
    """Each signal's stamps, here and there through the table."""


class Opening:
    """A source of the samples up to where the first rows end. Its other facts are those of the whole.

    Raises:
        RecordingError: If the tables give reason to doubt that they are in order, or cannot be sampled.
    """

    def __init__(self, tables: Sequence[Headings], options: Options) -> None:
        heads, small = [], []
        for table in tables:
            reader = reader_of(table, tables, options)
            if table.path.stat().st_size > SMALL_BYTES:
                heads.append(_head(table, reader, reader_of(table, tables, options)))
            else:
                small += tracks_of(table.path, reader.clock, reader.read(BATCH_ROWS))
        if not heads:
            raise RecordingError("no table is large")
        line = self._timeline = Timeline([*small, *(track for head in heads for track in head.tracks)])
        self.start, self.signals = line.start, line.signals.union(*(head.spaced for head in heads))
        self._until_s = min(_whole_until_s(line, head.tracks) for head in heads)
        stamps = [time for head in heads for time in head.spaced.values()]
        stamps += [track.rows.stamps() for track in small]
        self.last_s = _last_s(line.seconds(np.concatenate(stamps)))

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        for stretch in self._timeline.stretches():
            yield [chunk[chunk.time < self._until_s] for chunk in stretch]


def is_large(path: Path) -> bool:
    """Whether it is a file that is worth opening before it is read."""
    return path.is_file() and path.stat().st_size > LARGE_BYTES


def _head(table: Headings, reader: Batches, sampler: Batches) -> _Head:
    if not table.timed:
        raise RecordingError(f"{table.path}: its last rows do not tell its length")
    spaced = _in_order(list(sampler.read(BATCH_ROWS, [(1, spaced_lines(table.path))])))
    batches, first_s = [], math.inf
    # A strap's clock is set by the whole of the first batch, which must then be as long as ever.
    for batch in reader.read(BATCH_ROWS if table.sensor_timed else 1):
        batches.append(batch)
        time = np.concatenate([[], *(rows[:, 0] for rows in batch.values())])
        first_s = np.nanmin(time, initial=first_s)
        if np.any(time >= first_s + _ENOUGH_S) or len(batches) == _MOST_BLOCKS:
            break
    if not _in_order(batches):
        raise RecordingError(f"{table.path}: its first rows are empty")
    return _Head(tracks_of(table.path, reader.clock, [_joined(batches)]), spaced)


def _joined(batches: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    signals = dict.fromkeys(signal for batch in batches for signal in batch)
    return {name: np.concatenate([batch[name] for batch in batches if name in batch]) for name in signals}


def _in_order(batches: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    """Each signal's stamps, which must be finite and never fall."""
    stamps = {signal: rows[:, 0] for signal, rows in _joined(batches).items()}
    if not all(np.isfinite(time).all() and np.all(time[1:] >= time[:-1]) for time in stamps.values()):
        raise RecordingError("the rows are not in order of time")
    return stamps


def _whole_until_s(timeline: Timeline, tracks: Sequence[Track]) -> float:
    """Where a table's first rows end, or have a hole that rows further down might fill."""
    time = timeline.seconds(np.unique(np.concatenate([track.rows.first[:, 0] for track in tracks])))
    if not timeline.origin:  # the tables of one night need not begin at one moment, but seconds begin at 0
        time = np.r_[0.0, time]
    steps = np.diff(time, append=time[-1])
    holes = np.flatnonzero(steps > _HOLE * np.quantile(steps, 0.99, method="lower"))
    return float(time[holes[0] if len(holes) else -1])


def _last_s(stamps: Floats) -> float:
    """The last stamp, if it plainly tells one night from days."""
    time = np.sort(stamps[np.isfinite(stamps)])
    end = time[-_LAST_ROWS:]
    plain = end[-1] < LONGEST_NIGHT_S - NEAR_S or end[0] > LONGEST_NIGHT_S + NEAR_S
    if not plain or np.any(time[1:] > time[:-1] + MAX_GAP_S / 2):
        raise RecordingError("the last stamps may be strays")
    return float(end[-1])
