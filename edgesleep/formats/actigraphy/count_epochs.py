"""Counts of any interval up to a minute, brought to 30 s epochs."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.recording import CountScale
from edgesleep.samples import EPOCH_S, Chunk, Counts, Floats

_LONGEST_S = 60.0
_JITTER_S = 0.5
_LARGEST = 2.0**52  # beyond this a float cannot tell whole numbers apart


def check_interval(path: Path, interval_s: float) -> None:
    """Refuse counts that are too coarse to say what happened in an epoch."""
    if interval_s > _LONGEST_S + _JITTER_S:
        raise RecordingError(
            f"{path}: counts are {interval_s:g} s apart; only intervals up to {_LONGEST_S:g} s can be scored"
        )


def magnitude(axes: Floats) -> tuple[Floats, CountScale]:
    """The vector magnitude of ActiGraph's three axes. With fewer, the first alone, which is another scale."""
    if axes.shape[1] < 3 or ((axes[:, 0] > 0).any() and not (axes[:, 1:] > 0).any()):
        return axes[:, 0], "other"
    with np.errstate(over="ignore"):
        return np.where((axes < 0).any(axis=1), np.nan, np.linalg.norm(axes, axis=1)), "actigraph"


def in_epochs(stretches: Iterable[Sequence[Chunk]], interval_s: float) -> Iterator[Sequence[Chunk]]:
    """`to_epochs` for samples that come in stretches; other signals pass through."""
    if EPOCH_S % max(round(interval_s), 1) == 0:  # the monitor adds up intervals that cross no epoch's edge
        yield from stretches
        return
    held, done_s = Counts(np.empty(0), np.empty(0)), -np.inf

    def due(rows: Counts, until_s: float) -> Counts:
        epochs = to_epochs(rows, interval_s)
        again = (epochs.time < done_s) & (epochs.time >= done_s - _LONGEST_S - EPOCH_S)
        return epochs[(epochs.time < until_s) & ~again]

    for stretch in stretches:
        chunks = [chunk for chunk in stretch if not isinstance(chunk, Counts)]
        parts = [held, *(chunk for chunk in stretch if isinstance(chunk, Counts))]
        rows = Counts(np.concatenate([c.time for c in parts]), np.concatenate([c.counts for c in parts]))
        if len(rows := rows[np.abs(rows.time) < _LARGEST]):
            until_s = (rows.time.max() + interval_s) // EPOCH_S * EPOCH_S
            chunks.append(due(rows, until_s))
            held, done_s = rows[rows.time + interval_s > until_s], until_s
        yield chunks
    yield [due(held, np.inf)]


def to_epochs(chunk: Counts, interval_s: float) -> Counts:
    """Share each count among the epochs that its interval overlaps, in proportion to the overlap.

    As in the monitor, an epoch that is at least half covered is made up to a whole one. Others are NaN.
    """
    chunk = chunk[np.abs(chunk.time) < _LARGEST]
    time, first = np.unique(chunk.time, return_index=True)
    counts = chunk.counts[first]
    valid = (counts >= 0) & (counts < _LARGEST)
    starts = (time[:, None] // EPOCH_S + np.arange(np.ceil(interval_s / EPOCH_S) + 1)) * EPOCH_S
    overlap = np.minimum(time[:, None] + interval_s, starts + EPOCH_S) - np.maximum(time[:, None], starts)
    epochs, places = np.unique(starts.ravel(), return_inverse=True)

    def total(per_second: Floats) -> Floats:
        shares = overlap.clip(min=0) * per_second[:, None]
        return np.bincount(places, shares.ravel(), len(epochs)).astype(np.float64)

    covered_s = total(valid.astype(np.float64))
    covered_s[covered_s < EPOCH_S / 2] = np.nan
    sums = total(np.where(valid, counts, 0) / interval_s) * (EPOCH_S / covered_s)
    return Counts(epochs, sums.round(6))[total(np.ones(len(time))) >= EPOCH_S / 2]
