"""Bedtime, rising and the closing of a night: on MMASH, and on laboratory nights that stay in bed.

python -m benchmarks.mmash DATA_FOLDER
"""

import math
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks import ichi14
from benchmarks.accuracy import PARAMETERS, row, table
from edgesleep import Recording, State, find_nights, read, score, summarize
from edgesleep.datasets.mmash import in_bed_span
from edgesleep.formats import read_cohort
from edgesleep.samples import DAY_S, EPOCH_S, Chunk
from edgesleep.scoring.hindsight import has_risen, review
from edgesleep.scoring.timeline import MINUTE
from edgesleep.scoring.tracing import Entry

EVENING_S, MORNING_S, WATCHED_S = 7200.0, 1800.0, 7200.0
IN_RANGE_S = (math.inf, 300.0, 120.0)
SENSORS = {"Strap alone": {"rr"}, "With wrist counts": {"rr", "heart_rate", "counts"}}


@dataclass(frozen=True)
class User:
    chunks: Sequence[Chunk]
    down_s: float
    up_s: float

    def scored(self, signals: Collection[str], start_s: float, stop_s: float) -> list[Entry]:
        own = (c for c in self.chunks if c.signal in signals)
        cut = [c.of(c.time - start_s, c.values)[(c.time >= start_s) & (c.time < stop_s)] for c in own]
        return finals(Recording("user", cut))


def load(folder: Path) -> User:
    recording = read(folder)
    return User([c for block in recording.blocks(DAY_S) for c in block], *in_bed_span(folder, recording))


def finals(recording: Recording) -> list[Entry]:
    return [Entry.of(state) for state in score(recording) if state.final]


def worn_longer(user: User, signals: Collection[str], evening_s: float = EVENING_S) -> list[float]:
    """How latency and efficiency differ from the cut night's: by the live states, then in hindsight."""
    cut = summarize(entry.state for entry in user.scored(signals, user.down_s, user.up_s))
    worn = user.scored(signals, user.down_s - evening_s, user.up_s + MORNING_S)
    return [
        getattr(summary, name) - getattr(cut, name)
        for summary in (summarize(entry.state for entry in worn), review(worn).summary)
        for name in ("onset_latency_min", "efficiency_percent")
    ]


def whole_day(user: User) -> tuple[int, float, float]:
    """How many nights are found, and the minutes from the diary's bedtime and rising to those found."""
    nights = find_nights(score(Recording("user", user.chunks), prior=False))
    times = [(night.bedtime_s or 0.0, night.rising_s or 0.0) for night in nights]
    own = [(down_s, up_s) for down_s, up_s in times if down_s < user.up_s and up_s > user.down_s]
    if not own:
        return len(nights), math.inf, math.inf
    return len(nights), (own[0][0] - user.down_s) / 60, (own[-1][1] - user.up_s) / 60


def closing_min(entries: Sequence[Entry], since: int = 0) -> float:
    """Minutes from the start until the bedside would close the night, asking once a minute."""
    asked = range(since, len(entries) + 1, MINUTE)
    return next((stop / MINUTE for stop in asked if has_risen(entries[:stop])), math.inf)


def got_up_s(user: User) -> float:
    """Diaries are out by up to 2 h. This is when the wrist begins 10 min of almost unbroken movement."""
    start_s = user.up_s - WATCHED_S
    counts = np.array([e.counts for e in user.scored({"counts"}, start_s, user.up_s + WATCHED_S)], float)
    for at in range(len(counts) - 10 * MINUTE + 1):
        if (counts[at : at + MINUTE] >= 500).all() and (counts[at : at + 10 * MINUTE] >= 100).mean() >= 0.8:
            return start_s + at * EPOCH_S
    return math.inf


def closed_after_min(user: User, up_s: float, signals: Collection[str], in_range_s: float) -> float:
    """Minutes from getting up to the close, if the radio loses the person so long after they get up."""
    start_s = user.down_s - EVENING_S
    entries = user.scored(signals, start_s, up_s + min(in_range_s, WATCHED_S))
    if in_range_s < math.inf:
        entries = _gap(entries, len(entries), 120 * MINUTE)
    return closing_min(entries) - (up_s - start_s) / 60


def _gap(entries: Sequence[Entry], first: int, length: int) -> list[Entry]:
    gap = [Entry(State(n, n * EPOCH_S, "no_signal", None, True)) for n in range(first, first + length)]
    return [*entries[:first], *gap, *entries[first + length :]]


def upsets(entries: Sequence[Entry]) -> Iterator[tuple[bool, bool | None]]:
    """Each half hour, whether the night is closed by 10 min out of range, and by a link lost in sleep."""
    for at in range(60 * MINUTE, len(entries) - 30 * MINUTE, 30 * MINUTE):
        trip = _gap(entries[: at + 30 * MINUTE], at + 2 * MINUTE, 10 * MINUTE)
        for n in (*range(at, at + 2 * MINUTE), *range(at + 12 * MINUTE, at + 14 * MINUTE)):
            trip[n] = Entry(replace(trip[n].state, state="wake"), up=True)
        lost = (
            has_risen(_gap(entries[:at], at, 60 * MINUTE)) if entries[at - 1].state.state == "sleep" else None
        )
        yield closing_min(trip, at + 10 * MINUTE) < math.inf, lost


def at_home(data: Path) -> None:
    users = [load(folder) for folder in sorted((data / "mmash").glob("user_*"))]
    table("Median absolute difference", "Live: latency", "Efficiency", "Hindsight: latency", "Efficiency")
    cases = [(name, signals, EVENING_S) for name, signals in SENSORS.items()]
    cases.append(("With wrist counts, from 45 min before bed", SENSORS["With wrist counts"], 2700.0))
    for name, signals, evening_s in cases:
        differences = np.abs([worn_longer(user, signals, evening_s) for user in users])
        row(name, *(f"{median:.1f}" for median in np.median(differences, axis=0)))

    found, down, up = np.abs([whole_day(user) for user in users]).T
    table("Whole days", "Night found", "Nights in all", "Median error of bedtime, min", "Of rising")
    row(len(users), np.isfinite(down).sum(), int(found.sum()), np.median(down), np.median(up))

    risings = [got_up_s(user) for user in users]
    table("Minutes from the diary's rising to getting up")
    row(_listed((at_s - user.up_s) / 60 for user, at_s in zip(users, risings, strict=True)))
    risers = [(user, at_s) for user, at_s in zip(users, risings, strict=True) if at_s < math.inf]
    table("Closing", "Out of range after, min", "Minutes from getting up to the close, for each user")
    for name, signals in SENSORS.items():
        for in_range_s in IN_RANGE_S:
            row(name, in_range_s / 60, _listed(closed_after_min(*one, signals, in_range_s) for one in risers))


def _listed(minutes: Iterable[float]) -> str:
    return ", ".join(f"{one:+.0f}" if one < math.inf else "never" for one in sorted(minutes))


def in_the_laboratory(data: Path) -> None:
    """These recordings begin and end in bed, so hindsight should change nothing and no night should close."""
    cohorts = {name: read_cohort(data / name) for name in ("sleep-accel", "cgmh", "slpdb")}
    table("Cohort", "Nights", "Trimmed", "Closed", "By a trip", "By a lost link", *PARAMETERS)
    for name, recordings in (cohorts | {"ichi14": ichi14.cohort(data / "ichi14")}).items():
        errors, trimmed, closed = [], 0, 0
        upset: list[tuple[bool, bool | None]] = []
        for recording in recordings:
            stages = sorted((recording.hypnogram() or {}).items())
            entries = finals(recording)[: stages[-1][0] + 1]
            truth = summarize(
                State(n, n * EPOCH_S, "wake" if s == "W" else "sleep", None, True) for n, s in stages
            )
            night = review(entries)
            both = (truth, summarize(entry.state for entry in entries), night.summary)
            true, *ours = np.array([[getattr(one, p) for p in PARAMETERS] for one in both], dtype=float)
            errors.append(np.abs(np.array(ours) - true))
            trimmed += len(night.states) < len(entries)
            closed += closing_min(entries) < math.inf
            upset += upsets(entries)
        trips, lost = [trip for trip, _ in upset], [link for _, link in upset if link is not None]
        means = (f"{live:.1f} to {later:.1f}" for live, later in np.nanmean(errors, axis=0).T)
        row(name, len(errors), trimmed, closed, *(f"{sum(x)} of {len(x)}" for x in (trips, lost)), *means)
    print("\nEach parameter's mean absolute error against PSG, from the live states to hindsight.")


def actiware(data: Path) -> None:
    path = data / "exports/actiwatch/test_sample_rpx_eng.csv"
    lines = (line.replace('"', "").split(",") for line in path.read_text("utf-8-sig").splitlines())
    recording = read(path)
    assert recording.start
    rests = [
        [
            datetime.strptime(" ".join(cells[at : at + 2]), "%d/%m/%Y %H:%M:%S").replace(
                tzinfo=recording.start.tzinfo
            )
            for at in (2, 4)
        ]
        for cells in lines
        if cells[0] == "REST" and cells[1].isdigit()
    ]
    theirs = np.array([[(time - recording.start).total_seconds() for time in rest] for rest in rests])
    ours = np.array([[night.bedtime_s, night.rising_s] for night in find_nights(score(recording))])
    table("Actiware's rest intervals", "Nights found", "Median difference in bedtime, min", "In rising")
    row(len(theirs), len(ours), *np.median(abs(theirs[:, None] - ours).min(axis=1), axis=0) / 60)


if __name__ == "__main__":
    for part in (at_home, actiware, in_the_laboratory):
        part(Path(sys.argv[1]))
