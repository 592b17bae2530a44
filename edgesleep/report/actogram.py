"""The layout of an actogram: a row for each day from noon to noon, with minutes after that noon across it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np

from edgesleep.personal.regularity import Span
from edgesleep.personal.trends import PastNight, trends
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import Night
from edgesleep.scoring.tracing import Entry
from edgesleep.states import State

DAY_MIN, BIN_MIN = 1440, 5
ACTIVITY_COLOUR = "#39414d"
KINDS = {"absent": ("No signal or not worn", "#e3e6eb"), "in_bed": ("Awake in bed", "#f0b97d")}
KINDS |= {"sleep": ("Asleep", "#7f9be0")}
"""The name and colour of each kind of span, which is drawn over those before it in its day."""

_UNDATED = datetime(2000, 1, 1, 12, tzinfo=UTC)  # a noon, so that rows begin where the recording does
_FULL_HEIGHT = 0.98  # the quantile of activity that fills a row, lest one burst flatten the rest


@dataclass(frozen=True)
class Day:
    label: str
    spans: list[tuple[str, float, float]]
    """One of `KINDS`, and the minutes at which it starts and stops."""
    activity: list[float]
    """From 0 to 1, for each `BIN_MIN`."""


@dataclass(frozen=True)
class Actogram:
    days: list[Day]
    ticks: list[tuple[int, str]]
    legend: list[tuple[str, str]]
    """Names and colours."""


def trends_of(first: State, nights: Sequence[Night]) -> dict[str, Any]:
    """The figures that stored nights get, for those of a recording that begins with this state."""
    start = _wall(first)

    def spans(night: Night, names: Iterable[str]) -> list[Span]:
        runs = [list(run) for wanted, run in groupby(night.states, lambda s: s.state in names) if wanted]
        return [(run[0].time - first.time, run[-1].time + EPOCH_S - first.time) for run in runs]

    past = []
    for number, night in enumerate(nights):
        bedtime_s, rising_s = (
            None if at is None else at - first.time for at in (night.bedtime_s, night.rising_s)
        )
        asleep, unknown = spans(night, ["sleep"]), spans(night, ["no_signal", "not_worn"])
        past.append(PastNight(number, start, night.summary, bedtime_s, rising_s, False, asleep, unknown))
    return trends(past)


def lay_out(entries: Sequence[Entry], nights: Sequence[Night], rows: Sequence[dict[str, Any]]) -> Actogram:
    """``rows`` are the actogram of `trends_of`. Days without a night get a row too."""
    counts: defaultdict[date, defaultdict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    spans: defaultdict[date, list[tuple[str, float, float]]] = defaultdict(list)
    for row in rows:
        spans[date.fromisoformat(row["date"])] = [
            (s["kind"], s["from_min"], s["to_min"]) for s in row["spans"]
        ]
    in_bed = {state.epoch: state for night in nights for state in night.states}
    for entry in entries:
        day, minute = _place(entry.state)
        if entry.counts is not None:
            counts[day][int(minute // BIN_MIN)].append(entry.counts)
        if in_bed.get(entry.state.epoch, entry.state).state in ("no_signal", "not_worn"):
            goes_on = spans[day] and spans[day][-1][::2] == ("absent", minute)
            spans[day].append(("absent", spans[day].pop()[1] if goes_on else minute, minute + EPOCH_S / 60))
    means = {day: {at: fmean(each) for at, each in bins.items()} for day, bins in counts.items()}
    moving = [mean for bins in means.values() for mean in bins.values() if mean > 0]
    full = float(np.quantile(moving, _FULL_HEIGHT)) if moving else 1.0
    first, last, dated = _place(entries[0].state)[0], _place(entries[-1].state)[0], entries[0].state.start
    days = []
    for number in range((last - first).days + 1):
        day = first + timedelta(number)
        activity = [min(means.get(day, {}).get(at, 0.0) / full, 1.0) for at in range(DAY_MIN // BIN_MIN)]
        days.append(
            Day(f"{day:%a} {day.day} {day:%b}" if dated else f"Day {number + 1}", spans[day], activity)
        )
    ticks = [(60 * hour, f"{(hour + 12) % 24:02}:00" if dated else f"{hour} h") for hour in range(0, 25, 6)]
    shown = {kind for day in days for kind, _, _ in day.spans}
    legend = [KINDS[kind] for kind in reversed(KINDS) if kind in shown]
    return Actogram(days, ticks, legend + [("Activity", ACTIVITY_COLOUR)] * bool(moving))


def _wall(state: State) -> datetime:
    return state.start or _UNDATED + timedelta(seconds=state.time)


def _place(state: State) -> tuple[date, float]:
    at = _wall(state).replace(tzinfo=None) - timedelta(hours=12)
    return at.date(), at.hour * 60 + at.minute + at.second // EPOCH_S * EPOCH_S / 60
