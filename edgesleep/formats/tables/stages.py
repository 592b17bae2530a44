"""Hypnograms: the spellings of stages, and the epoch that each row belongs to."""

import math
import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.options import STAGE_NUMBERS, Options
from edgesleep.formats.text.layout import Column
from edgesleep.formats.text.numbers import MISSING
from edgesleep.formats.text.table import read_rows
from edgesleep.formats.text.times import Clock, since, usual_interval_s
from edgesleep.recording import Hypnogram
from edgesleep.samples import EPOCH_S
from edgesleep.stages import ASLEEP

# Rechtschaffen and Kales's stages 3 and 4 are together the AASM's N3.
_SPELLINGS = {
    "W": "w wake awake wakefulness wk wach",
    "N1": "n1 s1 nrem1 nonrem1 stage1",
    "N2": "n2 s2 nrem2 nonrem2 stage2",
    "N3": "n3 s3 nrem3 nonrem3 stage3 n4 s4 nrem4 nonrem4 stage4 sws deep",
    "R": "r rem",
    "?": "? u unscored notscored unknown artifact artefact m mt movement movementtime",
}
_ASLEEP = ("s", "sleep", "asleep")  # only in a column of stages: among annotations they may mean anything
_STAGES = (*_SPELLINGS, ASLEEP)
_CODES = {word: code for code, words in enumerate(_SPELLINGS.values()) for word in words.split()}


def read_hypnogram(
    path: Path, start: float | None, options: Options, *, or_seconds: bool, any_day: bool = False
) -> Hypnogram:
    """Read the stages of a recording whose ``start`` is this Unix time, or None if its times are relative.

    With ``or_seconds``, the stages may be timed from the start even so.
    """
    clock, stage = Clock(path, options, any_day=any_day, may_run_on=True), stage_column(options)
    blocks = list(read_rows(path, (clock.column, stage)))
    lines = [line for block in blocks for line in block.lines]
    if not lines:
        return {}
    stamps, codes = np.concatenate([block.values for block in blocks]).T
    time = clock.seconds(stamps)
    if or_seconds and not clock.absolute:
        start = None
    if clock.absolute != (start is not None):
        kinds = ("seconds from the start", "dates")
        raise RecordingError(
            f"{path}: its times are {kinds[clock.absolute]}, but the signals' are "
            f"{kinds[not clock.absolute]}; use one kind in all the files"
        )
    time = since(start or 0.0, time)
    if clock.absolute and not clock.dated:
        time -= 86400 * np.round(time[0] / 86400)  # the two files may begin on either side of midnight
    scored: dict[float, tuple[str, int]] = {}
    for line, at, code in zip(lines, time.tolist(), codes.tolist(), strict=True):
        if math.isfinite(at) and not math.isnan(code):
            name = _STAGES[int(code)]
            other, other_line = scored.setdefault(at, (name, line))
            if other != name:
                raise RecordingError(
                    f"{path}, line {line}: stage {name}, but line {other_line} has {other} at the same time"
                )
    half_row_s = min(usual_interval_s(time) or EPOCH_S, EPOCH_S) / 2
    votes: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for at, (name, _) in sorted(scored.items()):
        votes[int((at + half_row_s) // EPOCH_S)][name] += 1
    winners = {epoch: names.most_common(1)[0][0] for epoch, names in votes.items()}
    return {epoch: name for epoch, name in winners.items() if epoch >= 0 and name != "?"}


def stage_column(options: Options) -> Column:
    """The column of stages, for `read_rows`."""
    parse = partial(_parse_stage, options.stage_numbers)
    aliases = ("sleepstage", "stages", "label")
    return Column("stage", aliases, parse, numeric=False, heading=options.columns.get("stage"))


def stage_named(text: str) -> str | None:
    """The stage that a text spells, "?" for an unscored one, or None if it spells none."""
    word = _word(text)
    code = _CODES.get(word, _CODES.get(word.removeprefix("stage")))
    return None if code is None else _STAGES[code]


def _word(text: str) -> str:
    return re.sub(r"[\s_-]|sleep", "", text.lower())


def _parse_stage(scheme: str | None, cell: str, decimal: str | None) -> float:
    if cell != "?" and cell.lower() in MISSING:
        return math.nan
    if stage := ASLEEP if cell.strip().lower() in _ASLEEP else stage_named(cell):
        return _STAGES.index(stage)
    if match := re.fullmatch(r"(-?\d{1,3})(?:[.,]0*)?", cell):
        if not scheme:
            raise ValueError(
                "is a number, and labs number the stages differently; "
                "say how with --stage-numbers aasm (4 is REM), rk (5 is REM) or dreams (5 is wake)"
            )
        # Below 0, and from 6 on, are the marks for movement and for no score.
        if 0 <= (number := int(match[1])) <= 5 and number not in STAGE_NUMBERS[scheme]:
            raise ValueError(f"is not a stage under --stage-numbers {scheme}")
        return _STAGES.index(STAGE_NUMBERS[scheme].get(number, "?"))
    raise ValueError("is not one of W, N1, N2, N3, R, S or ?")
