"""What a night's report shows, whatever draws it. Positions and lengths are in epochs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from edgesleep.personal.regularity import LEAST_PAIRS, midpoint_s
from edgesleep.report import actogram, hypnogram
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import Night
from edgesleep.scoring.tracing import Entry
from edgesleep.stages import REM
from edgesleep.states import State
from edgesleep.summary import Summary

INK, FAINT, GRID, SHADE = "#1d2430", "#5b6472", "#e3e6eb", "#5b64721f"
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
    shaded: list[tuple[int, int]]
    """The first epoch and the length of each stretch outside a night."""
    traces: list[Curve]
    ticks: list[tuple[float, str]]
    notes: list[str]
    days: actogram.Actogram | None = None


def lay_out(title: str, entries: Sequence[Entry], night: Night, note: str | None = None) -> Chart:
    """``entries`` holds one for each epoch, in order, and ``night`` is their review."""
    chart = _drawn(title, entries, [night])
    subtitle = f"Nap · {chart.subtitle}" if night.nap else chart.subtitle
    notes = [f"Note: {note}" if note else "", _minutes(night.summary), *chart.notes]
    parameters = _parameters(night.summary) + _times(entries, night) + _vitals(night.summary)
    return replace(chart, subtitle=subtitle, parameters=parameters, notes=list(filter(None, notes)))


def lay_out_days(title: str, entries: Sequence[Entry], nights: Sequence[Night]) -> Chart:
    """A recording of many days, with the nights that were found in it."""
    chart, first = _drawn(title, entries, nights), entries[0].state
    trends = actogram.trends_of(first, nights)
    averages, regularity = trends["averages"], trends["regularity"]
    parameters = [
        ("Nights found", str(len(nights))),
        ("Mean sleep time", _duration(averages["total_sleep_min"])),
    ]
    if first.start:
        parameters += [(f"Mean {name}", averages[name] or "–") for name in ("bedtime", "rising")]
    index, pairs = regularity["index"], regularity["pairs"]
    parameters.append(("Sleep Regularity Index", "–" if index is None else f"{index:.0f}"))
    note = (
        f"The Sleep Regularity Index needs {LEAST_PAIRS} pairs of successive nights, and has {pairs}."
        if index is None
        else f"The Sleep Regularity Index is 100 if each day repeats the last, and 0 by chance. It compares "
        f"{pairs} pairs of successive days, and takes the time between nights for wake."
    )
    days = actogram.lay_out(entries, nights, trends["actogram"])
    return replace(chart, parameters=parameters, notes=[note, *chart.notes], days=days)


def row_styles(states: Sequence[State]) -> tuple[list[str], list[str]]:
    """The label and the colour of each row of a hypnogram."""
    rows = hypnogram.rows(states)
    return list(map(_label, rows)), [_COLOURS.get(row, _ASLEEP) for row in rows]


def _drawn(title: str, entries: Sequence[Entry], nights: Sequence[Night]) -> Chart:
    """The epochs in bed are drawn as known afterwards, and the others as they were said."""
    in_bed = {state.epoch: state for night in nights for state in night.states}
    states = [in_bed.get(entry.state.epoch, entry.state) for entry in entries]
    rows, colours = row_styles(states)
    traces = [
        _trace("Activity (counts)", _ACTIVITY, [entry.counts for entry in entries], filled=True),
        _trace("Heart rate (bpm)", _HEART, [entry.bpm for entry in entries], filled=False),
    ]
    shaded, first = [], 0
    for inside, group in groupby(state.epoch in in_bed for state in states):
        length = len(list(group))
        shaded += [] if inside else [(first, length)]
        first += length
    start = states[0].start if states else None
    recorded = f"{_duration(len(states) * EPOCH_S / 60)} recorded"
    return Chart(
        title=title,
        subtitle=f"{start:%A %Y-%m-%d, from %H:%M %Z} · {recorded}" if start else recorded,
        parameters=[],
        length=max(len(states), 1),
        rows=rows,
        colours=colours,
        runs=hypnogram.runs(states),
        shaded=shaded,
        traces=[trace for trace in traces if trace],
        ticks=hypnogram.ticks(states),
        notes=_notes(states, bool(shaded)),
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
    if hours >= 48:
        return f"{hours // 24} days {hours % 24} h"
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


def _times(entries: Sequence[Entry], night: Night) -> list[tuple[str, str]]:
    """Without a wall time they count from the start, as the axis does."""
    if not night.states:
        return []
    first = entries[0].state
    asleep = [(state.time, state.time + EPOCH_S) for state in night.states if state.state == "sleep"]
    times_s = {"Bedtime": night.bedtime_s, "Rising": night.rising_s, "Sleep midpoint": midpoint_s(asleep)}
    shown = [(name, _clock(first, time_s)) for name, time_s in times_s.items() if time_s is not None]
    minutes = {"Time in bed": night.summary.time_in_bed_min, "Out of bed": night.summary.out_of_bed_min}
    return shown + [(name, _duration(total)) for name, total in minutes.items() if total is not None]


def _clock(first: State, time_s: float) -> str:
    if first.start:
        at = datetime.fromtimestamp(first.start.timestamp() + time_s - first.time, first.start.tzinfo)
        return f"{at:%H:%M}"
    return "−" * (time_s < 0) + hypnogram.clock(replace(first, time=abs(time_s)))


def _vitals(summary: Summary) -> list[tuple[str, str]]:
    vitals = [
        ("Sleeping heart rate", summary.sleeping_hr_bpm, "bpm"),
        ("Lowest heart rate", summary.lowest_hr_bpm, "bpm"),
        ("HRV (RMSSD)", summary.rmssd_ms, "ms"),
    ]
    return [(name, f"{value:.0f} {unit}") for name, value, unit in vitals if value is not None]


def _minutes(summary: Summary) -> str:
    minutes = {_label(stage): total for stage, total in (summary.stage_min or {}).items()}
    absent = {"No signal": summary.no_signal_min, "Not worn": summary.not_worn_min}
    minutes |= {label: total for label, total in absent.items() if total}
    return " · ".join(f"{label} {_duration(total)}" for label, total in minutes.items())


def _notes(states: Sequence[State], shaded: bool) -> list[str]:
    models = ", ".join(dict.fromkeys(state.model for state in states if state.model))
    notes = [
        shaded and "The shaded time lies before bedtime or after rising, and the figures leave it out.",
        any(state.stage for state in states) and "The stages are a rough estimate.",
        not all(state.final for state in states) and "The pale end is provisional, and may still change.",
        models and f"Estimated by edgesleep with {models}. Not a medical measurement.",
    ]
    return [note for note in notes if note]
