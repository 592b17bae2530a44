"""A night as it is known afterwards: from bedtime to rising. docs/recordings.md gives the rules."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from itertools import groupby

import numpy as np

from edgesleep.samples import EPOCH_S, Floats
from edgesleep.scoring.timeline import MINUTE, Bools, Mark, Timeline, ends_at_rest, runs
from edgesleep.scoring.tracing import Entry
from edgesleep.stages import WAKE
from edgesleep.states import State, StateName
from edgesleep.summary import Summary, summarize
from edgesleep.vitals import vitals

LEAST_SLEEP = 160 * MINUTE  # of a night: Tudor-Locke et al., Appl Physiol Nutr Metab 39, 2014
_BRIDGE = 60 * MINUTE  # so long up ends a stay in bed: van Hees et al., Sci Rep 8, 2018
_LONGEST_NAP = 240 * MINUTE
_PART_OF_NIGHT = 60 * MINUTE  # of sleep; a shorter stay beside the night is a doze
_SETTLING, _LEAVING = 15 * MINUTE, 10 * MINUTE  # less activity at a recording's start, or end, was in bed
_SHORTEST_TRIP = 2 * MINUTE
_BEGUN = 20 * MINUTE  # of sleep
_RISEN, _RISEN_SHARE = 28 * MINUTE, 2 / 3  # more than a trip to the bathroom can fill
_PLAIN_SHARE, _UNBROKEN_SHARE = 0.5, 0.9

# How much an epoch speaks for being in bed. Sleep is 1, and being up and about is -1.
_LYING_STILL, _AWAKE_WITHOUT_COUNTS, _LOST_LINK, _GAP, _FIDGETING = 0.25, 0.1, 0.1, -0.25, -0.25


@dataclass(frozen=True)
class Told:
    """What the person said, which holds over the signals. Times are seconds from the start."""

    bedtime_s: float | None = None
    rising_s: float | None = None
    marks: Sequence[Mark] = ()
    """Later ones hold."""
    nap: bool | None = None


@dataclass(frozen=True)
class Night:
    """A night as it is known afterwards, as `find_nights` gives it.

    Args:
        states: One for each 30 s epoch from bedtime to rising. Time out of bed is wake, and time on a
            table is not worn. Their numbers and times count from the start of the recording.
        summary: The figures of these epochs.
        bedtime_s: Seconds from the start of the recording to bedtime.
        rising_s: Likewise, to rising.
        nap: Whether it is too short for a night.
    """

    states: tuple[State, ...]
    summary: Summary
    bedtime_s: float | None = None
    rising_s: float | None = None
    nap: bool = False
    _trips: tuple[tuple[int, int], ...] = field(default=(), compare=False, repr=False)
    """The epochs at which each time out of bed starts and stops, for the page's chart."""

    @property
    def start(self) -> datetime | None:
        """The wall time of the first epoch, when it is known."""
        return self.states[0].start if self.states else None

    def __repr__(self) -> str:
        facts = [f"{len(self.states)} epochs"]
        if self.states:
            facts[0] += (
                f" from {self.start:%Y-%m-%d %H:%M}" if self.start else f" from {self.states[0].time:.0f} s"
            )
        if self.summary.total_sleep_min is not None:
            facts.append(f"{self.summary.total_sleep_min:g} min asleep")
        return f"<Night: {', '.join(facts + ['a nap'] * self.nap)}>"


def review(entries: Iterable[Entry], told: Told | None = None) -> Night:
    """The one night, or nap, of a recording. The last entry for an epoch counts."""
    told = told or Told()
    line = Timeline.of(entries, told.marks)
    if not len(line):
        return Night((), summarize(()), told.bedtime_s, told.rising_s, bool(told.nap))
    first, stop = _bounds(line, told)
    if told.bedtime_s is not None and not line.asleep[first:stop].any():
        unset = replace(told, bedtime_s=None)
        early, over = _in_bed(line, *_bounds(line, unset), unset)
        if over <= first and line.asleep[early:over].any():  # a nap before a set lights-off
            return night_of(line, early, over, told.nap)
    night = night_of(line, *_in_bed(line, first, stop, told), told.nap)
    return replace(
        night,
        bedtime_s=night.bedtime_s if told.bedtime_s is None else told.bedtime_s,
        rising_s=night.rising_s if told.rising_s is None else told.rising_s,
    )


def spans_of(night: Night, *names: StateName) -> list[tuple[float, float]]:
    """From when to when, in seconds from the start, the state was one of these."""
    chosen = [state.epoch for state in night.states if state.state in names]
    unbroken = (list(run) for _, run in groupby(enumerate(chosen), lambda pair: pair[1] - pair[0]))
    return [(run[0][1] * EPOCH_S, (run[-1][1] + 1) * EPOCH_S) for run in unbroken]


def has_risen(entries: Iterable[Entry], told: Told | None = None) -> bool:
    """Whether a night or a nap is over: the person has slept, and is now up or gone, and has been a while."""
    told, latest = told or Told(), {entry.state.epoch: entry for entry in entries}
    # `live` asks at every epoch. Two quiet minutes leave the last five short of their share.
    if told.rising_s is None and not told.marks and ends_at_rest(latest, 2 * MINUTE):
        return False
    line = Timeline.of(latest.values(), told.marks)
    if told.rising_s is not None:
        return told.rising_s <= (line.origin + len(line)) * EPOCH_S
    asleep, away = line.asleep & ~line.about, (line.about | line.gone)[-_RISEN:]
    if len(away) < _RISEN or asleep[-_RISEN:].mean() > 0.1:
        return False
    if min(away.mean(), away[-5 * MINUTE :].mean()) < _RISEN_SHARE:
        return False
    # To close too soon splits a night, so what a sleepless hour in bed can look like must last that hour.
    plain = (line.brisk | (line.gone & ~line.doubtful))[-_RISEN:].mean() >= _PLAIN_SHARE
    if not plain and (line.about | line.gone)[-_BRIDGE:].sum() < _UNBROKEN_SHARE * _BRIDGE:
        return False
    bedtime = _bounds(line, told)[0]
    since = bedtime if bedtime < len(line) else 0
    slept = (asleep[since:][first:stop].sum() for first, stop in stays(weights(line)[since:], _SETTLING))
    return bool(max(slept, default=0) >= _BEGUN)


def weights(line: Timeline, awake_without_counts: float = _AWAKE_WITHOUT_COUNTS) -> Floats:
    """How much each epoch speaks for being in bed."""
    cases = [line.fidgeting, line.about, line.asleep, line.resting, line.awake, line.lost]
    return np.select(cases, [_FIDGETING, -1.0, 1.0, _LYING_STILL, awake_without_counts, _LOST_LINK], _GAP)


def stays(weight: Floats, bridge: float = _BRIDGE) -> list[tuple[int, int]]:
    """Where each stay in bed starts and stops: the stretches over which the weights add up to the most.

    This is the cumulative sum of Page (Biometrika 41, 1954). A fall of ``bridge`` ends a stay.
    """
    found, first, stop, total, best = [], 0, 0, 0.0, 0.0
    for end, step in enumerate([*weight.tolist(), -math.inf], 1):
        total += step
        if total > best:
            stop, best = end, total
        elif total <= max(best - bridge, 0):
            if best:
                found.append((first, stop))
            first, total, best = end, 0.0, 0.0
    return found


def night_of(line: Timeline, first: int, stop: int, nap: bool | None = None) -> Night:
    """The night from one place in the timeline to another."""
    out = _out_of_bed(line, first, stop)
    names = np.where(out, "wake", line.names)[first:stop].tolist()
    entries = line.entries[first:stop]
    states = tuple(_as(entry.state, name) for entry, name in zip(entries, names, strict=True))
    sleeping = [entry for entry, name in zip(entries, names, strict=True) if name == "sleep"]
    heart = vitals([entry.bpm for entry in sleeping], [entry.rmssd_ms for entry in sleeping])
    summary = replace(summarize(states), **asdict(heart))
    if summary.total_sleep_min is not None:
        out_min = int(out.sum()) / MINUTE
        summary = replace(summary, out_of_bed_min=out_min, time_in_bed_min=len(states) / MINUTE - out_min)
    if nap is None:
        nap = 0 < names.count("sleep") < LEAST_SLEEP and len(states) < _LONGEST_NAP
    bedtime_s, rising_s = (line.origin + first) * EPOCH_S, (line.origin + stop) * EPOCH_S
    trips = tuple((line.origin + left, line.origin + back) for left, back in runs(out))
    return Night(states, summary, bedtime_s, rising_s, nap, trips)


def _bounds(line: Timeline, told: Told) -> tuple[int, int]:
    """The places of the epochs that overlap the told times."""
    first = 0 if told.bedtime_s is None else math.floor(told.bedtime_s / EPOCH_S) - line.origin
    stop = len(line) if told.rising_s is None else math.ceil(told.rising_s / EPOCH_S) - line.origin
    first = min(max(first, 0), len(line))
    return first, min(max(stop, first), len(line))


def _in_bed(line: Timeline, first: int, stop: int, told: Told) -> tuple[int, int]:
    """Narrow the bounds that were not told, where the person was plainly elsewhere."""
    weight, asleep = weights(line), line.asleep
    slept = {
        (first + a, first + b): asleep[first + a : first + b].sum() for a, b in stays(weight[first:stop])
    }
    if not (most := max(slept.values(), default=0)):
        return first, stop
    parts = [stay for stay, sleep in slept.items() if sleep >= min(most, _PART_OF_NIGHT)]
    down, risen = parts[0][0], parts[-1][1]
    elsewhere = line.about | line.gone
    # A restless sleeper moves in bed too, so movement alone must last twice as long.
    before = (elsewhere[first:down].sum() + (elsewhere & (line.up | line.gone))[first:down].sum()) / 2
    plain = (line.brisk | line.gone)[first:down].sum() >= _LEAVING  # fidgeting alone is a long latency
    if told.bedtime_s is None and before >= _SETTLING and plain:
        first = down
    if told.rising_s is None and elsewhere[risen:stop].sum() >= _LEAVING:
        stop = risen
    return first, stop


def _out_of_bed(line: Timeline, first: int, stop: int) -> Bools:
    """The trips between the first sleep and the last."""
    out, sleep = np.zeros(len(line), bool), first + np.flatnonzero(line.asleep[first:stop])
    if len(sleep):
        for left, back in runs((line.up & line.about) | line.out_of_range(_BRIDGE)):
            out[left:back] = back - left >= _SHORTEST_TRIP and sleep[0] < left < sleep[-1]
    return out


def _as(state: State, name: StateName) -> State:
    if name == state.state:
        return state
    if name == "not_worn":
        return State(state.epoch, state.time, name, None, state.final, state.start)
    return replace(state, state=name, stage=WAKE if state.stage and name == "wake" else None)
