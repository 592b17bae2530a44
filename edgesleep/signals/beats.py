"""Heartbeats from ECG, for one epoch or many at once."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats, Intervals
from edgesleep.signals import ecg_quality, qrs
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.ecg import RATE_HZ, EcgResampler, Trace
from edgesleep.signals.ecg_waves import filtered

_UNDECIDED_S = 0.4  # the filters' reach and a refractory period
_SAME_BEAT_S = 0.15
_QRS = np.arange(-7, 8)  # 56 ms on each side of the envelope's peak
_CLEARLY = 0.2  # the lean at which the opposite deflection, 1.5 times as large, becomes the fiducial point
_AT_ONCE = 12  # traces; more would not stay in the processor's cache


@dataclass(frozen=True)
class Detection:
    """The beats that were decided in an epoch. Those of its last 0.4 s come with the next."""

    intervals: Intervals
    time: Floats
    quality: float
    """The share of the epoch that has a credible heartbeat."""
    covered: float
    """The share of the epoch that has samples."""
    trace: Trace | None
    """The evenly sampled ECG in which the beats lie."""


@dataclass(frozen=True)
class _Candidates:
    """The peaks of some traces, and the interval from each to the next."""

    time: Floats
    good: qrs.Mask
    rr_ms: Floats
    whole: qrs.Mask
    """Whether an interval is one between heartbeats, and could hide none."""
    beating_s: Floats
    """How much of a whole interval is in its trace's own epoch."""


class BeatDetector(Stateful):
    """Searches each epoch together with the end of the one before."""

    saved = ("resampler", "last_beat_s", "polarity")

    def __init__(self, tally: Tally) -> None:
        self.resampler = EcgResampler(tally)
        self.last_beat_s = -math.inf
        self.polarity = 0.0

    def update(self, epochs: Sequence[tuple[float, Chunk]]) -> list[Detection]:
        """Take in some epochs' starts and samples, in order. How they are grouped changes no result."""
        traces = (self.resampler.update(start_s, chunk) for start_s, chunk in epochs)
        found: list[Detection] = []
        # A trace is shorter if it does not follow another, and None if its epoch has hardly a sample.
        for _, alike in groupby(traces, lambda trace: trace and len(trace.values)):
            while some := list(islice(alike, _AT_ONCE)):
                real = [trace for trace in some if trace]
                found += self._search(real) if real else [_no_beats(None) for _ in some]
        return found

    def _search(self, traces: Sequence[Trace]) -> list[Detection]:
        """The traces must be of one length."""
        waves = filtered(traces)
        peaks = qrs.find(waves)
        position = self._fiducial_points(waves.band.ravel(), peaks)
        candidates = _candidates(traces, peaks, position, ecg_quality.credible(waves, peaks, position))
        return [
            self._decide(trace, candidates, part) for trace, part in zip(traces, peaks.parts, strict=True)
        ]

    def _fiducial_points(self, band: Floats, peaks: qrs.Peaks) -> Floats:
        """The top of each complex's main deflection in its own trace, from a parabola through three samples.

        Where R and S are about as large, keeping to one of them keeps their distance out of the intervals.
        """
        complexes = band[peaks.at[:, None] + _QRS]
        highest, lowest = peaks.at + _QRS[complexes.argmax(axis=1)], peaks.at + _QRS[complexes.argmin(axis=1)]
        up, down = band[highest], -band[lowest]
        lean = (up - down) / (up + down + 1e-300)  # from -1, all downward, to 1
        leans, habit = lean.tolist(), np.empty(len(lean))
        for part in peaks.parts:
            if own := leans[part]:
                mean = sum(own) / len(own)
                if not self.polarity or mean * self.polarity < -0.1:
                    self.polarity = math.copysign(1.0, mean)
                habit[part] = _CLEARLY * self.polarity
        sign = np.copysign(1.0, lean + habit)
        top = np.where(sign > 0, highest, lowest)
        middle = band[top]
        rise, fall = (middle - band[top - 1]) * sign, (middle - band[top + 1]) * sign
        tilt = rise - fall
        return top - peaks.origin + tilt / (2 * np.maximum(rise + fall, np.abs(tilt) + 1e-300))

    def _decide(self, trace: Trace, candidates: _Candidates, part: slice) -> Detection:
        """Report those of a trace's beats that were not reported with the epoch before."""
        time, good = candidates.time[part], candidates.good[part]
        times, end_s = time.tolist(), trace.start_s + EPOCH_S
        reported_s = max(trace.start_s - _UNDECIDED_S - _SAME_BEAT_S, self.last_beat_s + _SAME_BEAT_S)
        first, stop = bisect_right(times, reported_s), bisect_left(times, end_s - _UNDECIDED_S)
        if not stop:
            return _no_beats(trace)
        decided = time[first:stop][good[first:stop]]
        # Both ends of an interval are measured in this trace, so a change of polarity cannot bend it.
        if first and abs(times[first - 1] - self.last_beat_s) < _SAME_BEAT_S:
            first -= 1
        whole = candidates.whole[part][first : stop - 1]
        intervals = Intervals(time[first + 1 : stop][whole], candidates.rr_ms[part][first : stop - 1][whole])
        if len(decided):
            self.last_beat_s = float(decided[-1])
        # The interval that is still open at the end counts neither way.
        until = times[-1] if good[-1] and end_s - times[-1] < 2.5 else end_s
        quality = sum(candidates.beating_s[part.start : part.stop - 1].tolist()) / (until - trace.start_s)
        return Detection(intervals, decided, min(quality, trace.covered), trace.covered, trace)


def _candidates(traces: Sequence[Trace], peaks: qrs.Peaks, position: Floats, good: qrs.Mask) -> _Candidates:
    """Time the peaks, and strike out each beat and interval that touches a hole in its trace."""
    spans = position[1:] - position[:-1]
    good, whole = good & (position > -_QRS[0]), spans <= ecg_quality.LONGEST
    for trace, part in zip(traces, peaks.parts, strict=True):
        if part.stop > part.start and np.count_nonzero(trace.usable) < len(trace.usable):
            holes, own = (~trace.usable).nonzero()[0], position[part]
            before, after = holes.searchsorted(own + _QRS[0]), holes.searchsorted(own + _QRS[-1])
            good[part] &= before == after
            whole[part.start : part.stop - 1] &= before[:-1] == after[1:]
    whole &= good[1:] & good[:-1]
    start_s = np.array([trace.start_s for trace in traces])[peaks.row]
    time = start_s + (position - traces[0].first) / RATE_HZ
    within = np.maximum(time, start_s)
    return _Candidates(time, good, spans * (1000 / RATE_HZ), whole, (within[1:] - within[:-1]) * whole)


def _no_beats(trace: Trace | None) -> Detection:
    none = np.empty(0)
    return Detection(Intervals(none, none), none, 0.0, trace.covered if trace else 0.0, trace)
