"""Heartbeats from ECG, an epoch at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats, Intervals
from edgesleep.signals import ecg_quality, qrs
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.ecg import RATE_HZ, EcgResampler, Trace

_UNDECIDED_S = 0.4  # the filters' reach and a refractory period
_SAME_BEAT_S = 0.15
_QRS = np.arange(-7, 8)  # 56 ms on each side of the envelope's peak
_CLEARLY = 1.5  # how much larger the opposite deflection must be to become the fiducial point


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


class BeatDetector(Stateful):
    """Searches each epoch together with the end of the one before."""

    saved = ("resampler", "last_beat_s", "polarity")

    def __init__(self, tally: Tally) -> None:
        self.resampler = EcgResampler(tally)
        self.last_beat_s = -math.inf
        self.polarity = 0.0

    def update_all(self, epochs: Sequence[tuple[float, Chunk]]) -> list[Detection]:
        """Take in some epochs' starts and samples, in order."""
        return [self.update(start_s, chunk) for start_s, chunk in epochs]

    def update(self, start_s: float, chunk: Chunk) -> Detection:
        trace = self.resampler.update(start_s, chunk)
        if trace is None:
            return _no_beats(trace)
        waves = qrs.filtered(trace)
        peaks = qrs.find(waves.envelope)
        if not len(peaks):
            return _no_beats(trace)
        position = self._fiducial_points(waves.band, peaks)
        good = ecg_quality.credible(waves, peaks, position)
        position -= qrs.MARGIN
        time = trace.time_of(position)
        holes = (~trace.usable).nonzero()[0]
        before, after = holes.searchsorted(position + _QRS[0]), holes.searchsorted(position + _QRS[-1])
        good &= (before == after) & (position > -_QRS[0])
        spans = position[1:] - position[:-1]
        whole = good[1:] & good[:-1] & (before[:-1] == after[1:]) & (spans <= ecg_quality.LONGEST)

        new = good & (time < start_s + EPOCH_S - _UNDECIDED_S)
        new &= time > max(start_s - _UNDECIDED_S - _SAME_BEAT_S, self.last_beat_s + _SAME_BEAT_S)
        # Both ends of an interval are measured in this trace, so a change of polarity cannot bend it.
        ends = whole & new[1:] & (new[:-1] | (np.abs(time[:-1] - self.last_beat_s) < _SAME_BEAT_S))
        decided = time[new]
        if len(decided):
            self.last_beat_s = float(decided[-1])
        intervals = Intervals(time[1:][ends], spans[ends] * (1000 / RATE_HZ))
        # The interval that is still open at the end counts neither way.
        until = time[-1] if good[-1] and start_s + EPOCH_S - time[-1] < 2.5 else start_s + EPOCH_S
        within = np.maximum(time, start_s)
        quality = float((within[1:] - within[:-1])[whole].sum() / (until - start_s))
        return Detection(intervals, decided, min(quality, trace.covered), trace.covered, trace)

    def _fiducial_points(self, band: Floats, peaks: qrs.Positions) -> Floats:
        """The top of each complex's main deflection, from a parabola through three samples.

        Where R and S are about as large, keeping to one of them keeps their distance out of the intervals.
        """
        complexes = band[peaks[:, None] + _QRS]
        up, down = complexes.max(axis=1), -complexes.min(axis=1)
        lean = float(((up - down) / (up + down + 1e-300)).sum()) / len(peaks)
        if not self.polarity or lean * self.polarity < -0.1:
            self.polarity = math.copysign(1.0, lean)
        usual, opposite = (up, down) if self.polarity > 0 else (down, up)
        sign = np.where(opposite > _CLEARLY * usual, -self.polarity, self.polarity)
        top = peaks + _QRS[(complexes * sign[:, None]).argmax(axis=1)]
        left, middle, right = band[top - 1] * sign, band[top] * sign, band[top + 1] * sign
        bend = np.maximum(2 * middle - left - right, np.abs(right - left) + 1e-300)
        return top + (right - left) / (2 * bend)


def _no_beats(trace: Trace | None) -> Detection:
    none = np.empty(0)
    return Detection(Intervals(none, none), none, 0.0, trace.covered if trace else 0.0, trace)
