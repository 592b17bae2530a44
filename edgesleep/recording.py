"""A stored night: the one record type that every reader yields."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby, islice
from operator import itemgetter
from typing import Literal, Protocol, TypeAlias, TypeVar

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.samples import EPOCH_S, Chunk, any_dated, checked_start, first_moment, from_start
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.epochs import MAX_GAP_S, EpochCutter

LONGEST_NIGHT_S = 16 * 3600.0
"""A longer recording is one of days: its start is not taken for lights off."""
NEAR_S = 600.0
"""A monitor's clock ends less than this after the last stamp, which may begin an interval of counts."""

_LONGEST_GAP_S = 60 * MAX_GAP_S  # longer than a battery lasts; stamps beyond it are a broken clock
_RESUMED_S = 600.0  # after a gap of days, samples that go on for less than this are strays
_RUN_VALUES = 1 << 19  # 4 MB: an hour of 130 Hz ECG, or half an hour of 100 Hz acceleration

_T = TypeVar("_T")
_Step: TypeAlias = tuple[Chunk, ...] | float
"""A block to push, or a time to advance to."""

Hypnogram: TypeAlias = Mapping[int, str]
"""The stage (W, N1, N2, N3 or R) of each scored epoch, by epoch number. Unscored epochs are absent."""

CountScale: TypeAlias = Literal["actigraph", "other"]
"""Whose counts a recording holds. Those that edgesleep makes from acceleration are on ActiGraph's scale."""


class Source(Protocol):
    """Where a recording's samples come from. It holds no open file, so that it can be pickled."""

    @property
    def start(self) -> datetime | None:
        """The wall-clock time of second 0, when that is known."""

    @property
    def signals(self) -> frozenset[str]:
        """The names of the signals that have samples."""

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        """Yield all the samples afresh, in stretches of any length, each later than the one before."""


class Recording:
    """The signals of one night, or of many days. `read` makes one from a file, and `score` scores it.

    Args:
        name: What messages and reports call it.
        chunks: The samples, in any order, or a `Source` that reads them as they are needed.
        start: The wall time of 0 s, if known. By default it is the chunks' earliest datetime, if they
            have any. A `Source` has its own.
        labels: Returns the scored stages. Only `hypnogram` calls it, so scoring never sees them.
        subject: Nights of one subject share a fold. By default it is what precedes any ``_`` in the name.
        notes: What the reader chose, such as a channel or a unit, for its user to be told.
        count_scale: ``"other"`` for counts that are not ActiGraph's. They get a scale-free model by default.

    >>> from edgesleep import HeartRate
    >>> night = Recording("ann_monday", [HeartRate([0, 20, 40], [61, 60, 58])])
    >>> night.subject, sorted(night.signals)
    ('ann', ['heart_rate'])
    >>> [len(chunk) for (chunk,) in night.blocks(30)]
    [2, 1]
    """

    def __init__(
        self,
        name: str,
        chunks: Iterable[Chunk] | Source,
        *,
        start: datetime | None = None,
        labels: Callable[[], Hypnogram | None] | None = None,
        subject: str | None = None,
        notes: Iterable[str] = (),
        count_scale: CountScale = "actigraph",
    ) -> None:
        self.count_scale = count_scale
        self.name = name
        self.subject = subject or name.partition("_")[0]
        self.notes = tuple(notes)
        self._source = _held(list(chunks), start) if isinstance(chunks, Iterable) else chunks
        self._labels = labels

    def __repr__(self) -> str:
        facts = [", ".join(sorted(self.signals)) or "no samples"]
        if self.start:
            facts.append(f"from {self.start.isoformat(' ', 'seconds')}")
        if isinstance(self._source, _InMemory):  # any other would have to be read through
            times = [chunk.time[np.isfinite(chunk.time)] for chunk in self._source.chunks]
            facts.append(f"{max((time.max(initial=0.0) for time in times), default=0.0) / 3600:.3g} h")
        return f"<Recording {self.name!r}: {'; '.join([*facts, *self.notes])}>"

    @property
    def start(self) -> datetime | None:
        """The wall-clock time of second 0, when that is known."""
        return self._source.start

    @property
    def signals(self) -> frozenset[str]:
        """The names of the signals that have samples."""
        return self._source.signals

    def hypnogram(self) -> Hypnogram | None:
        """Read the stage (W, N1, N2, N3 or R) of each scored epoch, by its number; None if there are none."""
        return self._labels() if self._labels else None

    def blocks(self, seconds: float = EPOCH_S) -> Iterator[tuple[Chunk, ...]]:
        """Yield the samples in time order, ``seconds`` at a time, ready for `Monitor.push`.

        Args:
            seconds: The length of a block. A block without samples is left out.
        """
        parts = (part for stretch in self._source.stretches() for part in _cut(_ordered(stretch), seconds))
        for _, group in groupby(parts, itemgetter(0)):
            yield _joined([block for _, block in group])


def feed(
    blocks: Iterable[tuple[Chunk, ...]],
    push: Callable[[tuple[Chunk, ...]], _T],
    advance: Callable[[float], _T],
    run_s: float = 0.0,
) -> Iterator[_T]:
    """Push each block, and yield the results. Advance through a gap of days, lest what follows be lost.

    After the first, blocks are joined into pushes of up to ``run_s``, on which a monitor works faster.
    """
    steps = _in_runs(_across_gaps(blocks), run_s) if run_s else _across_gaps(blocks)
    return (advance(step) if isinstance(step, float) else push(step) for step in steps)


def _in_runs(steps: Iterator[_Step], run_s: float) -> Iterator[_Step]:
    yield from islice(steps, 1)
    run: list[tuple[Chunk, ...]] = []

    def fits(block: tuple[Chunk, ...]) -> bool:
        size = sum(chunk.values.size for each in (*run, block) for chunk in each)
        return size <= _RUN_VALUES and 0 <= _span(block)[1] - _span(run[0])[0] < run_s

    def ended() -> Iterator[_Step]:
        if run:
            block = _joined(run)
            run.clear()
            yield block

    try:
        for step in steps:
            if run and (isinstance(step, float) or not fits(step)):
                yield from ended()
            if isinstance(step, float):
                yield step
            else:
                run.append(step)
    except RecordingError:  # what came before the damage is still scored
        yield from ended()
        raise
    yield from ended()


def _across_gaps(blocks: Iterable[tuple[Chunk, ...]]) -> Iterator[_Step]:
    reached: float | None = None
    held: list[tuple[Chunk, ...]] = []
    for block in blocks:
        first, last = _span(block)
        if held and not first <= _span(held[-1])[1] + _RESUMED_S * 2:
            yield from held
            held = []
        if reached is None or first <= reached + MAX_GAP_S / 2:
            reached = last if 0 <= last <= (reached or 0) + MAX_GAP_S else reached
            yield block
        elif not first <= reached + _LONGEST_GAP_S:
            yield block
        else:
            held.append(block)
            if last - (resumed := _span(held[0])[0]) >= _RESUMED_S:
                # From 0, since a monitor's clock stays behind any stamps that it doubts.
                yield from np.arange(0, resumed, MAX_GAP_S / 4).tolist()
                yield from held
                reached, held = last, []
    yield from held


def as_they_come(recording: Recording, seconds: float) -> Iterator[tuple[Chunk, ...]]:
    """As `Recording.blocks`, but a block never waits for samples that have yet to arrive."""
    for stretch in recording._source.stretches():
        yield from (block for _, block in _cut(_ordered(stretch), seconds))


def in_memory(recording: Recording) -> bool:
    """Whether a second pass over the samples costs next to nothing."""
    return isinstance(recording._source, _InMemory) or getattr(recording._source, "in_memory", False)


def last_stamp_s(recording: Recording) -> float:
    """A time that no stamp exceeds: the last of them, or infinity if only a pass could find that."""
    return float(getattr(recording._source, "last_s", math.inf))


def length_s(recording: Recording, enough_s: float) -> float:
    """How far a monitor's clock would get. Reading stops once that is beyond ``enough_s``."""
    cutter = EpochCutter(0.0, Tally())
    for epochs in feed(recording.blocks(_RESUMED_S), cutter.push, cutter.advance):
        list(epochs)
        if cutter.clock > enough_s:
            break
    return max(cutter.clock, 0.0)


def _span(block: Sequence[Chunk]) -> tuple[float, float]:
    filled = [chunk.time for chunk in block if len(chunk)] or [np.zeros(1)]
    return float(min(time[0] for time in filled)), float(max(time[-1] for time in filled))


@dataclass(frozen=True)
class _InMemory:
    chunks: Sequence[Chunk]
    start: datetime | None

    @property
    def signals(self) -> frozenset[str]:
        return frozenset(chunk.signal for chunk in self.chunks)

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        yield self.chunks


def _held(chunks: Sequence[Chunk], start: datetime | None) -> _InMemory:
    if any_dated(chunks):
        start = checked_start(start) or first_moment(chunks)
        chunks = from_start(chunks, start)
    elif type(start) is not datetime:
        start = checked_start(start)
    return _InMemory(_ordered(chunks), start)


def _cut(chunks: Sequence[Chunk], seconds: float) -> Iterator[tuple[float, tuple[Chunk, ...]]]:
    """Yield each block with the time at which it ends."""
    cursors = [0] * len(chunks)
    while heads := [c.time[i] for c, i in zip(chunks, cursors, strict=True) if i < len(c)]:
        first = float(np.fmin.reduce(heads))
        # fmax: a stamp that is infinite, or too large to add to, must not stall the loop.
        last = float(np.fmax(np.nextafter((first // seconds + 1) * seconds, -np.inf), first))
        stops = [int(c.time.searchsorted(last, "right")) for c in chunks]
        yield last, tuple(c[i:j] for c, i, j in zip(chunks, cursors, stops, strict=True) if j > i)
        cursors = stops


def _joined(blocks: Sequence[tuple[Chunk, ...]]) -> tuple[Chunk, ...]:
    if len(blocks) == 1:
        return blocks[0]
    by_kind: dict[type[Chunk], list[Chunk]] = {}
    for block in blocks:
        for chunk in block:
            by_kind.setdefault(type(chunk), []).append(chunk)
    return tuple(
        kind.of(np.concatenate([c.time for c in chunks]), np.concatenate([c.values for c in chunks]))
        for kind, chunks in by_kind.items()
    )


def _ordered(chunks: Iterable[Chunk]) -> list[Chunk]:
    return [_in_time_order(chunk) for chunk in chunks if len(chunk)]


def _in_time_order(chunk: Chunk) -> Chunk:
    if np.all(chunk.time[1:] >= chunk.time[:-1]):
        return chunk
    return chunk[np.argsort(chunk.time, kind="stable")]
