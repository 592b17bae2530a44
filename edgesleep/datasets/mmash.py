"""How a user of MMASH becomes a model-labelled night, and recordings of the hours out of bed."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edgesleep.datasets.mmash_diary import DAY_S, Span, in_bed_spans, lying_spans
from edgesleep.errors import DatasetError, UnusableNightError
from edgesleep.features.trackers import BASELINE_EPOCHS
from edgesleep.formats import read
from edgesleep.formats.tables.writer import write
from edgesleep.recording import Hypnogram, Recording
from edgesleep.samples import EPOCH_S, Counts, Floats, Intervals
from edgesleep.scoring.recordings import score
from edgesleep.stages import ASLEEP, WAKE

NIGHTS, UP, MORNINGS = "mmash", "mmash-up", "mmash-morning"
LABELLING_MODEL = "motion"

_STAGE_OF_STATE = {"wake": WAKE, "sleep": ASLEEP}
_PIECE_EPOCHS = 240  # two hours
_FEWEST_EPOCHS = 40  # with a label and beats, for a recording to be kept
# A wrist without a count in most of 20 min is asleep or on a table.
_STILL_EPOCHS, _STILL_SHARE = 40, 0.8


def subject(user: str) -> str:
    """A cohort takes a name up to its first underscore for the subject, so ``user_1`` will not do."""
    return user.replace("_", "")


def convert_user(path: Path, folder: Path) -> None:
    """Fill ``folder`` with each cohort's recordings of the user whose file ``path`` is."""
    user, name = path.parent, subject(path.parent.name)
    recording = read(user)
    in_bed = in_bed_spans(user, recording)
    if missing := {"counts", "rr"} - recording.signals:
        raise DatasetError(f"{user}: it has no {' or '.join(sorted(missing))}")
    chunks = [chunk for block in recording.blocks(DAY_S) for chunk in block]
    counts = _epoch_counts([chunk for chunk in chunks if isinstance(chunk, Counts)])
    beats = [chunk for chunk in chunks if isinstance(chunk, Intervals)]
    rr = Intervals(np.concatenate([c.time for c in beats]), np.concatenate([c.rr_ms for c in beats]))

    # In-bed times and the recording's start are whole minutes, so each lies between two epochs.
    night = range(int(in_bed[0][0] // EPOCH_S), int(in_bed[-1][1] // EPOCH_S))
    risen = np.flatnonzero(~_during(in_bed, len(counts)))
    stages = _wrist_labels(_cut_counts(counts, night)) | _wake(risen, night)
    if not _write(folder / NIGHTS / f"{name}_night", night, counts, rr, stages):
        raise UnusableNightError("too little of its time in bed has both counts and beats")

    up = np.flatnonzero(~_during(lying_spans(user, recording), len(counts)) & ~_still(counts))
    for title, piece in _pieces(night, len(counts)):
        _write(folder / UP / f"{name}_{title}", piece, counts, rr, _wake(up, piece))
    # A monitor meets the morning with the night's baselines, so the end of the night leads in, unlabelled.
    morning = range(max(night.stop - BASELINE_EPOCHS, night.start), night.stop + _PIECE_EPOCHS)
    _write(folder / MORNINGS / f"{name}_morning", morning, counts, rr, _wake(up[up >= night.stop], morning))


def _epoch_counts(chunks: list[Counts]) -> Floats:
    """Each epoch's sum of the counts per second. As in the monitor, half of them will do; else NaN."""
    time, values = np.concatenate([c.time for c in chunks]), np.concatenate([c.values for c in chunks])
    epochs, values = (time[values >= 0] // EPOCH_S).astype(np.int64), values[values >= 0]
    seconds = np.bincount(epochs)
    return np.bincount(epochs, values) * EPOCH_S / np.where(seconds >= EPOCH_S / 2, seconds, np.nan)


def _cut_counts(counts: Floats, piece: range) -> Counts:
    own = counts[piece.start : piece.stop]
    return Counts(np.arange(len(own), dtype=np.float64) * EPOCH_S, own.round(1))[np.isfinite(own)]


def _wrist_labels(counts: Counts) -> dict[int, str]:
    if not len(counts):
        return {}
    states = score(Recording("night", [counts]), LABELLING_MODEL, lights_off_s=0.0)
    return {s.epoch: _STAGE_OF_STATE[s.state] for s in states if s.final and s.state in _STAGE_OF_STATE}


def _wake(epochs: NDArray[np.intp], piece: range) -> dict[int, str]:
    return {epoch - piece.start: WAKE for epoch in epochs.tolist() if epoch in piece}


def _during(spans: Iterable[Span], epochs: int) -> NDArray[np.bool_]:
    """The epochs at the times of day of any of the spans."""
    time, inside = np.arange(epochs) * EPOCH_S, np.zeros(epochs, bool)
    for start, stop in spans:
        inside |= (time - start) % DAY_S < stop - start
    return inside


def _still(counts: Floats) -> NDArray[np.bool_]:
    """The epochs of every still window, from its first epoch without a count to its last."""
    still, quiet = np.zeros(len(counts), bool), counts == 0
    windows = sliding_window_view(quiet, min(_STILL_EPOCHS, len(quiet)))
    for first in np.flatnonzero(windows.mean(axis=1) >= _STILL_SHARE):
        inside = first + np.flatnonzero(windows[first])
        still[inside[0] : inside[-1] + 1] = True
    return still


def _pieces(night: range, epochs: int) -> Iterator[tuple[str, range]]:
    evening = range(max(night.start - _PIECE_EPOCHS, 0), night.start)
    yield "evening", evening
    rest: list[range] = []
    for start, stop in ((0, evening.start), (min(night.stop + _PIECE_EPOCHS, epochs), epochs)):
        edges = np.linspace(start, stop, max(round((stop - start) / _PIECE_EPOCHS), 1) + 1).astype(int)
        rest += (range(*pair) for pair in pairwise(edges.tolist()))
    yield from ((f"day{number}", piece) for number, piece in enumerate(filter(None, rest), 1))


def _write(folder: Path, piece: range, counts: Floats, rr: Intervals, stages: Hypnogram) -> bool:
    """Write a piece with its start as time 0, if it is of any use."""
    start_s = piece.start * EPOCH_S
    own = rr[(rr.time >= start_s) & (rr.time < piece.stop * EPOCH_S)]
    beats = Intervals((own.time - start_s).round(4), own.rr_ms.round(1))
    if np.isin(list(stages), beats.time // EPOCH_S).sum() < _FEWEST_EPOCHS:
        return False
    write([chunk for chunk in (beats, _cut_counts(counts, piece)) if len(chunk)], folder, stages)
    return True
