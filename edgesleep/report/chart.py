"""What a night's report shows, whatever draws it. Positions and lengths are in epochs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from edgesleep.report import hypnogram
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.tracing import Entry
from edgesleep.stages import REM
from edgesleep.states import State
from edgesleep.summary import Summary

INK, FAINT, GRID = "#1d2430", "#5b6472", "#e3e6eb"
PROVISIONAL_OPACITY = 0.35

_COLOURS = {"wake": "#d9822b", REM: "#1f9e89", "no_signal": "#8a919c", "not_worn": "#8a919c"}
_ASLEEP, _ACTIVITY, _HEART = "#3b5bb5", "#5b6472", "#c0392b"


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
    colours: list[str]
    """One for each row."""
    runs: list[hypnogram.Run]
    traces: list[Curve]
    ticks: list[tuple[float, str]]
    notes: list[str]


def lay_out(title: str, entries: Sequence[Entry], summary: Summary, lights_off_s: float = 0.0) -> Chart:
    """``entries`` holds one for each epoch, in order."""
    states = [entry.state for entry in entries]
    rows = hypnogram.rows(states)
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
        rows=list(map(_label, rows)),
        colours=[_COLOURS.get(row, _ASLEEP) for row in rows],
        runs=hypnogram.runs(states),
        traces=[trace for trace in traces if trace],
        ticks=hypnogram.ticks(states),
        notes=_notes(states, summary, lights_off_s),
    )


def _label(row: str) -> str:
    words = hypnogram.label(row)
    return words[:1].upper() + words[1:]


def _trace(title: str, colour: str, values: list[float | None], *, filled: bool) -> Curve | None:
    known = [value for value in values if value is not None]
    if not known:
        return None
    low = 0 if filled else 10 * math.floor(min(known) / 10)
    return Curve(title, colour, filled, low, max(10 * math.ceil(max(known) / 10), low + 10), values)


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
    minutes = {_label(stage): total for stage, total in (summary.stage_min or {}).items()}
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
