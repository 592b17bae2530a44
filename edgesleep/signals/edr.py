"""ECG-derived respiration: each QRS complex's area (de Chazal et al., IEEE Trans Biomed Eng 50, 2003)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.signals.beats import Detection
from edgesleep.signals.ecg import RATE_HZ
from edgesleep.signals.intervals import HISTORY_S

LONGEST_STEP_S = 2.5
"""Beats that are further apart have a gap between them."""

_MEDIANS = (25, 75)  # 200 ms takes out the QRS complex and the P wave, then 600 ms the T wave
_HALF_QRS = 0.05 * RATE_HZ


@dataclass(frozen=True)
class Areas:
    """QRS areas of the last five minutes in the ECG's unit times ms; from ``first`` on, this epoch's."""

    time: Floats
    area: Floats
    first: int
    end_s: float

    def steps_s(self, span_s: float) -> Floats:
        """The times between neighbouring beats in the last ``span_s``, without gaps."""
        steps = np.diff(self.time[self.time >= self.end_s - span_s])
        return steps[steps < LONGEST_STEP_S]

    def nyquist_hz(self, span_s: float) -> float:
        """The heart samples breathing once a beat."""
        return 0.5 / float(np.median(self.steps_s(span_s)))


def baseline(values: Floats) -> Floats:
    for width in _MEDIANS:
        windows = sliding_window_view(np.pad(values, width // 2, "edge"), width)
        values = np.sort(windows)[:, width // 2]
    return values


def qrs_areas(values: Floats, positions: Floats) -> Floats:
    """The area between ECG and baseline in the 100 ms around each position, which may lie between samples."""
    total = np.abs(values - baseline(values)).cumsum() * (1000 / RATE_HZ)
    ends = np.arange(len(values)) + 0.5
    return np.interp(positions + _HALF_QRS, ends, total) - np.interp(positions - _HALF_QRS, ends, total)


class AreaHistory(Stateful):
    saved = ("time", "area")

    def __init__(self) -> None:
        self.time: Floats = np.empty(0)
        self.area: Floats = np.empty(0)

    def update(self, detection: Detection) -> Areas | None:
        """Return None unless beats cover half of the epoch."""
        trace = detection.trace
        if trace is None or not len(detection.time):
            return None
        end_s = trace.start_s + EPOCH_S
        kept = self.time >= end_s - HISTORY_S
        positions = trace.first + (detection.time - trace.start_s) * RATE_HZ
        self.time = np.concatenate([self.time[kept], detection.time])
        self.area = np.concatenate([self.area[kept], qrs_areas(trace.values, positions)])
        areas = Areas(self.time, self.area, int(kept.sum()), end_s)
        return areas if areas.steps_s(EPOCH_S).sum() >= EPOCH_S / 2 else None
