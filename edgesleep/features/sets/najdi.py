"""The 49 features of the feature-ranking study of Najdi et al. (2017), in the order of its Table 2."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from edgesleep.features import formulas
from edgesleep.features.electrodes import SPECTRUM, WAVE
from edgesleep.features.itakura import TERMS
from edgesleep.features.series import Feature, Series
from edgesleep.features.wavelets import packets, rebuilt, resampled
from edgesleep.samples import Floats
from edgesleep.signals.waveform import Waveform

Measures = Mapping[str, tuple[str, Callable[[Any], Any]]]
Packets = tuple[Floats, float]  # the coefficients, and the recording's Nyquist rate

_RATE_HZ, _WAVELET, _LEVELS = 100, "db20", 7
_PACKET_HZ = _RATE_HZ / 2 / 2**_LEVELS
_MARGIN = 36  # samples mirrored at each end, so that the length halves seven times
_PASS = (0.3, 35)
_EMG_BAND = (0, 50)
_BANDS = {
    "alpha": (8, 13),
    "delta": (0.3, 4),
    "beta1": (13, 22),
    "beta2": (22, 35),
    "theta": (4, 8),
    "spindle": (12, 14),
    "total": _PASS,
}
_RATIOS = (
    ("alpha", "delta", "theta"),
    ("delta", "alpha", "theta"),
    ("theta", "alpha", "delta"),
    ("delta", "theta"),
    ("alpha", "theta"),
)


def _rows(low_hz: float, high_hz: float) -> slice:
    return slice(round(low_hz / _PACKET_HZ), round(high_hz / _PACKET_HZ))


def _passed(wave: Waveform) -> Packets:
    x = resampled(wave, _RATE_HZ)
    rows = packets(np.pad(x - x.mean(), _MARGIN, "reflect"), _WAVELET, _LEVELS)
    kept = np.zeros_like(rows)
    kept[_rows(*_PASS)] = rows[_rows(*_PASS)]
    return kept, wave.rate_hz / 2


def _filtered(passed: Packets) -> Floats:
    return rebuilt(passed[0], _WAVELET)[_MARGIN:-_MARGIN]


def _coefficients(passed: Packets, band: str = "total") -> Floats:
    rows, nyquist_hz = passed
    return rows[_rows(*_BANDS[band])].ravel() if _BANDS[band][1] <= nyquist_hz else np.array([math.nan])


def _band_energy(band: str, passed: Packets) -> float:
    """Per sample, so that it is the band's part of the mean square."""
    return float((_coefficients(passed, band) ** 2).sum() / passed[0].size)


def _band_ratio(bands: tuple[str, ...], passed: Packets) -> float:
    above, *below = (_band_energy(band, passed) for band in bands)
    return formulas.ratio(above, sum(below))


_TIME: Measures = {
    "min": ("minimum", np.min),
    "max": ("maximum", np.max),
    "mean": ("mean", np.mean),
    "sd": ("standard deviation", partial(np.std, ddof=1)),
    "variance": ("variance", partial(np.var, ddof=1)),
    "skewness": ("skewness", formulas.skewness),
    "kurtosis": ("kurtosis", formulas.kurtosis),
    "median": ("median", np.median),
    "zero_crossings": ("zero crossings", formulas.zero_crossings),
    "activity": ("Hjorth activity", np.var),
    "mobility": ("Hjorth mobility", formulas.hjorth_mobility),
    "complexity": ("Hjorth complexity", formulas.hjorth_complexity),
}
_PACKETS: Measures = {
    **{
        f"wp_{band}": (f"wavelet packet energy in {low:g}-{high:g} Hz", partial(_band_energy, band))
        for band, (low, high) in _BANDS.items()
    },
    **{
        f"wp_{bands[0]}_over_{'_'.join(bands[1:])}": (
            f"{bands[0]} energy over {' + '.join(bands[1:])} energy",
            partial(_band_ratio, bands),
        )
        for bands in _RATIOS
    },
    "wp_mean": ("mean wavelet packet coefficient", lambda passed: _coefficients(passed).mean()),
    "wp_sd": ("SD of the wavelet packet coefficients", lambda passed: _coefficients(passed).std()),
}
_EEG_SPECTRUM: Measures = {"spectral_entropy": ("spectral entropy in 0.3-35 Hz", formulas.spectral_entropy)}
_NONLINEAR: Measures = {
    "renyi_entropy": ("Renyi entropy of order 2", formulas.renyi_entropy),
    "approximate_entropy": ("approximate entropy", formulas.approximate_entropy),
    "permutation_entropy": ("permutation entropy of order 3", formulas.permutation_entropy),
    "petrosian": ("Petrosian fractal dimension", formulas.petrosian_dimension),
    "teager": ("mean Teager energy", formulas.teager_energy),
    "energy": ("mean square", formulas.energy),
    "curve_length": ("curve length", formulas.curve_length),
    "hurst": ("Hurst exponent", formulas.hurst_exponent),
}
_EOG: Measures = {
    name: {**_TIME, **_NONLINEAR}[name] for name in ("mean", "max", "sd", "skewness", "kurtosis", "energy")
}
_EMG_SPECTRUM: Measures = {
    "power": ("total power in 0-50 Hz", np.sum),
    "power_max": ("highest power of a bin in 0-50 Hz", np.max),
    "power_mean": ("mean power of the bins in 0-50 Hz", np.mean),
    "power_sd": ("SD of the power of the bins in 0-50 Hz", np.std),
}


def _features(source: Series, measures: Measures) -> Iterator[Feature]:
    for measure, (title, compute) in measures.items():
        name, text = f"{source.signal}_{measure}", f"{title} of {source.description}"
        yield Feature(name, source.mapped(name, text, compute), text)


_eeg_packets = WAVE["eeg"].mapped("eeg_packets", "the EEG", _passed)
_eog_packets = WAVE["eog"].mapped("eog_packets", "the EOG", _passed)
_eeg = _eeg_packets.mapped("eeg_filtered", "the EEG filtered to 0.3-35 Hz", _filtered)
_eog = _eog_packets.mapped("eog_filtered", "the EOG filtered to 0.3-35 Hz", _filtered)
_eeg_bins = SPECTRUM["eeg"].mapped("eeg_bins", "the EEG", lambda bins: formulas.band(bins, *_PASS))
_emg_bins = SPECTRUM["emg"].mapped("emg_bins", "the EMG", lambda bins: formulas.band(bins, *_EMG_BAND))
_emg = WAVE["emg"].mapped("emg_energy", "mean square of the EMG", lambda wave: formulas.energy(wave.values))


def _neighbour(name: str, first: int, own: int) -> Feature:
    text = f"emg_energy over that of the {name} epoch, or 1 if either is missing"
    return Feature(
        f"emg_energy_over_{name}", _emg, text, first, first + 1, lambda x: formulas.ratio(x[own], x[-1 - own])
    )


SETS = {
    "ranking": (
        *_features(_eeg, _TIME),
        *_features(_eeg_packets, _PACKETS),
        *_features(_eeg_bins, _EEG_SPECTRUM),
        *_features(_eeg, _NONLINEAR),
        *TERMS,
        *_features(_eog, _EOG),
        *_features(_emg_bins, _EMG_SPECTRUM),
        Feature(_emg.name, _emg, _emg.description),
        _neighbour("previous", -1, -1),
        _neighbour("next", 0, 0),
    ),
    "itakura": TERMS,
}
