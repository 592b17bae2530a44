"""RR intervals, cleaned of missed, doubled and ectopic beats."""

import math
from dataclasses import dataclass
from operator import sub
from typing import Literal, TypeVar

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.bad_samples import Tally

HISTORY_S = 300.0
"""The span of a short-term HRV recording (Task Force, Circulation 93, 1996)."""

_SHORTEST_MS, LONGEST_MS = 270.0, 2400.0  # 220 and 25 beats a minute
_TOLERANCE = 0.2  # of the usual interval: the customary limit for a normal beat (Malik et al., 1989)
_OUTLIER = 0.35
_USUAL_BEATS = 9
_SPARE_BEATS = 1000
_BREAK_S = 10.0  # after a silence this long, the earlier rhythm says nothing

_Length = TypeVar("_Length", float, Floats)


@dataclass(frozen=True)
class Beats:
    """The clean intervals of the last five minutes; those from ``first`` on are this epoch's."""

    time: Floats
    rr_ms: Floats
    first: int
    end_s: float
    steps_ms: Floats
    """This epoch's differences between intervals that came in a row, and were both kept as they came."""

    def since(self, ago_s: float, side: Literal["left", "right"]) -> Floats:
        """The intervals of the last ``ago_s``. With ``"left"``, a beat exactly then is among them."""
        return self.rr_ms[self.time.searchsorted(self.end_s - ago_s, side) :]


def gap_s(rr_ms: _Length) -> _Length:
    """From this long after the beat before it, an interval does not follow that beat: one was lost."""
    return 1.5 * rr_ms / 1000 + 0.2


class IntervalCleaner(Stateful):
    """Judges each interval against the median of the last nine, looking one beat ahead after a short one."""

    saved = ("recent", "short", "last_s", "last_ms", "time", "rr_ms")

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.recent: list[float] = []  # rejected intervals too, so that a real change of rate is followed
        self.short: list[float] = []  # the stamp and length of an interval that waits for the next
        self.last_s = 0.0
        self.last_ms = 0.0
        self.time: Floats = np.empty(0)
        self.rr_ms: Floats = np.empty(0)
        self._beats, self._filled = np.empty((2, 0)), 0  # where those two lie, with room to grow
        self._new_s: list[float] = []  # the clean beats of the epoch in hand
        self._new_ms: list[float] = []
        self._steps_ms: list[float] = []
        self._unbroken = False  # whether the last interval was kept as it came, in this epoch

    def update(self, start_s: float, chunk: Chunk) -> Beats | None:
        """Return None unless clean intervals cover half of the epoch."""
        self._new_s, self._new_ms, self._steps_ms, self._unbroken = [], [], [], False
        stamps, intervals = chunk.time.tolist(), chunk.values.tolist()
        if not self._keep_steady(stamps, intervals):
            for time, rr in self._in_ms(stamps, intervals):
                self._next(time, rr)
        end_s = start_s + EPOCH_S
        self._remember(end_s - HISTORY_S)
        if sum(self._new_ms) < EPOCH_S / 2 * 1000:
            self._tally.drop("rr", "too few samples in the epoch", len(self._new_s))
            return None
        first = len(self.time) - len(self._new_s)
        return Beats(self.time, self.rr_ms, first, end_s, np.array(self._steps_ms))

    def _remember(self, since_s: float) -> None:
        """Put the new beats behind the old, in place if they fit, so that many `Beats` share memory."""
        old = int(self.time.searchsorted(since_s))
        kept, new = len(self.time) - old, len(self._new_s)
        if self._filled + new >= self._beats.shape[1]:
            self._beats, self._filled = np.empty((2, kept + new + _SPARE_BEATS)), kept
            self._beats[:, :kept] = self.time[old:], self.rr_ms[old:]
        first, stop = self._filled - kept, self._filled + new
        self._beats[:, self._filled : stop] = self._new_s, self._new_ms
        self.time, self.rr_ms, self._filled = self._beats[0, first:stop], self._beats[1, first:stop], stop

    def _keep_steady(self, stamps: list[float], intervals: list[float]) -> bool:
        """Keep an epoch whole, as `_next` would, if it has no gap and none differs enough from any other."""
        near = self.recent + intervals
        low, high = min(near), max(near)
        alike = _SHORTEST_MS <= (1 - _TOLERANCE) * high <= low and high <= LONGEST_MS
        if self.short or not alike or math.isnan(sum(intervals)):
            return False
        if max(map(sub, stamps, [self.last_s, *stamps])) >= gap_s(low):
            return False
        self._new_s, self._new_ms, self._steps_ms = stamps, intervals, [*map(sub, intervals[1:], intervals)]
        self.recent, self.last_s, self.last_ms = near[-_USUAL_BEATS:], stamps[-1], intervals[-1]
        return True

    def _in_ms(self, stamps: list[float], intervals: list[float]) -> list[tuple[float, float]]:
        raw = [(time, rr) for time, rr in zip(stamps, intervals, strict=True) if 0 < rr < math.inf]
        self._tally.drop("rr", "not a number, or out of range", len(stamps) - len(raw))
        if len([rr for _, rr in raw if rr < LONGEST_MS / 1000]) <= len(raw) / 2:
            return raw
        self._tally.convert("rr", "from s to ms", len(raw))
        return [(time, min(rr, 1e6) * 1000) for time, rr in raw]

    def _next(self, time: float, rr: float) -> None:
        if time - self.last_s > _BREAK_S:
            self._tally.drop("rr", "implausible interval", bool(self.short))
            self.recent, self.short = [], []
        previous_s, self.last_s = self.last_s, time
        usual = sorted(self.recent)[len(self.recent) // 2] if len(self.recent) >= 3 else None
        if _SHORTEST_MS <= rr <= LONGEST_MS:
            self.recent.append(rr)
            del self.recent[:-_USUAL_BEATS]
        if usual is None:
            self._plausible(time, rr, rr)
            return
        if self.short:
            (short_s, short_ms), self.short = self.short, []
            both = short_ms + rr
            if abs(both - usual) < _TOLERANCE * usual:
                self._repaired("doubled beat merged", short_s, time, both, 1)
                return
            if rr > 1.1 * usual and abs(both - 2 * usual) < 2 * _TOLERANCE * usual:
                self._repaired("ectopic beat moved", short_s, time, both, 2)
                return
            self._plausible(short_s, short_ms, usual)
        beats = round(rr / usual) if 1.4 * usual < rr < 4 * usual else 0
        if rr < (1 - _TOLERANCE) * usual:
            self.short = [time, rr]
        elif beats in (2, 3) and abs(rr - beats * usual) < _TOLERANCE * usual:
            self._repaired("missed beat filled in", previous_s, time, rr, beats)
        else:
            self._plausible(time, rr, usual)

    def _plausible(self, time: float, rr: float, usual: float) -> None:
        in_rhythm = abs(rr - usual) < _OUTLIER * usual or abs(rr - self.last_ms) < _TOLERANCE * self.last_ms
        if in_rhythm and _SHORTEST_MS <= rr <= LONGEST_MS:
            if self._unbroken and time - self._new_s[-1] < gap_s(rr):
                self._steps_ms.append(rr - self.last_ms)
            self.last_ms, self._unbroken = rr, True
            self._new_s.append(time)
            self._new_ms.append(rr)
        else:
            self._unbroken = False
            self._tally.drop("rr", "implausible interval", 1)

    def _repaired(self, how: str, after_s: float, time: float, total_ms: float, beats: int) -> None:
        """Share ``total_ms`` evenly among beats that end at ``time``."""
        self._tally.convert("rr", how, 1)
        self.last_ms, self._unbroken = total_ms / beats, False
        step_s = self.last_ms / 1000
        if time - (beats - 1) * step_s <= after_s:  # loose stamps must not put beats out of order
            step_s = (time - after_s) / beats
        self._new_s += [time - back * step_s for back in reversed(range(beats))]
        self._new_ms += [self.last_ms] * beats
