"""A hypnogram as rows of plain text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from edgesleep.samples import EPOCH_S
from edgesleep.stages import REM, WAKE
from edgesleep.states import State, StateName

LABELS: dict[StateName, str] = {
    "wake": "wake",
    "sleep": "sleep",
    "no_signal": "no signal",
    "not_worn": "not worn",
}
_STAGE_LABELS = {REM: "REM", "LIGHT": "light", "DEEP": "deep"}
_MARGIN = max(map(len, LABELS.values())) + 1
_TICK_MINUTES = (5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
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
) -> list[tuple[StateName | None, str]]:
    """One row for each state or stage, then the time axis. ``night`` holds one state an epoch, in order.

    With ``expected_epochs`` the scale is fixed from the start, and the night grows to the right.
    """
    columns = max(width - _MARGIN, 1)
    step = math.ceil(max(len(night), expected_epochs, 1) / columns)
    groups = [night[at : at + step] for at in range(0, len(night), step)]
    rows: list[tuple[StateName | None, str]] = [
        (name, label.ljust(_MARGIN) + "".join(_cell(group, label, glyphs) for group in groups))
        for name, label in _rows(night)
    ]
    rows.append((None, " " * _MARGIN + _axis(night, step, columns)))
    return [(name, row[:width].rstrip()) for name, row in rows]


def stage_label(stage: str) -> str:
    return _STAGE_LABELS.get(stage, stage)


def label_of(state: State) -> str:
    """The stage of sleep if there is one, otherwise the state."""
    return stage_label(state.stage) if state.stage and state.stage != WAKE else LABELS[state.state]


def _rows(night: Sequence[State]) -> list[tuple[StateName, str]]:
    """As in a clinical hypnogram, REM stands under wake, and deeper sleep lower."""
    stages = next((state.p_stage for state in night if state.p_stage), {})
    asleep = sorted((stage for stage in stages if stage != WAKE), key=lambda stage: stage != REM)
    shown = {"wake"} | set(map(label_of, night)) | (set() if stages else {"sleep"})
    rows = [(name, label) for name, label in LABELS.items() if label in shown]
    rows[1:1] = [("sleep", stage_label(stage)) for stage in asleep]
    return rows


def clock(state: State) -> str:
    """When the epoch began: the wall time if it is known, otherwise h:mm from the start."""
    return (
        f"{state.start:%H:%M}" if state.start else f"{state.time // 3600:.0f}:{state.time // 60 % 60:02.0f}"
    )


def _cell(group: Sequence[State], label: str, glyphs: Glyphs) -> str:
    count = sum(label_of(state) == label for state in group)
    if not count:
        return " "
    if not group[-1].final:
        return glyphs.provisional
    return glyphs.most if 2 * count >= len(group) else glyphs.some


def _axis(night: Sequence[State], step: int, columns: int) -> str:
    least = _TICK_COLUMNS * step
    every = next((n for minutes in _TICK_MINUTES if (n := round(minutes * 60 / EPOCH_S)) >= least), least)
    axis = ""
    for at in range(0, len(night), every):
        longer = f"{axis:{at // step}}{clock(night[at])} "
        if len(longer) <= columns + 1:
            axis = longer
    return axis
