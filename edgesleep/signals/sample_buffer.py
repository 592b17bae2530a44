"""One signal's samples on their way to an epoch: kept in time order, with bad stamps removed."""

import math
from bisect import bisect_left, bisect_right
from operator import itemgetter
from typing import Any, ClassVar

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.errors import SampleError
from edgesleep.samples import EPOCH_S, Chunk, Counts, Floats, Intervals
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.packets import LONGEST_PACKET_S, MOST_IN_A_PACKET, REPEATED, BeatPlacer

# After a jump of more than JUMP_S, stamps are believed only once they have run on steadily for STEADY_S.
# Until then they do not move the clock, so a packet with a wild stamp cannot close the night's epochs.
JUMP_S = 60.0
STEADY_S = 10.0
LATE = 1.25
"""A slow signal's next sample is on time until this many of its steps have passed."""

_BLOCK = 8192  # one bad stamp sends only this many samples down the slow path
_STEPS_TO_JUDGE, _FEWEST_STEPS_TO_JUDGE = 20, 3
_MOST_PIECES = 256  # an array of a few samples is mostly overhead


class SampleBuffer(Stateful):
    """The samples of one signal that no closed epoch has taken yet.

    They are kept in the pieces in which they came, none of them empty, and joined when they are needed.
    """

    saved: ClassVar[tuple[str, ...]] = ("time", "values", "last", "steady_from", "step", "opening", "stride")
    _shares_stamps = False

    def __init__(self, kind: type[Chunk], tally: Tally) -> None:
        self.kind = kind
        self._tally = tally
        self._times: list[Floats] = []
        self._values: list[Floats] = []
        self.last = -math.inf  # the newest stamp that is believed; buffered ones beyond it are in doubt
        self.steady_from = 0.0  # where the newest steady run of doubted stamps began
        self.step = math.inf  # counts only: the shortest step so far, which is their interval
        self.opening: Floats = np.empty(0)  # the signal's first stamps
        self.stride = 0.0  # the step that led to `last`; as long a one again is no jump

    @property
    def time(self) -> Floats:
        return _joined(self._times) if self._times else np.empty(0)

    @time.setter
    def time(self, time: Floats) -> None:
        self._times = [time] if len(time) else []

    @property
    def values(self) -> Floats:
        return _joined(self._values) if self._values else np.empty((0, *self.kind.sample_shape))

    @values.setter
    def values(self, values: Floats) -> None:
        self._values = [values] if len(values) else []

    @property
    def is_new(self) -> bool:
        """Whether too few stamps have come to tell their unit."""
        return len(self.opening) <= _STEPS_TO_JUDGE

    def load(self, data: dict[str, Any]) -> None:
        super().load({"stride": 0.0, **data})

    def refuse_wrong_unit(self, chunk: Chunk) -> None:
        """Judge a signal by its first stamps only: later trouble must not end a good night."""
        if self.is_new:
            self._refuse_sparse(self._opening_with(chunk), _STEPS_TO_JUDGE)

    def refuse_sparse_night(self) -> None:
        """Judge a signal that ended before it had stamps enough for `refuse_wrong_unit`."""
        if self.is_new:
            self._refuse_sparse(self.opening, _FEWEST_STEPS_TO_JUDGE)

    def _refuse_sparse(self, stamps: Floats, fewest_steps: int) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(stamps)
        if len(steps) >= fewest_steps and (steps > self.kind.longest_step_s).all():
            raise SampleError(
                f"{self.kind.signal}: samples are {steps.min():g} s apart, and must be at most "
                f"{self.kind.longest_step_s:g} s apart. Is the time in seconds?"
            )

    def _opening_with(self, chunk: Chunk) -> Floats:
        return np.concatenate([self.opening, chunk.time[: _STEPS_TO_JUDGE + 1 - len(self.opening)]])

    def append(self, chunk: Chunk, open_from: float) -> bool:
        """Take in a chunk that plainly follows the last. Any other is left for `sift`, and gives False."""
        time, pieces = chunk.time, self._times
        in_doubt = pieces and pieces[-1][-1] > self.last
        if in_doubt or time[0] < open_from or not self._follows(time):
            return False
        if self.is_new:
            self.opening = self._opening_with(chunk)
        if self.kind is Counts:
            self.step = float(np.diff(time, prepend=self.last).min(initial=self.step))
        self._believe(time)
        pieces.append(time.copy())  # the caller may fill its arrays again
        self._values.append(chunk.values.copy())
        if len(pieces) > _MOST_PIECES:
            self._times, self._values = [self.time], [self.values]
        return True

    def sift(self, chunk: Chunk, open_from: float) -> None:
        """Take in samples whose stamps are finite. Those before ``open_from`` have missed their epoch."""
        if self.is_new:
            self.opening = self._opening_with(chunk)
        time = np.concatenate([*self._times, chunk.time])
        values = np.concatenate([*self._values, chunk.values])
        held = len(time) - len(chunk)
        previous, first_new = self.last, int(time[:held].searchsorted(self.last, "right"))
        doubted = list(range(first_new, held))
        keep = np.ones(len(time), dtype=bool)
        for start in range(held, len(time), _BLOCK):
            stop = min(start + _BLOCK, len(time))
            if not doubted and self._follows(time[start:stop]):
                self._believe(time[start:stop])
            else:
                self._check_order(time, keep, range(start, stop), doubted)
        if self.kind is Counts:
            steps = np.diff(time[first_new:][keep[first_new:]], prepend=previous)
            self.step = float(steps.min(initial=self.step))
        if np.count_nonzero(keep) < len(keep):
            time, values = time[keep], values[keep]
        late = int(time.searchsorted(open_from))
        self._tally.drop(self.kind.signal, "too late for its epoch", late)
        self.time, self.values = time[late:], values[late:]

    def _follows(self, stamps: Floats) -> bool:
        """Whether each stamp is later than the one before, and none is a jump."""
        reached, end = stamps.item(0), stamps.item(-1)
        if not reached > self.last or (reached > JUMP_S and reached > self.last + JUMP_S):
            return False
        if 0 in (stamps[1:] > stamps[:-1]).tobytes():  # on a second of samples, `all` takes twice as long
            return False
        while end > reached + JUMP_S:  # there is no jump between two stamps that are near each other
            furthest = stamps.item(stamps.searchsorted(reached + JUMP_S, "right") - 1)
            if furthest == reached:
                return False
            reached = furthest
        return True

    def _believe(self, stamps: Floats) -> None:
        """Move on to the last of these stamps, which is later than `last`."""
        newest, before = stamps.item(-1), stamps.item(-2) if len(stamps) > 1 else self.last
        self.stride = newest - (before if before > self.last else self.last)
        self.last = newest

    def _check_order(self, time: Floats, keep: np.ndarray, rows: range, doubted: list[int]) -> None:
        backwards = strays = 0
        for row, stamp in zip(rows, time[rows.start : rows.stop].tolist(), strict=True):
            shared = self._shares_stamps and doubted and stamp == time[doubted[-1]]
            if shared and (len(doubted) < MOST_IN_A_PACKET or stamp > time[doubted[-MOST_IN_A_PACKET]]):
                doubted.append(row)
                continue
            behind = stamp < self.last if self._shares_stamps else stamp <= self.last
            if behind or (doubted and self.steady_from <= stamp <= time[doubted[-1]]):
                keep[row] = False
                backwards += 1
                continue
            while doubted and time[doubted[-1]] >= stamp:  # the signal came back from its jump
                keep[doubted.pop()] = False
                strays += 1
            usual = self.stride if self.stride <= self.kind.longest_step_s else 0.0
            if doubted or stamp > max(self.last, 0.0) + max(JUMP_S, LATE * usual):
                steady = doubted and self.steady_from <= stamp <= time[doubted[-1]] + self.kind.longest_step_s
                self.steady_from = self.steady_from if steady else stamp
                doubted.append(row)
                if stamp < self.steady_from + STEADY_S:
                    continue
                self.last = float(time[doubted[-2]])
                doubted.clear()
            self.stride, self.last = stamp - self.last, stamp
        self._tally.drop(self.kind.signal, REPEATED, backwards)
        self._tally.drop(self.kind.signal, "stamp far ahead", strays)

    def has_passed(self, end: float) -> bool:
        """Whether no more samples can come for an epoch that ends at ``end``."""
        # A count is stamped at the start of its interval, so the epoch's last one already completes it.
        return self.last >= end or (self.step <= EPOCH_S and abs(self.last + self.step - end) < 1e-6)

    def holds_any_before(self, end: float) -> bool:
        return bool(self._times) and self._times[0].item(0) < end

    def take(self, end: float) -> Chunk | None:
        """Remove and return the samples before ``end``."""
        times, values = self._times, self._values
        whole = bisect_left(times, end, key=itemgetter(-1))  # the pieces that lie wholly before the end
        taken_times, taken_values = times[:whole], values[:whole]
        del times[:whole], values[:whole]
        if times and (count := int(times[0].searchsorted(end))):
            taken_times.append(times[0][:count])
            taken_values.append(values[0][:count])
            times[0], values[0] = times[0][count:], values[0][count:]
            if len(times[0]) <= count:  # let go of a large chunk once it is used up
                times[0], values[0] = times[0].copy(), values[0].copy()
        if not taken_times:
            return None
        time = _joined(taken_times)
        if time[-1] > self.last:  # the clock has caught up with some doubted
            self._believe(time)
        return self.kind.of(time, _joined(taken_values))

    def set_aside(self, after_s: float, fewest: int) -> Chunk | None:
        """Remove and return the believed samples after ``after_s``, unless they are too few."""
        rows = slice(*self.time.searchsorted([after_s, self.last], "right"))
        if rows.stop - rows.start < fewest:
            return None
        chunk = self.kind.of(self.time[rows], self.values[rows])
        self.time, self.values = np.delete(self.time, rows), np.delete(self.values, rows, axis=0)
        return chunk

    def put_back(self, chunk: Chunk) -> None:
        """Return samples that were set aside, before an epoch takes them."""
        self.time, self.values = _merged(self.kind.of(self.time, self.values), chunk)


class BeatLane(SampleBuffer):
    """RR intervals, which may share a stamp. They go to the epoch of their beat, not of their packet."""

    saved = (*SampleBuffer.saved, "placer")
    _shares_stamps = True

    def __init__(self, tally: Tally) -> None:
        super().__init__(Intervals, tally)
        self.placer = BeatPlacer(tally)

    def append(self, chunk: Chunk, open_from: float) -> bool:
        if taken := super().append(chunk, open_from):
            self._place(math.inf)
        return taken

    def sift(self, chunk: Chunk, open_from: float) -> None:
        super().sift(chunk, open_from)
        self._place(math.nextafter(self.last, math.inf))

    def _place(self, end: float) -> None:
        if stamped := super().take(end):
            self.placer.add(stamped.time.tolist(), stamped.values.tolist())

    def has_passed(self, end: float) -> bool:
        return min(self.last, self.placer.beat_s) >= end

    def take(self, end: float) -> Chunk | None:
        placer = self.placer
        self._place(end)
        if placer.beat_s < end and placer.waiting_s < end + LONGEST_PACKET_S:  # no later stamp came in time
            placer.place_waiting()
        count = bisect_left(placer.time, end)
        late = bisect_left(placer.time, end - EPOCH_S) if end < math.inf else 0
        self._tally.drop("rr", "too late for its epoch", late)
        chunk = Intervals(np.array(placer.time[late:count]), np.array(placer.rr_ms[late:count]))
        del placer.time[:count], placer.rr_ms[:count]
        return chunk or None

    def set_aside(self, after_s: float, fewest: int) -> Chunk | None:
        placer = self.placer
        first = bisect_right(placer.time, after_s)
        if len(placer.time) - first < fewest:
            return None
        chunk = Intervals(np.array(placer.time[first:]), np.array(placer.rr_ms[first:]))
        del placer.time[first:], placer.rr_ms[first:]
        return chunk

    def put_back(self, chunk: Chunk) -> None:
        placer = self.placer
        time, rr_ms = _merged(Intervals(np.array(placer.time), np.array(placer.rr_ms)), chunk)
        placer.time, placer.rr_ms = time.tolist(), rr_ms.tolist()


def _joined(pieces: list[Floats]) -> Floats:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _merged(kept: Chunk, more: Chunk) -> tuple[Floats, Floats]:
    at = kept.time.searchsorted(more.time)
    return np.insert(kept.time, at, more.time), np.insert(kept.values, at, more.values, axis=0)


def lane_for(kind: type[Chunk], tally: Tally) -> SampleBuffer:
    return BeatLane(tally) if kind is Intervals else SampleBuffer(kind, tally)
