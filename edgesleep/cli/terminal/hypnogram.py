"""A hypnogram as rows of plain text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from edgesleep.report.hypnogram import label, row_of, rows, ticks
from edgesleep.states import State

_MARGIN = len("no signal ")
_TICK_COLUMNS = 8


@dataclass(frozen=True)
class Glyphs:
    """What a column shows in a state's row."""

    most: str
    some: str
    provisional: str


BLOCKS = Glyphs("█", "│", "░")
ASCII = Glyphs("#", "|", "?")


def draw(
    night: Sequence[State], width: int, glyphs: Glyphs, expected_epochs: int = 0
) -> list[tuple[str | None, str]]:
    """One row for each state or stage, then the time axis. ``night`` holds one state an epoch, in order.

    With ``expected_epochs`` the scale is fixed from the start, and the night grows to the right.
    """
    columns = max(width - _MARGIN, 1)
    step = math.ceil(max(len(night), expected_epochs, 1) / columns)
    groups = [night[at : at + step] for at in range(0, len(night), step)]
    lines: list[tuple[str | None, str]] = [
        (row, label(row).ljust(_MARGIN) + "".join(_cell(group, row, glyphs) for group in groups))
        for row in rows(night)
    ]
    lines.append((None, " " * _MARGIN + _axis(night, step, columns)))
    return [(row, line[:width].rstrip()) for row, line in lines]


def _cell(group: Sequence[State], row: str, glyphs: Glyphs) -> str:
    count = sum(row_of(state) == row for state in group)
    if not count:
        return " "
    if not group[-1].final:
        return glyphs.provisional
    return glyphs.most if 2 * count >= len(group) else glyphs.some


def _axis(night: Sequence[State], step: int, columns: int) -> str:
    axis = ""
    for position, time in ticks(night, _TICK_COLUMNS * step):
        longer = f"{axis.ljust(int(position // step))}{time} "
        if len(longer) <= columns + 1:
            axis = longer
    return axis
