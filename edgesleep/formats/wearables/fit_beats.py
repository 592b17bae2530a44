"""The times of a FIT file's beats. Its intervals have no stamps, only a place among stamped messages."""

import math
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from edgesleep.samples import Floats, Intervals

_LATE_S = 3.0  # stamps are whole seconds, and a beat is written up to an interval after it came
_EARLY_S = 10.0


@dataclass
class _Batch:
    """The intervals that were written between two stamps."""

    before: float
    timer_start: float
    after: float = math.inf
    rr_ms: list[float] = field(default_factory=list)


class BeatLog:
    """Takes the stamps, timer events and intervals of one FIT file in their written order."""

    def __init__(self) -> None:
        self._batches: list[_Batch] = []
        self._pauses: list[tuple[float, float]] = []
        self._first, self._last = math.inf, -math.inf
        self._timer_start = -math.inf
        self._timer_stop: float | None = None

    def stamp(self, time: float) -> None:
        """The watch's clock, as a record gives it."""
        if self._batches and self._batches[-1].after == math.inf:
            self._batches[-1].after = time
        self._first, self._last = self._first if self._first < math.inf else time, time

    def timer(self, time: float, *, running: bool) -> None:
        """The wearer started or stopped the activity."""
        self.stamp(time)
        if running:
            if self._timer_stop is not None and time > self._timer_stop:
                self._pauses.append((self._timer_stop, time))
            self._timer_start, self._timer_stop = time, None
        elif self._timer_stop is None:
            self._timer_stop = time

    def add(self, rr_ms: list[float]) -> None:
        """The valid intervals of one message."""
        if rr_ms:
            if not self._batches or self._batches[-1].after < math.inf:
                self._batches.append(_Batch(self._last, self._timer_start))
            self._batches[-1].rr_ms += rr_ms

    def placed(self, created: float | None) -> tuple[Intervals, float | None, list[str]]:
        """The intervals, when the activity began, and notes. ``created`` serves a file with no stamp."""
        began = self._first if self._first < math.inf else created
        if began is None or not self._batches:
            notes = ["passed over the RR intervals, as nothing gives their time"] if self._batches else []
            return Intervals(np.empty(0), np.empty(0)), began, notes
        if len(self._batches) == 1:
            rr_ms = np.array(self._batches[0].rr_ms)
            note = "the RR intervals come in one block; they were laid end to end, so lost beats cannot show"
            return Intervals(self._around_pauses(began + rr_ms.cumsum() / 1000), rr_ms), began, [note]
        beats = self._among_stamps(began)
        surplus = sum(len(batch.rr_ms) for batch in self._batches) - len(beats)
        return (
            beats,
            began,
            [f"passed over {surplus:,} RR intervals that outran the clock"] if surplus else [],
        )

    def _among_stamps(self, reached: float) -> Intervals:
        """Beats follow each other until they fall behind the stamps, which shows that some were lost."""
        time: list[float] = []
        rr_ms: list[float] = []
        for batch in self._batches:
            length_s = sum(batch.rr_ms) / 1000
            if reached > batch.after + _EARLY_S:
                continue
            if reached + length_s < batch.before - _LATE_S or reached < batch.timer_start - _LATE_S:
                after = batch.after if batch.after < math.inf else batch.before
                reached = max(reached, batch.timer_start, min(batch.before, after - length_s))
            time += [reached + total_ms / 1000 for total_ms in accumulate(batch.rr_ms)]
            rr_ms += batch.rr_ms
            reached = time[-1]
        return Intervals(np.array(time), np.array(rr_ms))

    def _around_pauses(self, time: Floats) -> Floats:
        """Some watches keep the beats of a pause and some do not. The total length tells which."""
        paused_s = sum(resumed - stopped for stopped, resumed in self._pauses)
        if time[-1] < self._last - paused_s / 2:
            for stopped, resumed in self._pauses:
                time[time.searchsorted(stopped, "right") :] += resumed - stopped
        return time
