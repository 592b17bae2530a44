"""Features of the last minute of breathing. None has a unit of effort, so belts and the ECG share them."""

import math
from dataclasses import dataclass

import numpy as np

from edgesleep.features import formulas
from edgesleep.features.hrv import HF, LF
from edgesleep.features.series import Series, usual_views, views
from edgesleep.samples import Floats
from edgesleep.signals.breathing import RATE_HZ, Breathing

_SLOWEST_HZ, _FASTEST_HZ = 0.1, 0.7  # 6 and 42 breaths a minute
_PADDED = 600 * RATE_HZ  # steps of 0.1 breaths a minute
_HZ = np.arange(_PADDED // 2 + 1) * RATE_HZ / _PADDED
_PEAK_HZ = 0.035  # the main lobe of a minute's Hann window
_SHALLOWEST = 0.3  # standard deviations; a smaller swing is a ripple, not a breath


@dataclass(frozen=True)
class Band:
    """The part of the signal that can be breathing: its wave and its spectrum."""

    wave: Floats
    hz: Floats
    power: Floats

    @property
    def peak_hz(self) -> float:
        return float(self.hz[self.power.argmax()])


def _detrended(values: Floats) -> Floats:
    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    return values - values.mean() - ramp * (values @ ramp / (ramp @ ramp))


def band(breathing: Breathing) -> Band | None:
    """Return None if the source is flat, or too slow to hold ordinary breathing."""
    if breathing.nyquist_hz < HF[1] or np.ptp(breathing.values) <= 1e-9 * np.abs(breathing.values).max():
        return None
    x = _detrended(breathing.values)
    inside = (_HZ >= _SLOWEST_HZ) & (min(_FASTEST_HZ, breathing.nyquist_hz) > _HZ)
    wave = np.fft.irfft(np.fft.rfft(x, _PADDED) * inside)[: len(x)]
    power = np.abs(np.fft.rfft(x * np.hanning(len(x) + 1)[:-1], _PADDED)) ** 2
    return Band(wave, _HZ[inside], power[inside])


def _breaths(band: Band) -> tuple[Floats, Floats] | None:
    """Each whole breath's length and depth, from one rise through a threshold to the next."""
    x, level = band.wave, _SHALLOWEST * band.wave.std()
    clear = np.flatnonzero(np.abs(x) > level)
    rises = clear[1:][(x[clear[1:]] > 0) & (x[clear[:-1]] < 0)]
    if len(rises) < 3:
        return None
    lengths = np.diff(rises - (x[rises] - level) / (x[rises] - x[rises - 1]))
    return lengths, (np.maximum.reduceat(x, rises) - np.minimum.reduceat(x, rises))[:-1]


def _variation(values: Floats) -> float:
    return formulas.ratio(values.std(ddof=1), values.mean())


def _similarity(band: Band) -> float:
    lag = round(RATE_HZ / band.peak_hz)
    early, late = band.wave[:-lag], band.wave[lag:]
    return formulas.ratio(float(early @ late), math.sqrt((early @ early) * (late @ late)))


def _peak_share(band: Band) -> float:
    near = np.abs(band.hz - band.peak_hz) < _PEAK_HZ - 1e-9
    return formulas.ratio(band.power[near].sum(), band.power.sum())


def _log_lf_hf(breathing: Breathing) -> float:
    spectrum = formulas.periodogram(_detrended(breathing.values), RATE_HZ)
    ratio = formulas.ratio(formulas.band_power(spectrum, *LF), formulas.band_power(spectrum, *HF))
    return math.log(ratio) if ratio > 0 and breathing.nyquist_hz >= HF[1] else math.nan


_band = Series("breath_band", "respiration", "the last minute at 0.1-0.7 Hz", band)
_each = _band.mapped("breath_shapes", "lengths and depths of breaths", _breaths)

rate = _band.mapped("breath_rate_per_min", "strongest rate in the last minute", lambda b: 60 * b.peak_hz)
_SHAPE = (
    _each.mapped("breath_length_cv", "SD over mean of the breaths' lengths", lambda b: _variation(b[0])),
    _each.mapped("breath_depth_cv", "SD over mean of the breaths' depths", lambda b: _variation(b[1])),
    _band.mapped("breath_similarity", "correlation of breathing with itself one breath later", _similarity),
    _band.mapped(
        "breath_sample_entropy", "sample entropy of breathing", lambda b: formulas.sample_entropy(b.wave)
    ),
    _band.mapped("breath_peak_share", "share of the power within 2 a minute of the rate", _peak_share),
    _band.mapped(
        "breath_spectral_entropy",
        "entropy of the spectrum at 0.1-0.7 Hz, 0 to 1",
        lambda b: formulas.spectral_entropy(b.power),
    ),
    Series("breath_log_lf_hf", "respiration", "ln(power at 0.04-0.15 Hz over 0.15-0.4 Hz)", _log_lf_hf),
)

MEASURES = (rate, *_SHAPE)
FEATURES = (*views(rate), *usual_views(rate.relative(), *_SHAPE))
