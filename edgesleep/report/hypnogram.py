"""The layout of a hypnogram, for the terminal, the report and the page: its rows, runs and time ticks.

A sequence of states has one for each epoch, in order. Positions and lengths are in epochs from the first.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby, pairwise
from typing import Any

from edgesleep.samples import EPOCH_S
from edgesleep.stages import REM, WAKE
from edgesleep.states import State

# As in a clinical hypnogram, REM stands under wake, and deeper sleep lower.
_ORDER = ("wake", REM, "NREM", "LIGHT", "N1", "N2", "DEEP", "N3", "sleep", "no_signal", "not_worn")
_LABELS = {WAKE: "wake", REM: "REM", "LIGHT": "light", "DEEP": "deep"}
_LABELS |= {"no_signal": "no signal", "not_worn": "not worn"}
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 6


@dataclass(frozen=True)
class Run:
    """Epochs that follow each other in one row, which is an index into `rows`."""

    row: int
    first: int
    length: int
    final: bool


def row_of(state: State) -> str:
    """The stage of sleep if there is one, otherwise the state."""
    return state.stage if state.stage and state.stage != WAKE else state.state


def label(row: str) -> str:
    """A row, state or stage in words."""
    return _LABELS.get(row, row)


def rows(states: Sequence[State]) -> list[str]:
    """From the top: wake, each stage that the model knows or else sleep, and whatever else occurs."""
    stages = [name for state in states for name in state.p_stage or [state.stage] if name and name != WAKE]
    shown = dict.fromkeys(["wake", *(stages or ["sleep"]), *map(row_of, states)])
    return sorted(shown, key=lambda row: _ORDER.index(row if row in _ORDER else "N3"))


def runs(states: Sequence[State]) -> list[Run]:
    """A run ends where the row changes, where the provisional states begin, and where epochs are left out."""
    order, found, first = rows(states), [], 0
    keys = ((row_of(state), state.final, state.epoch - place) for place, state in enumerate(states))
    for (row, final, _), group in groupby(keys):
        found.append(Run(order.index(row), first, len(list(group)), final))
        first += found[-1].length
    return found


def ticks(states: Sequence[State], least_epochs: float = 0) -> list[tuple[float, str]]:
    """Round times, each named by the clock as it then stood: ``least_epochs`` apart, or else at most six.

    Over more than a day, midnights are named by their date.
    """
    if not states:
        return []
    least_s, start = (least_epochs or len(states) / _MOST_TICKS) * EPOCH_S, states[0].start
    steps = (60 * minutes for minutes in _TICK_MINUTES if 60 * minutes >= least_s)
    step_s = next(steps, 86400 * math.ceil(least_s / 86400))
    if start and len(states) * EPOCH_S > 86400:
        return _dated_ticks(states, step_s)
    first_s = start.hour * 3600 + start.minute * 60 + start.second if start else round(states[0].time)
    times_s = range(-first_s % step_s, int((len(states) - 1) * EPOCH_S) + 1, step_s)
    return [(time_s / EPOCH_S, clock(states[math.ceil(time_s / EPOCH_S)])) for time_s in times_s]


def _dated_ticks(states: Sequence[State], step_s: int) -> list[tuple[float, str]]:
    """They follow the clock, so that a date stays at its midnight after a change of daylight saving."""
    walls = [state.start for state in states if state.start]
    day = walls[0].toordinal()
    clock_s = [(at.toordinal() - day) * 86400 + at.hour * 3600 + at.minute * 60 + at.second for at in walls]
    found: list[tuple[float, str]] = []
    for epoch, (before_s, time_s) in enumerate(pairwise([clock_s[0] - 1, *clock_s])):
        if time_s // step_s > before_s // step_s:
            at, midnight = walls[epoch], time_s // 86400 > before_s // 86400
            found.append((epoch, f"{at.day} {at:%b}" if midnight else f"{at:%H:%M}"))
    return found


def as_json(answers: Iterable[State]) -> dict[str, Any]:
    """The layout of the latest state of each epoch. The page draws it at least half an hour wide."""
    states = list({state.epoch: state for state in answers}.values())
    marks = ticks(states, max(len(states), 60) / _MOST_TICKS)
    return {"rows": rows(states), "runs": list(map(asdict, runs(states))), "ticks": marks}


def clock(state: State) -> str:
    """When the epoch began: the wall time if it is known, otherwise h:mm from the start."""
    hours, minutes = divmod(int(state.time // 60), 60)
    return f"{state.start:%H:%M}" if state.start else f"{hours}:{minutes:02}"
