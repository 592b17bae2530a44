"""Finding the nights in a recording of many days. docs/recordings.md gives the rules."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from edgesleep.recording import LONGEST_NIGHT_S
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import LEAST_SLEEP, Night, Told, night_of, review, stays, weights
from edgesleep.scoring.timeline import MINUTE, Timeline
from edgesleep.scoring.tracing import Entry
from edgesleep.states import State

_LONGEST_LATENCY = 180 * MINUTE
_DIP = 0.9  # the heart slows by a tenth or more at night: Ben-Dov et al., Arch Intern Med 167, 2007
_RESTING_BPM = 70


def find_nights(states: Iterable[State], lights_off_s: float | None = None) -> list[Night]:
    """The nights in a recording, at any time of day, each from bedtime to rising, as ``replay`` gives them.

    Args:
        states: As from `score`, whose states also carry the movement and heart rate that tell bedtime.
            With other states, a night runs from first sleep to last. The latest state of each epoch counts.
        lights_off_s: Seconds from the start to lights off, if known. The night that follows begins then.

    Returns:
        The nights in time order. Each holds 160 minutes of sleep, or among many days of sleep and a lost
        link. There a night has an onset latency only if counts or ``lights_off_s`` tell its bedtime.

    >>> names = ["wake"] * 600 + ["sleep"] * 840 + ["wake"] * 600
    >>> (night,) = find_nights(State(n, n * 30.0, name, 0.5, True) for n, name in enumerate(names))
    >>> night.states[0].epoch, night.summary.total_sleep_min
    (600, 420.0)
    """
    entries, told = [Entry.of(state) for state in states], Told(lights_off_s)
    if is_of_days(entry.state for entry in entries) or all(entry.state._signs is None for entry in entries):
        return nights_of_days(entries, told)
    night = review(entries, told)
    return [night] if (night.summary.total_sleep_min or 0) * MINUTE >= LEAST_SLEEP else []


def is_of_days(states: Iterable[State]) -> bool:
    return any(state.time >= LONGEST_NIGHT_S for state in states)


def nights_of_days(entries: Iterable[Entry], told: Told) -> list[Night]:
    """Each stay in bed with a night's sleep. A told time holds for the night that it lies in or near."""
    line, nights = Timeline.of(entries, told.marks), []
    asleep = line.asleep
    bedtime, rising = (
        None if time_s is None else int(time_s // EPOCH_S) - line.origin
        for time_s in (told.bedtime_s, told.rising_s)
    )
    for first, stop in _stays(line):
        slept, lost = asleep[first:stop].sum(), line.lost[first:stop].sum()
        if slept + min(lost, slept) < LEAST_SLEEP or not _heart_rests(line, first, stop):
            continue
        known = not np.isnan(line.counts[first])
        if bedtime is not None and bedtime < stop:
            if first - _LONGEST_LATENCY <= bedtime < stop - LEAST_SLEEP:
                first, known = max(bedtime, 0), True
            bedtime = None
        if rising is not None and first < rising <= stop + _LONGEST_LATENCY:
            stop, rising = min(rising, len(line)), None
        night = night_of(line, first, stop, nap=False)
        nights.append(
            night if known else replace(night, summary=replace(night.summary, onset_latency_min=None))
        )
    return nights


def _stays(line: Timeline) -> Iterator[tuple[int, int]]:
    # Over days most waking is out of bed, so without movement to go by it counts against a stay.
    weight = weights(line, awake_without_counts=-1.0)
    for first, stop in stays(weight):
        if (stop - first) * EPOCH_S <= LONGEST_NIGHT_S:
            yield first, stop
        else:  # an ankle, or someone who sits all day, is as still as in bed: then only sleep tells
            strict = np.where(line.awake, -1.0, weight)[first:stop]
            yield from ((first + down, first + risen) for down, risen in stays(strict))


def _heart_rests(line: Timeline, first: int, stop: int) -> bool:
    """From the heart alone, any steady rate reads as sleep. A night's is low, or lower than the day's."""
    bpm = line.bpm[first:stop][line.asleep[first:stop]]
    if np.isnan(bpm).all() or not np.isnan(line.counts[first:stop]).all():
        return True
    rest = np.concatenate([line.bpm[:first], line.bpm[stop:]])
    usual = 0.0 if np.isnan(rest).all() else float(np.nanmedian(rest))
    return float(np.nanmedian(bpm)) < max(_DIP * usual, _RESTING_BPM)
