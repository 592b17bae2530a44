"""Finding the nights in a recording of many days. docs/recordings.md gives the rules."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from edgesleep.samples import EPOCH_S
from edgesleep.states import State
from edgesleep.summary import Summary, summarize

_MINUTE = round(60 / EPOCH_S)  # the lengths below are in epochs
_BOUT, _BRIDGE = 30 * _MINUTE, 60 * _MINUTE  # van Hees et al., Sci Rep 8, 2018
_LEAST_SLEEP = 160 * _MINUTE  # Tudor-Locke et al., Appl Physiol Nutr Metab 39, 2014
_WEAR_DELAY = 90 * _MINUTE  # how long a sensor lies still before it is called not worn
_LONGEST_LATENCY = 180 * _MINUTE


@dataclass(frozen=True)
class Night:
    """A night within a longer recording, as `find_nights` gives it.

    Args:
        states: One for each 30 s epoch. Their numbers and times count from the start of the recording.
        summary: The sleep parameters of these epochs.
    """

    states: tuple[State, ...]
    summary: Summary
    bedtime_s: float | None = None
    rising_s: float | None = None
    nap: bool = False

    @property
    def start(self) -> datetime | None:
        """The wall time of the first epoch, when it is known."""
        return self.states[0].start


def find_nights(states: Iterable[State], lights_off_s: float | None = None) -> list[Night]:
    """The long stretches that are mostly sleep, at any time of day, each from first sleep to last.

    Args:
        states: As from `score`. The latest state of each epoch counts.
        lights_off_s: Seconds from the start to lights off, if known. The night that follows begins then,
            and it alone has an onset latency.

    Returns:
        The nights in time order. Each holds at least 160 minutes of sleep.

    >>> names = ["wake"] * 600 + ["sleep"] * 840 + ["wake"] * 600
    >>> (night,) = find_nights(State(n, n * 30.0, name, 0.5, True) for n, name in enumerate(names))
    >>> night.states[0].epoch, night.summary.total_sleep_min
    (600, 420.0)
    """
    latest = {state.epoch: state for state in states}
    if not latest:
        return []
    origin = min(latest)
    names = np.array([latest[n].state if n in latest else "" for n in range(origin, max(latest) + 1)])
    lights_off = None if lights_off_s is None else int(lights_off_s // EPOCH_S) - origin
    nights = []
    for first, stop in _periods(_believed_sleep(names)):
        in_bed = False
        if lights_off is not None and lights_off < stop:
            if in_bed := first - _LONGEST_LATENCY <= lights_off < stop - _LEAST_SLEEP:
                first = lights_off
            lights_off = None
        own = tuple(latest[n] for n in range(origin + first, origin + stop) if n in latest)
        summary = summarize(own)
        nights.append(Night(own, summary if in_bed else replace(summary, onset_latency_min=None)))
    return nights


def _believed_sleep(names: NDArray[np.str_]) -> NDArray[np.bool_]:
    """Sleep, but for that of a sensor that had been put down already."""
    asleep: NDArray[np.bool_] = names == "sleep"
    for first, stop in _runs(names == "not_worn"):
        if stop - first >= _BOUT or stop == len(names):  # a shorter one may be a very still sleeper
            asleep[max(first - _WEAR_DELAY, 0) : first] = False
    return asleep


def _periods(asleep: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    half = _BOUT // 2
    mostly = np.convolve(asleep, np.ones(2 * half + 1))[half:-half] > half
    joined: list[list[int]] = []
    for first, stop in _runs(mostly):
        if stop - first < _BOUT:
            continue
        if joined and first - joined[-1][1] < _BRIDGE:
            joined[-1][1] = stop
        else:
            joined.append([first, stop])
    for first, stop in joined:
        sleep = first + np.flatnonzero(asleep[first:stop])
        if len(sleep) >= _LEAST_SLEEP:
            yield int(sleep[0]), int(sleep[-1]) + 1


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    """Where each run of True starts and stops."""
    runs: list[list[int]] = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs
