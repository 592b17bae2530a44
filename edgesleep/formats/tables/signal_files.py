"""The tables of one recording, read onto one time line."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.count_epochs import check_interval, in_epochs
from edgesleep.formats.options import Options
from edgesleep.formats.tables.batches import Batches
from edgesleep.formats.tables.headings import Headings
from edgesleep.formats.text.spool import INDEX_STEP, Spool
from edgesleep.formats.text.times import Clock, main_span, since, usual_interval_s
from edgesleep.samples import CHUNK_TYPES, EPOCH_S, Chunk, Floats

BATCH_ROWS = 1 << 18


@dataclass(frozen=True)
class Track:
    """One signal of one table."""

    signal: str
    path: Path
    clock: Clock
    rows: Spool


class Timeline:
    """The parsed samples of a recording. Those of large tables wait in temporary files."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self._tracks = tracks
        self.signals = frozenset(track.signal for track in tracks)
        self.on_disk = any(track.rows.on_disk for track in tracks)
        self.counts_s = next((_counts_step_s(track) for track in tracks if track.signal == "counts"), EPOCH_S)
        self.origin = _origin(tracks, self.counts_s)
        """What second 0 is on the tables' clocks, if their times are absolute."""
        self.start = self.origin if all(track.clock.dated for track in tracks) else None
        self.ran_on = any(track.clock.ran_on for track in tracks)
        """Whether a table's clock ignored a change of summer time."""

    @property
    def last_s(self) -> float:
        """The last finite stamp."""
        time = self.seconds(np.concatenate([track.rows.stamps() for track in self._tracks]))
        return float(time.max(where=np.isfinite(time), initial=0.0))

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        """Yield all the samples, about `BATCH_ROWS` at a time."""
        return in_epochs(self._as_read(), self.counts_s)

    def _as_read(self) -> Iterator[Sequence[Chunk]]:
        index = np.sort(np.concatenate([track.rows.index() for track in self._tracks]))
        step = max(BATCH_ROWS // INDEX_STEP, 1)
        edges = np.unique(index[np.isfinite(index)][step::step])
        for low, high in pairwise([-math.inf, *edges, math.nan]):
            yield [self.chunk(track.signal, track.rows.between(low, high)) for track in self._tracks]

    def seconds(self, stamps: Floats) -> Floats:
        """Put the tables' stamps on this time line."""
        return since(self.origin.timestamp(), stamps) if self.origin else stamps.copy()

    def chunk(self, signal: str, rows: Floats) -> Chunk:
        """Put rows of time and values on this time line."""
        kind = CHUNK_TYPES[signal]
        return kind.of(self.seconds(rows[:, 0]), rows[:, 1:].reshape(-1, *kind.sample_shape).copy())


def read_tables(tables: Sequence[Headings], options: Options) -> Timeline:
    """Parse each table, once."""
    tracks = []
    for contents in tables:
        reader = reader_of(contents, tables, options)
        tracks += tracks_of(contents.path, reader.clock, reader.read(BATCH_ROWS))
    if not tracks:
        paths = ", ".join(str(contents.path) for contents in tables)
        raise RecordingError(f"{paths}: no row with a time below the header")
    return Timeline(tracks)


def reader_of(contents: Headings, tables: Sequence[Headings], options: Options) -> Batches:
    """For one of a recording's tables."""
    return Batches(contents, options, any_day=len(tables) == 1 and contents.alone)


def tracks_of(path: Path, clock: Clock, batches: Iterable[dict[str, Floats]]) -> list[Track]:
    """Gather the signals that have a row with a time."""
    spools: dict[str, Spool] = {}
    for batch in batches:
        for signal, rows in batch.items():
            if signal in spools:
                spools[signal].add(rows)
            else:
                spools[signal] = Spool(rows)
        batch, rows = {}, np.empty(0)  # not held while the next is parsed
    timed = {signal: rows for signal, rows in spools.items() if np.isfinite(rows.stamps()).any()}
    return [Track(signal, path, clock, rows) for signal, rows in timed.items()]


def _counts_step_s(track: Track) -> float:
    step = usual_interval_s(track.rows.first[:, 0]) or EPOCH_S
    check_interval(track.path, step)
    return step


def _origin(tracks: Sequence[Track], counts_s: float) -> datetime | None:
    dated = [track for track in tracks if track.clock.absolute]
    if not dated:
        return None
    if relative := [track for track in tracks if not track.clock.absolute]:
        raise RecordingError(
            f"{dated[0].path}: its times are dates, but those of {relative[0].path.name} are seconds "
            "from the start; use one kind in all the files"
        )
    stamps = [track.rows.stamps() for track in tracks]
    first, last = main_span(stamps)
    start = first
    for track, time in zip(tracks, stamps, strict=True):
        inside = time[(time >= first) & (time <= last)]
        if not len(inside) and len(time) > 1:
            raise RecordingError(f"{track.path}: its times are over a week from those of the other signals")
        if track.signal == "counts" and len(inside):
            # An interval that straddled two epochs could not be shared between them.
            edge = float(inside.min())
            start = edge - math.ceil(round((edge - first) / counts_s, 4)) * counts_s
    zone = next((track.clock.zone for track in tracks if track.clock.zone), None)
    try:
        return datetime.fromtimestamp(start, UTC).astimezone(zone)
    except (ValueError, OverflowError, OSError):
        raise RecordingError(
            f"{tracks[0].path}: its times are too large to be seconds or Unix times"
        ) from None
