"""The sets of Noviyanto et al. and of Foussier et al. See docs/features.md."""

import math
from collections.abc import Callable

import numpy as np

from edgesleep.features import breathing, formulas, hrv
from edgesleep.features.formulas import dfa_exponent
from edgesleep.features.series import Series, views
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.signals.ecg import RATE_HZ, EcgShape
from edgesleep.signals.edr import LONGEST_STEP_S, Areas

_TOP_HZ = 50  # what an ECG at 100 Hz holds
_BOXES = (4, 8, 16, 32, 64, 128, 256)


def _steps(areas: Areas) -> Floats:
    return np.diff(areas.area[areas.first :])[np.diff(areas.time[areas.first :]) < LONGEST_STEP_S]


def _large_steps(areas: Areas) -> float:
    """An area has no 50 ms, so this takes the share that 50 ms is of a one-second interval."""
    return float((np.abs(_steps(areas)) > 0.05 * areas.area[areas.first :].mean()).mean())


def _spectrum(areas: Areas, span_s: float) -> hrv.Spectrum | None:
    """In thousandths of the mean area: free of the ECG's unit, and on the scale of intervals in ms."""
    if areas.steps_s(span_s).sum() < 0.75 * span_s:
        return None
    scale = 1000 / areas.area[areas.time >= areas.end_s - span_s].mean()
    [whole] = hrv.spectra([hrv.evenly(areas.time, areas.area * scale, areas.end_s, span_s)])
    return hrv.Spectrum(whole.hz, np.where(whole.hz <= areas.nyquist_hz(span_s), whole.power_ms2, math.nan))


def _of_areas(name: str, title: str, compute: Callable[[Floats], float]) -> Series:
    text = f"{title} of the QRS areas, in mV ms"
    return Series(f"edr_{name}", "edr", text, lambda areas: float(compute(areas.area[areas.first :])))


def _power(name: str, band: tuple[float, float], minutes: int) -> Series:
    text = f"ln(1 + power of QRS areas in ‰ at {band[0]:g}-{band[1]:g} Hz) in the last {minutes} min"
    return _SPECTRA[minutes].mapped(f"edr_log_{name}", text, lambda whole: whole.log_power(band))


_SPECTRA = {
    1: Series("edr_spectrum_60", "edr", "spectrum of the last minute", lambda areas: _spectrum(areas, 60)),
    5: Series("edr_spectrum_300", "edr", "spectrum of the last 5 min", lambda areas: _spectrum(areas, 300)),
}

# The measures of heart-rate variability, taken of QRS areas in place of intervals (Noviyanto et al.).
_EDR = (
    _of_areas("mean", "mean", np.mean),
    _of_areas("sd", "standard deviation", lambda area: area.std(ddof=1)),
    Series("edr_rmssd", "edr", "root mean square step between QRS areas", lambda a: hrv.rms(_steps(a))),
    Series("edr_pnn50", "edr", "share of steps between QRS areas above 5 % of the mean area", _large_steps),
    _power("total_power", hrv.TOTAL, 5),
    _power("vlf", hrv.VLF, 5),
    _power("lf", hrv.LF, 1),
    _power("hf", hrv.HF, 1),
    _SPECTRA[1].mapped("edr_log_lf_hf", "edr_log_lf - edr_log_hf", hrv.Spectrum.log_lf_hf),
    _of_areas("median", "median", np.median),
    _of_areas("iqr", "interquartile range", hrv.interquartile_range),
    _of_areas("mad", "mean absolute deviation", hrv.mean_deviation),
)


def _ecg_density(shape: EcgShape) -> Floats | None:
    if round(shape.recorded_hz) < 2 * _TOP_HZ:
        return None
    return formulas.band(formulas.periodogram(shape.values, RATE_HZ), 0, _TOP_HZ) * EPOCH_S


def _of(source: Series, name: str, description: str, compute: Callable[[Floats], float]) -> Series:
    return source.mapped(f"ecg_{name}", description, lambda values: float(compute(values)))


_x = Series("ecg_samples", "ecg", "the epoch at 125 Hz, minus its mean", lambda shape: shape.values)
_psd = Series("ecg_spectrum", "ecg", "power per Hz below 50 Hz", _ecg_density)

# The ECG's waveform (Noviyanto et al., Table 1). It tells people apart better than states.
_ECG = (
    _of(_x, "energy", "mean square of the ECG", formulas.energy),
    _of(_x, "fourth_power", "mean fourth power of the ECG", lambda x: formulas.energy(x * x)),
    _of(_x, "curve_length", "sum of the ECG's absolute steps", formulas.curve_length),
    _of(_x, "nonlinear_energy", "mean Teager energy of the ECG", formulas.teager_energy),
    _of(_psd, "peak_psd", "highest power per Hz below 50 Hz", np.max),
    _of(_psd, "peak_hz", "strongest frequency below 50 Hz", lambda psd: int(psd.argmax()) / EPOCH_S),
    _of(_psd, "mean_psd", "mean power per Hz below 50 Hz", np.mean),
    _of(_psd, "median_psd", "median power per Hz below 50 Hz", np.median),
    _of(_psd, "spectral_entropy", "entropy of the spectrum below 50 Hz, 0 to 1", formulas.spectral_entropy),
    _of(_x, "katz", "Katz's fractal dimension of the ECG", formulas.katz_dimension),
    _of(_x, "dfa", "DFA exponent of the ECG over 4 to 256 samples", lambda x: dfa_exponent(x, _BOXES)),
    _of(_x, "higuchi", "Higuchi's fractal dimension of the ECG", formulas.higuchi_dimension),
    _of(_x, "mobility", "Hjorth mobility of the ECG at 125 Hz", formulas.hjorth_mobility),
    _of(_x, "complexity", "Hjorth complexity of the ECG", formulas.hjorth_complexity),
    _of(_x, "petrosian", "Petrosian's fractal dimension of the ECG", formulas.petrosian_dimension),
)


_MEASURES = {
    "noviyanto-rr": hrv.NOVIYANTO,
    "noviyanto-edr": _EDR,
    "noviyanto-ecg": _ECG,
    "noviyanto": (*hrv.NOVIYANTO, *_EDR, *_ECG),
    "foussier": (*hrv.NONLINEAR, *breathing.MEASURES),
}

FEATURES = breathing.FEATURES
SETS = {name: tuple(f for series in group for f in views(series)) for name, group in _MEASURES.items()}
