"""An epoch of EEG, EOG, EMG or breathing, evenly sampled at its own rate."""

from dataclasses import dataclass

import numpy as np

from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.bad_samples import Tally

_LEAST_COVERED = 0.9  # bridging a longer gap would bend the spectrum
_LARGEST = 1e9
_FASTEST_HZ = 5000
_FEWEST_SAMPLES = 16  # fewer have no shape or spectrum to speak of


@dataclass(frozen=True)
class Waveform:
    """The rate is the recording's, so that a feature can tell which bands it does not hold."""

    values: Floats
    rate_hz: float


def evenly_sampled(chunk: Chunk, tally: Tally) -> Waveform | None:
    """Return None if the epoch is flat, or lacks more than a tenth of its samples."""
    real = np.abs(chunk.values) < _LARGEST
    tally.drop(chunk.signal, "not a number, or out of range", len(real) - real.sum())
    time, values = chunk.time[real], chunk.values[real]
    steps = np.diff(time)
    # The mean of the ordinary steps, since stamps that were rounded would bias a median.
    usual = steps[steps < 2.5 * np.median(steps)] if len(steps) else steps
    if len(usual) < _FEWEST_SAMPLES or usual.sum() < _LEAST_COVERED * EPOCH_S:
        tally.drop(chunk.signal, "too few samples in the epoch", len(time))
        return None
    if values.min() == values.max():
        tally.drop(chunk.signal, "flat", len(time))
        return None
    samples = round(min(1 / usual.mean(), _FASTEST_HZ) * EPOCH_S)
    if samples != len(values):
        values = np.interp(time[0] + np.arange(samples) * (EPOCH_S / samples), time, values)
    return Waveform(values, samples / EPOCH_S)
