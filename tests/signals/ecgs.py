"""ECG drawn as Gaussian waves at known beat times, and the detector run over it."""

import numpy as np

from edgesleep.cli.commands.beats import detect
from edgesleep.recording import Recording
from edgesleep.samples import Ecg
from edgesleep.signals.bad_samples import Tally


def beat_times(rr_s=(0.9,), seconds=90, wobble=0.03):
    """The pattern of intervals over and over, each varied by about ``wobble`` of itself."""
    spans = np.resize(rr_s, 5 * seconds) * (1 + wobble * np.random.default_rng(1).normal(size=5 * seconds))
    times = spans.cumsum()
    return times[times < seconds - 0.6]


def drawn(beats, rate_hz=130, seconds=90, r_mv=(1.0,), t_mv=0.25, noise_mv=0.01, jitter=0.0):
    rng = np.random.default_rng(2)
    time = (np.arange(rate_hz * seconds) + jitter * rng.random(rate_hz * seconds)) / rate_hz
    mv = noise_mv * rng.normal(size=len(time)) + 0.2 * np.sin(1.5 * time)
    pace = min(np.median(np.diff(beats)), 1.2) ** 0.5  # QT shortens with the root of RR (Bazett)
    for beat, r in zip(beats, np.resize(r_mv, len(beats)), strict=True):
        near = slice(*time.searchsorted([beat - 0.5, beat + 0.7]))
        p, t = (-0.16 * pace, 0.02, 0.1 * min(r, 1)), (0.28 * pace, 0.05 * pace, t_mv)
        for at, width, height in (p, (0, 0.011, r), (0.03, 0.01, -0.25 * r), t):
            mv[near] += height * np.exp(-0.5 * ((time[near] - beat - at) / width) ** 2)
    return Ecg(time, mv)


def detections(ecg, tally=None):
    return list(detect(Recording("ecg", [ecg]), tally or Tally()))


def found(ecg):
    """All beat times, the intervals' stamps, and the intervals."""
    parts = [(each.time, each.intervals.time, each.intervals.rr_ms) for each in detections(ecg)]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]
