"""What a night's report shows, whatever draws it. Positions and lengths are in epochs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from edgesleep.samples import EPOCH_S
from edgesleep.scoring.tracing import Entry
from edgesleep.stages import REM, WAKE
from edgesleep.states import State
from edgesleep.summary import Summary

INK, FAINT, GRID = "#1d2430", "#5b6472", "#e3e6eb"
PROVISIONAL_OPACITY = 0.35

_LABELS = {
    **{WAKE: "Wake", "wake": "Wake", "sleep": "Sleep", REM: "REM", "LIGHT": "Light", "DEEP": "Deep"},
    **{"no_signal": "No signal", "not_worn": "Not worn"},
}
_COLOURS = {"Wake": "#d9822b", "REM": "#1f9e89", "No signal": "#8a919c", "Not worn": "#8a919c"}
_ASLEEP, _ACTIVITY, _HEART = "#3b5bb5", "#5b6472", "#c0392b"
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_MOST_TICKS = 6


@dataclass(frozen=True)
class Run:
    row: int
    first: int
    length: int
    colour: str
    final: bool


@dataclass(frozen=True)
class Curve:
    title: str
    colour: str
    filled: bool
    low: float
    high: float
    values: list[float | None]
    """One for each epoch."""


@dataclass(frozen=True)
class Chart:
    title: str
    subtitle: str
    parameters: list[tuple[str, str]]
    length: int
    rows: list[str]
    runs: list[Run]
    traces: list[Curve]
    ticks: list[tuple[float, str]]
    notes: list[str]


def lay_out(title: str, entries: Sequence[Entry], summary: Summary, lights_off_s: float = 0.0) -> Chart:
    """``entries`` holds one for each epoch, in order."""
    states = [entry.state for entry in entries]
    rows, runs, first = _rows(states), [], 0
    for (label, final), group in groupby(states, lambda state: (_label(state), state.final)):
        length = len(list(group))
        runs.append(Run(rows.index(label), first, length, _COLOURS.get(label, _ASLEEP), final))
        first += length
    traces = [
        _trace("Activity (counts)", _ACTIVITY, [entry.counts for entry in entries], filled=True),
        _trace("Heart rate (bpm)", _HEART, [entry.bpm for entry in entries], filled=False),
    ]
    start = states[0].start if states else None
    recorded = f"{_duration(len(states) * EPOCH_S / 60)} recorded"
    return Chart(
        title=title,
        subtitle=f"{start:%A %Y-%m-%d, from %H:%M %Z} · {recorded}" if start else recorded,
        parameters=_parameters(summary),
        length=max(len(states), 1),
        rows=rows,
        runs=runs,
        traces=[trace for trace in traces if trace],
        ticks=_ticks(states),
        notes=_notes(states, summary, lights_off_s),
    )


def _label(state: State) -> str:
    name = state.stage or state.state
    return _LABELS.get(name, name)


def _rows(states: Sequence[State]) -> list[str]:
    """As in a clinical hypnogram, REM stands under wake, and deeper sleep lower."""
    stages = sorted(dict.fromkeys(s for state in states for s in state.p_stage or ()), key=lambda s: s != REM)
    seen = dict.fromkeys(map(_label, states))
    asleep = [_LABELS.get(stage, stage) for stage in stages] or ["Sleep"]
    return list(dict.fromkeys(["Wake", *asleep, *sorted(seen, key=lambda label: label != "Sleep")]))


def _trace(title: str, colour: str, values: list[float | None], *, filled: bool) -> Curve | None:
    known = [value for value in values if value is not None]
    if not known:
        return None
    low = 0 if filled else 10 * math.floor(min(known) / 10)
    return Curve(title, colour, filled, low, max(10 * math.ceil(max(known) / 10), low + 10), values)


def _ticks(states: Sequence[State]) -> list[tuple[float, str]]:
    """Evenly spaced in true time, and each named by the clock as it then stood."""
    if not states:
        return []
    total_s, start = len(states) * EPOCH_S, states[0].start
    steps = (60 * minutes for minutes in _TICK_MINUTES if total_s / (60 * minutes) <= _MOST_TICKS)
    step_s = next(steps, 86400 * math.ceil(total_s / 86400 / _MOST_TICKS))
    into_day_s = start.hour * 3600 + start.minute * 60 + start.second if start else 0
    ticks = []
    for time_s in range(-into_day_s % step_s, int(total_s - EPOCH_S) + 1, step_s):
        wall = states[math.ceil(time_s / EPOCH_S)].start
        label = f"{wall:%H:%M}" if wall else f"{time_s // 3600}:{time_s // 60 % 60:02d}"
        ticks.append((time_s / EPOCH_S, label))
    return ticks


def _duration(minutes: float | None) -> str:
    if minutes is None:
        return "–"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02d} min" if minutes >= 60 else f"{minutes:g} min"


def _parameters(summary: Summary) -> list[tuple[str, str]]:
    efficiency = summary.efficiency_percent
    return [
        ("Total sleep time", _duration(summary.total_sleep_min)),
        ("Onset latency", _duration(summary.onset_latency_min)),
        ("Efficiency", "–" if efficiency is None else f"{efficiency:.1f} %"),
        ("Wake after onset", _duration(summary.wake_after_onset_min)),
        ("Awakenings", "–" if summary.awakenings is None else str(summary.awakenings)),
    ]


def _notes(states: Sequence[State], summary: Summary, lights_off_s: float) -> list[str]:
    minutes = {_LABELS.get(stage, stage): total for stage, total in (summary.stage_min or {}).items()}
    absent = {"No signal": summary.no_signal_min, "Not worn": summary.not_worn_min}
    minutes |= {label: total for label, total in absent.items() if total}
    models = ", ".join(dict.fromkeys(state.model for state in states if state.model))
    notes = [
        " · ".join(f"{label} {_duration(total)}" for label, total in minutes.items()),
        lights_off_s > 0 and f"The figures begin at lights off, {_duration(round(lights_off_s / 60))} in.",
        not all(state.final for state in states) and "The pale end is provisional, and may still change.",
        models and f"Estimated by edgesleep with {models}. Not a medical measurement.",
    ]
    return [note for note in notes if note]
