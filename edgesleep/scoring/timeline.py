"""What each epoch shows in hindsight: asleep, awake, up and about, or a sensor on a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgesleep.samples import EPOCH_S, Floats
from edgesleep.scoring.tracing import Entry
from edgesleep.states import State

Bools: TypeAlias = NDArray[np.bool_]

SCALE_FREE_MODEL = "ucvc"
MINUTE = round(60 / EPOCH_S)
"""Lengths are in epochs."""

_MOVING_COUNTS = 100  # on ActiGraph's scale
_BRISK_COUNTS = 500  # half of an evening at home has as many, and little of a restless night
_MOVING_SHARE = 0.1  # on any other: of the counts that a tenth of waking epochs exceed
_SLOW, _FAST = 1.1, 4 / 3  # multiples of the heart rate in sleep
_EDGE = 2 * MINUTE  # how near to a gap the person must have stirred
_WOKEN = 2 * MINUTE
_LONGEST_LOSS = 120 * MINUTE
_LONGEST_TABLE = 120 * MINUTE  # how long a sensor that finds a pulse lies still before it is called not worn
_SHORT_TABLE = 60 * MINUTE  # Troiano et al., Med Sci Sports Exerc 40, 2008
_CREDIBLE, _CREDIBLE_SHARE = 3 * MINUTE, 0.2  # so long within this share of the sleeper's own rate


class Mark(Protocol):
    """The person's word that they were awake, or asleep, in these epochs and those between."""

    @property
    def first_epoch(self) -> int: ...
    @property
    def last_epoch(self) -> int: ...
    @property
    def awake(self) -> bool: ...


@dataclass(frozen=True)
class Timeline:
    """One item for each epoch from ``origin`` on."""

    origin: int
    entries: Sequence[Entry]
    names: NDArray[np.str_]
    """The states, with a table's stretch taken back and the marks applied."""
    counts: Floats
    bpm: Floats
    up: Bools
    lying: Bools
    """Where a sensor on the chest shows it. That holds over movement and heart rate."""
    moving: Bools
    gentle: Bools
    """Where the counts are too few for walking about."""

    @classmethod
    def of(cls, entries: Iterable[Entry], marks: Iterable[Mark] = ()) -> Self:
        """The last entry for an epoch counts. An epoch without one had no signal."""
        latest = {entry.state.epoch: entry for entry in entries}
        origin = min(latest, default=0)
        own = [
            latest.get(n) or Entry(State(n, n * EPOCH_S, "no_signal", None, True))
            for n in range(origin, max(latest, default=-1) + 1)
        ]
        names = np.array([entry.state.state for entry in own], dtype="U9")
        counts = np.array([entry.counts for entry in own], dtype=float)
        bpm = np.array([entry.bpm for entry in own], dtype=float)
        up = np.array([bool(entry.up) for entry in own], dtype=bool)
        lying = np.array([entry.up is False for entry in own], dtype=bool)
        least: float = _MOVING_COUNTS
        brisk: float = _BRISK_COUNTS
        waking = counts[(names == "wake") & (counts > 0)]
        if len(waking) and any(entry.state.model == SCALE_FREE_MODEL for entry in own):
            least = brisk = _MOVING_SHARE * float(np.quantile(waking, 0.9))
        line = cls(origin, own, names, counts, bpm, up, lying, counts >= least, counts < brisk)
        names = np.where(_on_a_table(line), "not_worn", names)
        for mark in marks:
            marked = slice(max(mark.first_epoch - origin, 0), max(mark.last_epoch + 1 - origin, 0))
            names[marked] = "wake" if mark.awake else "sleep"
        return replace(line, names=names, up=up & (names == "wake"))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def asleep(self) -> Bools:
        return np.equal(self.names, "sleep")

    @cached_property
    def awake(self) -> Bools:
        return np.equal(self.names, "wake")

    @cached_property
    def about(self) -> Bools:
        """Plainly up, or awake and moving. Without counts, a fast heart stands for movement."""
        active = (self.awake & self.moving) | (self._pace >= _FAST)
        return (self.up & ~self.resting) | (active & ~self.lying)

    @cached_property
    def fidgeting(self) -> Bools:
        """About, but with no more movement than a restless sleeper makes in bed."""
        return self.about & self.gentle & ~self.up

    @cached_property
    def brisk(self) -> Bools:
        return self.about & ~self.fidgeting

    @cached_property
    def resting(self) -> Bools:
        """Awake and still. Without counts, a heart nearly as slow as in sleep stands for stillness."""
        still = np.where(np.isnan(self.counts), self._pace <= _SLOW, ~self.moving & ~self.up)
        return self.awake & (still | self.lying)

    @cached_property
    def _pace(self) -> Floats:
        """Where there are no counts, the heart rate as a multiple of the usual one in sleep."""
        usual = self.bpm[self.asleep & (self.bpm > 0)]
        if len(usual):  # a steady day can read as sleep too, and outweigh the night
            usual = usual[usual < _FAST * np.quantile(usual, 0.1)]
        known = np.isnan(self.counts) & (self.asleep | self.awake)
        return np.where(known, self.bpm / (np.median(usual) if len(usual) else np.nan), np.nan)

    @cached_property
    def gone(self) -> Bools:
        """The gaps that began with the person up, or stirring for longer than it takes to turn over."""
        gone, awake = np.zeros(len(self), bool), self.awake
        for first, stop in runs(~self.asleep & ~awake):
            woke = awake[max(first - _WOKEN - MINUTE, 0) : first].sum() >= _WOKEN and awake[first - 1]
            edge = slice(max(first - _EDGE, 0), first)
            gone[first:stop] = woke or self.up[edge].any() or self.brisk[edge].sum() > MINUTE
        return gone

    @cached_property
    def doubtful(self) -> Bools:
        """The gaps in the signal that began with the person lying quiet, who can hardly have walked away."""
        doubtful = np.zeros(len(self), bool)
        for first, stop in runs(self.names == "no_signal"):
            edge = slice(max(first - _EDGE, 0), first)
            doubtful[first:stop] = not self.brisk[edge].any() and self.about[edge].sum() < MINUTE
        return doubtful

    @cached_property
    def lost(self) -> Bools:
        """The gaps in the signal that began in sleep and came to an end, which are only a lost link."""
        lost, gone = np.zeros(len(self), bool), self.gone
        for first, stop in runs(self.names == "no_signal"):
            slept = self.asleep[max(first - _EDGE, 0) : first].any() and not gone[first]
            lost[first:stop] = slept and stop < len(self) and stop - first <= _LONGEST_LOSS
        return lost

    def out_of_range(self, longest: int) -> Bools:
        """The gaps in the signal that have the person stirring at both ends."""
        out, stirring = np.zeros(len(self), bool), self.awake | self.moving
        for first, stop in runs(self.names == "no_signal"):
            both = stirring[max(first - _EDGE, 0) : first].any() and stirring[stop : stop + _EDGE].any()
            out[first:stop] = both and stop - first <= longest
        return out


def ends_at_rest(latest: Mapping[int, Entry], length: int) -> bool:
    """A quick look at the last epochs, up to 3 minutes of them: True only if none is `about` or `gone`.

    Whatever the earlier ones show, none of these was on a table: that takes a later sign.
    """
    last, pulses = max(latest, default=0), []
    for entry in map(latest.get, range(last, last - length, -1)):
        if entry is None or entry.state.state not in ("sleep", "wake") or entry.up:
            return False
        if entry.up is False:
            continue
        if entry.counts is None:
            pulses.append(entry.bpm or 0.0)
        elif entry.counts and entry.state.state == "wake":
            return False
    # The usual rate in sleep is no slower than the slowest of all.
    return not pulses or max(pulses) / min(e.bpm or np.inf for e in latest.values()) < _FAST


def runs(mask: Bools) -> list[list[int]]:
    """Where each run of True starts and stops."""
    found: list[list[int]] = (
        np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    )
    return found


def _on_a_table(line: Timeline) -> Bools:
    """The epochs that were scored though the sensor had been put down."""
    table, asleep, about = np.zeros(len(line), bool), line.asleep, line.about
    frozen = np.diff(line.bpm, append=np.nan) == 0
    frozen[1:] |= frozen[:-1].copy()
    for first, stop in runs(line.names == "not_worn"):
        since = _put_down(line, first, frozen)
        # A very still sleeper is called not worn too, but sleeps on at both ends.
        if not _mostly_at_both_ends(asleep, since, stop, 20 * MINUTE):
            table[since:first] = True
    # Too short to have been called not worn, but nobody drops from activity into such stillness and back.
    for first, stop in runs((line.counts == 0) & (np.isnan(line.bpm) | frozen)):
        if stop - first >= _SHORT_TABLE and _mostly_at_both_ends(about, first, stop, 5 * MINUTE):
            table[first:stop] = True
    return table & (line.names != "no_signal")


def _put_down(line: Timeline, noticed: int, frozen: Bools) -> int:
    """Walk back from where the sensor was called not worn to the last sign that it was worn."""
    earliest = max(noticed - _LONGEST_TABLE, 0)
    own = slice(earliest, noticed)
    counts, bpm = line.counts[own], line.bpm[own]
    alive = np.where(np.isnan(bpm), line.names[own] == "wake", ~frozen[own])
    worn = np.flatnonzero(np.where(np.isnan(counts), alive, counts > 0))
    since = earliest + int(worn[-1]) + 1 if len(worn) else earliest
    # An optical sensor can find a pulse in a table, but hardly the one that this sleeper had before.
    usual = line.bpm[:since][(line.names[:since] == "sleep") & (line.bpm[:since] > 0)]
    if len(usual):
        near = abs(line.bpm[since:noticed] / np.median(usual) - 1) <= _CREDIBLE_SHARE
        credible = [stop for first, stop in runs(near & ~frozen[since:noticed]) if stop - first >= _CREDIBLE]
        since += max(credible, default=0)
    return since


def _mostly_at_both_ends(mask: Bools, first: int, stop: int, length: int) -> bool:
    ends = mask[max(first - length, 0) : first], mask[stop : stop + length]
    return all(end.sum() > length / 2 for end in ends)
