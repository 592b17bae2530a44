"""The hypnogram of an EDF file: in a file beside it, or in its own annotations."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path

from edgesleep.errors import RecordingError
from edgesleep.formats.edf.file import local_start, opened
from edgesleep.formats.options import STAGE_NUMBERS, Options
from edgesleep.formats.tables.folder import entries
from edgesleep.formats.tables.stages import read_hypnogram, stage_named
from edgesleep.formats.text.decoding import text_blocks, text_lines
from edgesleep.recording import Hypnogram
from edgesleep.samples import DAY_S, EPOCH_S

SLEEP_EDF_NAME = re.compile(r"(?P<night>(?P<subject>SC4\d\d|ST7\d\d)\d)[A-Z]\w\b", re.IGNORECASE)
"""As in SC4001E0-PSG and SC4001EC-Hypnogram: the study, the subject, the night, and two more marks."""

_SCORING = re.compile("hypnogram|sleepscoring", re.IGNORECASE)
_SUFFIXES = (".csv", ".tsv", ".txt", ".edf")
_DREAMS_TITLE = "[hypnogram]"
_DREAMS_ROW_S = 5.0
_LONGEST_S = 366 * DAY_S


def find_hypnogram(path: Path, start: datetime | None, options: Options) -> Hypnogram | None:
    """The stages of the recording in ``path``, by epoch from its start."""
    source = _sibling(path) or path
    if source == path or source.suffix.lower() == ".edf":
        return _annotated(source, path) or None
    _, head = next(text_blocks(source), (1, ""))
    if head.lstrip().lower().startswith(_DREAMS_TITLE):
        return _dreams(source)
    return read_hypnogram(source, start.timestamp() if start else None, options, or_seconds=True)


def _sibling(path: Path) -> Path | None:
    others = [entry for entry in entries(path.parent) if entry != path and entry.suffix.lower() in _SUFFIXES]
    scorings = [entry for entry in others if _SCORING.search(entry.stem)]
    found = [entry for entry in scorings if _night(entry) == _night(path)]
    # A plain hypnogram.csv could belong to any recording in its folder.
    if not found and not any(entry.suffix.lower() == ".edf" and entry not in scorings for entry in others):
        found = [entry for entry in scorings if not _night(entry)]
    if len(found) > 1:
        raise RecordingError(f"{path}: both {found[0].name} and {found[1].name} could be its hypnogram")
    return found[0] if found else None


def _night(path: Path) -> str:
    if match := SLEEP_EDF_NAME.match(path.stem):
        return match["night"].lower()
    return re.sub(r"[\W_]*psg$", "", _SCORING.sub("", path.stem).lower().strip(" ._-"))


def _annotated(source: Path, recording: Path) -> Hypnogram:
    shift_s = 0.0 if source == recording else _later_by_s(source, recording)
    with opened(source) as edf:
        marks = [(a.onset, a.duration, stage) for a in edf.annotations if (stage := stage_named(a.text))]
    spans, total_s = [], 0.0
    for i, (onset, duration, stage) in enumerate(marks):
        # A stage with no duration lasts until the next one.
        length_s = duration or (marks[i + 1][0] - onset if i + 1 < len(marks) else EPOCH_S)
        total_s += length_s
        if not abs(onset) + total_s < _LONGEST_S:
            raise RecordingError(f"{source}: its stages run past a year, at the one from {onset:g} s")
        spans.append((onset + shift_s, length_s, stage))
    return _by_epoch(spans)


def _later_by_s(source: Path, recording: Path) -> float:
    with opened(source) as edf:
        its_start, its_time = local_start(edf), edf.starttime
    with opened(recording) as edf:
        start, time = local_start(edf), edf.starttime
    if its_start and start:
        return (its_start - start).total_seconds()
    # With a date withheld, take the nearer way round the clock.
    gap = datetime.combine(date.min, its_time) - datetime.combine(date.min, time)
    return math.remainder(gap.total_seconds(), DAY_S)


def _dreams(path: Path) -> Hypnogram:
    rows = [(number, line.strip()) for number, line in enumerate(text_lines(path), 1) if line.strip()][1:]
    spans = []
    for i, (number, cell) in enumerate(rows):
        if not re.fullmatch(r"[0-5]|-\d", cell):
            raise RecordingError(f"{path}, line {number}: {cell[:60]!r} is not a DREAMS stage from 0 to 5")
        spans.append((i * _DREAMS_ROW_S, _DREAMS_ROW_S, STAGE_NUMBERS["dreams"].get(int(cell), "?")))
    return _by_epoch(spans)


def _by_epoch(spans: Iterable[tuple[float, float, str]]) -> Hypnogram:
    """Give each epoch that is at least half scored the stage that fills most of it; the earlier in a tie."""
    filled: defaultdict[int, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    for onset, length_s, stage in spans:
        end = onset + length_s
        if stage != "?":
            for epoch in range(max(0, math.floor(onset / EPOCH_S)), math.ceil(end / EPOCH_S)):
                filled[epoch][stage] += min(end, (epoch + 1) * EPOCH_S) - max(onset, epoch * EPOCH_S)
    return {
        epoch: max(seconds, key=seconds.__getitem__)
        for epoch, seconds in filled.items()
        if sum(seconds.values()) >= EPOCH_S / 2
    }
