"""Actiwatch AWD files: name, date, time, epoch code, age, serial number and sex, then a count a line."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.device_clock import counted_epochs, header_start
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.text.decoding import text_lines
from edgesleep.formats.text.numbers import MISSING
from edgesleep.recording import Recording

_SHORT_EPOCHS_S = {"81": 2.0, "C1": 5.0, "C2": 10.0}
"""Every other code counts quarters of a minute."""
_HEAD_LINES = 40
_START = re.compile(r"\d{1,4}[-/. ]\w+\.?[-/. ]\d{1,4}\n\d\d?:\d\d[^\n]{0,8}\n\w{1,3}")
_COUNT = re.compile(r'(\d+)(?:M|[\s,;."].*)?')  # light, temperature or M for the marker button may follow


def recognises(file: Candidate) -> bool:
    """Whether a file is, or is named as, an AWD file."""
    head = list(_filled(file.text.split("\n")[:_HEAD_LINES]))
    return file.suffix == ".awd" or _date_place(head) is not None


def read_awd(path: Path, name: str, options: Options) -> Recording:
    """Read the counts, which are on Actiwatch's scale."""
    lines = _filled(text_lines(path))
    head = list(islice(lines, _HEAD_LINES))
    if (place := _date_place(head)) is None:
        raise RecordingError(
            f"{path}: not an AWD file; lines 2 to 4 must be a date, a time and an epoch code"
        )
    (_, day), (_, time), (code_line, code) = head[place : place + 3]
    interval_s = _SHORT_EPOCHS_S.get(code.upper()) or (15.0 * int(code) if code.isdecimal() else 0)
    if not interval_s:
        raise RecordingError(f"{path}, line {code_line}: {code!r} is not a known epoch code")
    # Age, serial number and sex may each be blank, and blank lines may have been added.
    words = [number for number, line in head[place + 3 : place + 6] if line[0].isalpha()]
    last = max([code_line + 3, *words])
    counts = [_count(path, number, line) for number, line in chain(head, lines) if number > last]
    epochs = counted_epochs(path, np.array(counts), interval_s)
    return Recording(name, [epochs], start=header_start(path, day, time, options), count_scale="other")


def _filled(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    trimmed = ((number, line.strip().strip('",; \t')) for number, line in enumerate(lines, 1))
    return ((number, line) for number, line in trimmed if line and not line.startswith("# "))


def _date_place(head: list[tuple[int, str]]) -> int | None:
    lines = [line for _, line in head]
    return next((i for i in range(len(lines)) if _START.fullmatch("\n".join(lines[i : i + 3]))), None)


def _count(path: Path, number: int, line: str) -> float:
    if match := _COUNT.fullmatch(line):
        return float(match[1])
    if line.lower() in MISSING:
        return math.nan
    raise RecordingError(f"{path}, line {number}: {line[:60]!r} is not a count")


FORMATS = (Format("AWD", recognises, read_awd, rank=Rank.HEADINGS),)
