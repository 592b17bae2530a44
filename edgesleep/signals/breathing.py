"""The last minute of breathing at 4 Hz, from a belt or from QRS areas."""

import math
from dataclasses import dataclass

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.signals.edr import Areas
from edgesleep.signals.waveform import Waveform

RATE_HZ = 4
_SAMPLES = int(EPOCH_S) * RATE_HZ
_LEAST_COVERED = 0.75
_OUTLIER = 4.0  # median absolute deviations; a sine stays within 1.5


@dataclass(frozen=True)
class Breathing:
    """This epoch, after the one before unless that is missing. Unit and sign depend on the source."""

    values: Floats
    nyquist_hz: float
    """The highest frequency that the source holds."""


class Belt(Stateful):
    saved = ("end_s", "values")

    def __init__(self) -> None:
        self.end_s = -math.inf
        self.values: Floats = np.empty(0)

    def update(self, start_s: float, wave: Waveform) -> Breathing:
        before = self.values if start_s == self.end_s else np.empty(0)
        self.end_s, self.values = start_s + EPOCH_S, _on_grid(wave)
        return Breathing(np.concatenate([before, self.values]), min(wave.rate_hz, RATE_HZ) / 2)


def _on_grid(wave: Waveform) -> Floats:
    count = len(wave.values)
    edges = np.linspace(0, count, _SAMPLES + 1)
    if count <= _SAMPLES:
        return np.interp(edges[:-1], np.arange(count), wave.values)
    # Each cell's mean, which keeps the heartbeat's harmonics and mains hum from aliasing.
    total = np.interp(edges, np.arange(count + 1), np.concatenate([[0], wave.values.cumsum()]))
    return np.diff(total) * (_SAMPLES / count)


def from_areas(areas: Areas) -> Breathing | None:
    """Return None unless beats cover three quarters of the epoch."""
    if areas.steps_s(EPOCH_S).sum() < _LEAST_COVERED * EPOCH_S:
        return None
    epochs = 2 if areas.steps_s(2 * EPOCH_S).sum() >= _LEAST_COVERED * 2 * EPOCH_S else 1
    start_s = areas.end_s - epochs * EPOCH_S
    recent = areas.time >= start_s
    time, area = areas.time[recent], areas.area[recent]
    # An ectopic beat has another shape, and its area would drown the breathing.
    median = np.median(area)
    normal = np.abs(area - median) <= _OUTLIER * np.median(np.abs(area - median))
    values = np.interp(start_s + np.arange(epochs * _SAMPLES) / RATE_HZ, time[normal], area[normal])
    return Breathing(values, areas.nyquist_hz(epochs * EPOCH_S))
