"""Dates and times a block at a time: each minute is parsed once, and its seconds by arithmetic."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from edgesleep.samples import Floats

_TO_THE_MINUTE = re.compile(rb"[^:]*\d:\d\d:(?=\d\d)")


def parse_stamps(cells: NDArray[np.bytes_], parse: Callable[[str], float]) -> Floats:
    """Give what ``parse`` gives for each cell, or raise a ValueError if they are not all laid out alike."""
    match = _TO_THE_MINUTE.match(cells[0])
    if not match:
        raise ValueError("no seconds")
    at, width = match.end(), int(np.strings.str_len(cells).max())
    # A row for each place in the cells, so that every step runs along memory.
    text = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)[:, :width].T.copy()
    tens, ones = text[at : at + 2] - np.uint8(ord("0"))
    if not np.all((text[[at - 4, at - 1]] == ord(":")) & (tens < 6) & (ones < 10)):
        raise ValueError("laid out differently")
    seconds = tens * 10.0 + ones
    text[at : at + 2] = 0
    if width > at + 3:
        within = np.isin(text[at + 2], list(b".,:")) & (text[at + 3] - np.uint8(ord("0")) < 10)
        text[at + 2][within] = 0
        for place, characters in enumerate(text[at + 3 :], 1):
            digits = characters - np.uint8(ord("0"))
            within &= digits < 10
            if place <= 6:  # as fine as `datetime` goes
                seconds += digits * within * 10.0**-place
            characters[within] = 0
    firsts = np.flatnonzero(np.r_[True, (text[:, 1:] != text[:, :-1]).any(axis=0)])
    minutes = np.round([parse(cell.decode("latin-1").strip()) for cell in cells[firsts]] - seconds[firsts])
    stamps: Floats = np.repeat(minutes, np.diff(firsts, append=len(cells))) + seconds
    return stamps
