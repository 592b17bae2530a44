"""How a user of MMASH becomes a model-labelled night, and recordings of the hours out of bed.

The diaries go by the clock, since their day numbers can be wrong.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edgesleep.errors import DatasetError, UnusableNightError
from edgesleep.features.trackers import BASELINE_EPOCHS
from edgesleep.formats import read
from edgesleep.formats.tables.writer import write
from edgesleep.recording import LONGEST_NIGHT_S, Hypnogram, Recording
from edgesleep.samples import DAY_S, EPOCH_S, Counts, Floats, Intervals
from edgesleep.scoring.recordings import score
from edgesleep.stages import ASLEEP, WAKE

Span: TypeAlias = tuple[float, float]
"""A start and an end, in the seconds of a user's recording."""

_CLOCK = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::[0-5][0-9])?")
# PhysioNet's page gives 1 for sleeping and 2 for lying down, but the files have 0 and 1.
_LYING = ("0", "1")


def origin_s(recording: Recording) -> float:
    """The time of day at second 0 of a user's recording. It has no date, so only its first note tells."""
    if not recording.notes or not (match := _CLOCK.search(recording.notes[0])):
        raise DatasetError(f"{recording.name}: not the recording of a user of MMASH")
    return _seconds(match)


def in_bed_span(user: Path, recording: Recording) -> Span:
    """From going to bed to the last rising, for a user's folder and the ``recording`` read from it."""
    spans = in_bed_spans(user, recording)
    return spans[0][0], spans[-1][1]


def in_bed_spans(user: Path, recording: Recording) -> list[Span]:
    """Each stay in bed, in order of time."""
    path = user / "sleep.csv"
    rows = _rows(path, ("In Bed Time", "Out Bed Time"))
    spans = sorted(_span(path, line, times, recording) for line, times in rows if any(times))
    if not spans:
        raise UnusableNightError("it has no in-bed times in sleep.csv")
    if not 0 < spans[-1][1] - spans[0][0] <= LONGEST_NIGHT_S:
        raise DatasetError(f"{path}: its in-bed times are not those of one night")
    return spans


def lying_spans(user: Path, recording: Recording) -> list[Span]:
    """When the diary says asleep or lying down. An entry without a possible end is passed over."""
    path = user / "Activity.csv"
    rows = _rows(path, ("Activity", "Start", "End"))
    spans = [
        _span(path, line, times, recording) for line, (code, *times) in rows if code in _LYING and all(times)
    ]
    return [(start, stop) for start, stop in spans if stop - start <= LONGEST_NIGHT_S]


def _rows(path: Path, headings: tuple[str, ...]) -> list[tuple[int, list[str]]]:
    """Each row's line and its cells under these headings. A missing or empty file has no rows."""
    if not path.is_file():
        return []
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            table = csv.DictReader(file, restval="")
            rows = [(table.line_num, row) for row in table]
        return [(line, [row[name].strip() for name in headings]) for line, row in rows]
    except KeyError as error:
        raise DatasetError(f"{path}: it has no column {error}") from None
    except (OSError, csv.Error) as error:
        raise DatasetError(f"{path}: {error}") from None


def _span(path: Path, line: int, times: list[str], recording: Recording) -> Span:
    clocks = []
    for text in times:
        if not (match := _CLOCK.fullmatch(text)):
            raise DatasetError(f"{path}, line {line}: {text!r} is not a time of day such as 23:05")
        clocks.append(_seconds(match))
    start = (clocks[0] - origin_s(recording)) % DAY_S
    return start, start + (clocks[1] - clocks[0]) % DAY_S


def _seconds(clock: re.Match[str]) -> float:
    return int(clock[1]) * 3600.0 + int(clock[2]) * 60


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
