"""Features of heart-rate variability, as the Task Force defines them (Circulation 93, 1996)."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from edgesleep.features import formulas
from edgesleep.features.series import Series, usual_views, views
from edgesleep.samples import Floats
from edgesleep.signals.intervals import Beats, gap_s

_RATE_HZ = 2.0
VLF, LF, HF = (0.0033, 0.04), (0.04, 0.15), (0.15, 0.4)
TOTAL = (0.0, 0.4)
_BREATHING = (0.15, 0.5)
_SHORT_BOXES, _LONG_BOXES = range(4, 17), range(16, 65, 4)  # beats, as in Peng et al.


@dataclass(frozen=True)
class Spectrum:
    hz: Floats
    power_ms2: Floats

    def band(self, band: tuple[float, float]) -> "Spectrum":
        bins = self._bins(band)
        return Spectrum(self.hz[bins], self.power_ms2[bins])

    def _bins(self, band: tuple[float, float]) -> slice:
        return slice(*self.hz.searchsorted(band).tolist())

    def log_power(self, band: tuple[float, float]) -> float:
        return math.log1p(np.add.reduce(self.power_ms2[self._bins(band)]))

    def log_lf_hf(self) -> float:
        return self.log_power(LF) - self.log_power(HF)


@functools.cache
def _grid(span_s: float) -> tuple[Floats, Floats, Floats]:
    """A span's sample times, its taper, and its spectrum's frequencies."""
    samples = int(span_s * _RATE_HZ)
    window = np.hanning(samples + 1)[:-1]
    taper = window * math.sqrt(2 / (samples * (window**2).sum()))  # bins then sum to the variance
    return np.arange(samples) / _RATE_HZ, taper, np.arange(samples // 2 + 1) / span_s


def _cover(beats: Beats, span_s: float) -> bool:
    return bool(beats.since(span_s, "left").sum() >= 0.75 * span_s * 1000)


def evenly(time: Floats, values: Floats, end_s: float, span_s: float) -> Floats:
    """The last ``span_s`` of any measure that has one value a beat, at 2 Hz."""
    return np.interp(end_s - span_s + _grid(span_s)[0], time, values)


def spectra(spans: Sequence[Floats]) -> list[Spectrum]:
    """The Hann periodogram of each of some equal spans that were sampled `evenly`."""
    rows = np.array(spans)
    _, taper, hz = _grid(rows.shape[1] / _RATE_HZ)
    size = np.abs(np.fft.rfft((rows - rows.sum(axis=1, keepdims=True) / len(taper)) * taper))
    return [Spectrum(hz, power) for power in size * size]


def _spectrum(span_s: int, description: str) -> Series:
    """It is missing where the intervals cover under 3/4 of the span."""

    def sampled(beats: Beats) -> Floats | None:
        return evenly(beats.time, beats.rr_ms, beats.end_s, span_s) if _cover(beats, span_s) else None

    even = Series(f"rr_even_{span_s}", "rr", f"the last {span_s} s of intervals at 2 Hz", sampled)
    return Series(f"rr_spectrum_{span_s}", "rr", description, spectra, even, together=True)


def _steps_ms(beats: Beats) -> Floats | None:
    """Differences between this epoch's successive intervals, leaving out pairs that a gap parts."""
    time, rr_ms = beats.time[beats.first :], beats.rr_ms[beats.first :]
    steps = (rr_ms[1:] - rr_ms[:-1])[time[1:] - time[:-1] < gap_s(rr_ms[1:])]
    return steps if len(steps) else None


def _peak_hz(whole: Spectrum) -> float:
    high = whole.band(HF)
    return float(high.hz[high.power_ms2.argmax()])


def _peak_share(whole: Spectrum) -> float:
    """Near 1 when breathing is regular, as in quiet sleep."""
    power = whole.band(HF).power_ms2
    peak = int(power.argmax())
    return float(power[max(peak - 1, 0) : peak + 2].sum() / (power.sum() + 1))


def _centroid_hz(whole: Spectrum) -> float:
    breathing = whole.band(_BREATHING)
    return float(breathing.hz @ breathing.power_ms2 / (breathing.power_ms2.sum() + 1e-9))


def skewness(steps_ms: Floats) -> float:
    """Of steps, it is positive where the heart slows in a few large ones and quickens in many small ones."""
    squares = steps_ms * steps_ms
    return math.tanh(squares @ steps_ms / len(squares) / (squares.sum() / len(squares) + 1) ** 1.5)


def _centred_steps_ms(rr_ms: Floats) -> Floats | None:
    return rr_ms[1:] - rr_ms[:-1] - (rr_ms[-1] - rr_ms[0]) / (len(rr_ms) - 1) if len(rr_ms) > 11 else None


def rhythm(lag: int) -> Series:
    """Regular breathing makes the steps repeat from beat to beat in a pattern."""
    text = f"autocorrelation at lag {lag} of the last minute's successive differences"
    return minute_steps.mapped(f"rr_step_lag{lag}", text, lambda d: float(d[lag:] @ d[:-lag] / (d @ d + 1)))


def rms(values: Floats) -> float:
    return math.sqrt(formulas.energy(values))


def interquartile_range(values: Floats) -> float:
    return float(np.ptp(np.percentile(values, [25, 75])))


def mean_deviation(values: Floats) -> float:
    return float(np.abs(values - values.mean()).mean())


def _sample_deviation(values: Floats) -> float:
    """As ``values.std(ddof=1)``, in a third of the time."""
    offsets = values - values.sum() / len(values)
    return math.sqrt((offsets * offsets).sum() / (len(values) - 1))


def _of_epoch(name: str, description: str, compute: Callable[[Floats], float]) -> Series:
    return Series(name, "rr", description, lambda beats: float(compute(beats.rr_ms[beats.first :])))


def _log(series: Series, name: str) -> Series:
    return series.mapped(name, f"ln(1 + {series.name})", math.log1p)


def _dfa(name: str, boxes: range) -> Series:
    text = f"DFA exponent over {boxes[0]}-{boxes[-1]} beats in the last 5 min"
    return history.mapped(name, text, lambda rr_ms: formulas.dfa_exponent(rr_ms, boxes))


mean = _of_epoch("rr_mean_ms", "mean interval", lambda rr_ms: rr_ms.sum() / len(rr_ms))
sdnn = _of_epoch("sdnn_ms", "standard deviation of the intervals", _sample_deviation)
longest = _of_epoch("rr_max_ms", "longest interval", lambda rr_ms: rr_ms.max())
shortest = _of_epoch("rr_min_ms", "shortest interval", lambda rr_ms: rr_ms.min())

steps = Series("rr_steps", "rr", "successive differences", _steps_ms)
rmssd = steps.mapped("rmssd_ms", "root mean square of successive differences", rms)
log_longest, log_shortest = _log(longest, "log_rr_max"), _log(shortest, "log_rr_min")
log_sdnn, log_rmssd = _log(sdnn, "log_sdnn"), _log(rmssd, "log_rmssd")
pnn50 = steps.mapped(
    "pnn50",
    "share of successive differences above 50 ms",
    lambda d: float(np.count_nonzero(abs(d) > 50) / len(d)),
)
asymmetry = steps.mapped("rr_asymmetry", "tanh of the skewness of successive differences about 0", skewness)
last_minute = Series("rr_60", "rr", "the last minute's intervals", lambda beats: beats.since(60, "right"))
minute_steps = last_minute.mapped("rr_steps_60", "the last minute's differences, centred", _centred_steps_ms)

minute = _spectrum(60, "spectrum of the last minute")
log_lf = minute.mapped("log_lf", "ln(1 + ms² at 0.04-0.15 Hz) in the last minute", lambda s: s.log_power(LF))
log_hf = minute.mapped("log_hf", "ln(1 + ms² at 0.15-0.4 Hz) in the last minute", lambda s: s.log_power(HF))
log_lf_hf = minute.mapped("log_lf_hf", "log_lf - log_hf", Spectrum.log_lf_hf)
hf_peak = minute.mapped("hf_peak_hz", "strongest frequency at 0.15-0.4 Hz in the last minute", _peak_hz)
hf_share = minute.mapped("hf_peak_share", "share of the HF power within 1/60 Hz of hf_peak_hz", _peak_share)
centroid = minute.mapped("hf_centroid_hz", "mean frequency at 0.15-0.5 Hz in the last minute", _centroid_hz)

five_minutes = _spectrum(300, "spectrum of the last 5 min")
log_vlf = five_minutes.mapped(
    "log_vlf", "ln(1 + ms² at 0.0033-0.04 Hz) in the last 5 min", lambda s: s.log_power(VLF)
)
log_total = five_minutes.mapped(
    "log_total_power", "ln(1 + ms² below 0.4 Hz) in the last 5 min", lambda s: s.log_power(TOTAL)
)
NOVIYANTO = (
    *(mean, sdnn, rmssd, pnn50, log_total, log_vlf, log_lf, log_hf, log_lf_hf),
    _of_epoch("rr_median_ms", "median interval", np.median),
    _of_epoch("rr_iqr_ms", "interquartile range of the intervals", interquartile_range),
    _of_epoch("rr_mad_ms", "mean absolute deviation of the intervals", mean_deviation),
)

history = Series("rr_history", "rr", "the last 5 min", lambda b: b.rr_ms if _cover(b, 300) else None)
NONLINEAR = (
    _dfa("rr_dfa_short", _SHORT_BOXES),
    _dfa("rr_dfa_long", _LONG_BOXES),
    history.mapped("rr_sample_entropy", "sample entropy of the last 5 min", formulas.sample_entropy),
)

FEATURES = (
    *(feature for plain in (mean, sdnn, rmssd, pnn50) for feature in views(plain)),
    *usual_views(_log(mean, "log_rr").relative(), log_longest.relative(), log_shortest.relative()),
    *usual_views(log_sdnn.relative(), log_rmssd.relative(), log_lf.relative(), log_hf.relative()),
    *usual_views(log_lf_hf, hf_peak, hf_share),
    *views(log_vlf.relative(), (10,)),
    *usual_views(log_lf, log_hf, centroid.relative(), asymmetry, rhythm(1), rhythm(2)),
)
