"""Heart features that mean much the same in one cohort as in another. The shipped models choose from them.

``pulse-level`` reads only each epoch's mean heart rate, which a watch and a strap agree on. ``beat-rhythm``
adds what single beats show: above all whether breathing, which sways them, is as regular as in sleep.
"""

import math
from dataclasses import replace

import numpy as np

from edgesleep.features import heart_rate, hrv
from edgesleep.features.series import Series, usual_views
from edgesleep.features.trackers import Likeness
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.signals.heart_rate import from_beats
from edgesleep.signals.intervals import Beats

OF_BEATS = "beats_"
"""What precedes a name of ``pulse-level`` in its twin set, ``beat-level``."""

_BREATHING_HZ = (0.13, 0.5)
_CYCLES_HZ = (0.015, 0.04)  # cycles of 25 to 65 s, as of the arousals and apneas of a sleeper
_DRIFT_HZ = (0.0033, 0.015)
_SWAY_BEATS = 8  # about two breaths
_SWAY_WEIGHTS = np.full(_SWAY_BEATS, 1 / _SWAY_BEATS)
_LAG = 5


def _log(series: Series, floor: float) -> Series:
    text = f"ln({floor:g} + {series.description})"
    return series.mapped(f"{series.name}_log", text, lambda value: math.log(floor + value))


def _breathing(whole: hrv.Spectrum) -> hrv.Spectrum:
    """Weighted by frequency squared, or the slow waves' skirt would hide the breathing's peak."""
    band = whole.band(_BREATHING_HZ)
    power = band.power_ms2 * band.hz**2
    return hrv.Spectrum(band.hz, power / (power.sum() + 1e-9))


def _offsets_ms(rr_ms: Floats) -> Floats | None:
    return rr_ms - rr_ms.sum() / len(rr_ms) if len(rr_ms) > 2 * _SWAY_BEATS else None


def _sway_unevenness(offsets_ms: Floats) -> float:
    sway = np.correlate(np.abs(offsets_ms[1:] - offsets_ms[:-1]), _SWAY_WEIGHTS)
    mean = sway.sum() / len(sway)
    return math.log(hrv.rms(sway - mean) / (mean + 1) + 0.02)


def _turns(offsets_ms: Floats) -> float:
    steps = offsets_ms[1:] - offsets_ms[:-1]
    return float(np.count_nonzero(steps[1:] * steps[:-1] < 0) / (len(steps) - 1))


def _likeness(half_life: int) -> Series:
    text = f"cosine of the last minute's breathing spectrum with earlier ones (half-life {half_life} epochs)"
    return shares.tracked(f"breath_likeness{half_life}", text, lambda: Likeness(half_life))


_rise, _jump, _scaled = heart_rate.log_hr.excess(10), heart_rate.log_hr.jump(), heart_rate.scaled

minute = hrv.last_minute.mapped("rr_offsets_60", "the last minute's intervals, centred", _offsets_ms)
breathing = hrv.minute.mapped("breath_spectrum", "shares of power times Hz² at 0.13-0.5 Hz", _breathing)
shares = breathing.mapped("breath_shares", breathing.description, lambda s: s.power_ms2)
pace = breathing.mapped(
    "breath_pace_hz", "centroid of the last minute's breathing spectrum", lambda s: float(s.hz @ s.power_ms2)
)
unevenness = minute.mapped(
    "rr_sway_unevenness",
    "ln(0.02 + coefficient of variation of the 8-beat mean absolute step in the last minute)",
    _sway_unevenness,
)
_shortening = hrv.log_longest.excess(10).mapped(
    "rr_max_drop", "how far log_rr_max lies below its running mean", lambda excess: -excess
)

SETS = {
    "pulse-level": usual_views(
        heart_rate.log_hr,
        heart_rate.relative,
        _scaled,
        _rise,
        _log(_jump, 0.01),
        _log(_jump, 0.01).relative(),
        heart_rate.since_high,
        _scaled.since("since_hr_unusual", 1.5),
        _rise.since("since_hr_rise", 0.08),
        _rise.since("since_hr_leap", 0.13),
        _jump.since("since_hr_jump", 0.1),
    ),
    "beat-rhythm": usual_views(
        *(series.relative() for series in (hrv.log_longest, hrv.log_shortest, hrv.log_sdnn, hrv.log_rmssd)),
        *(series.relative() for series in (hrv.log_lf, hrv.log_hf, hrv.log_vlf, hrv.centroid)),
        *(hrv.log_rmssd, hrv.log_lf, hrv.log_hf, hrv.log_lf_hf, hrv.hf_peak, hrv.hf_share),
        *(hrv.asymmetry, hrv.rhythm(1), hrv.rhythm(2)),
        *(pace, pace.relative(), _log(pace.jump(), 0.005), _likeness(4), _likeness(60)),
        *(unevenness, unevenness.relative(), _shortening.since("since_rr_max_drop", 0.08)),
        minute.mapped("rr_turns", "share of the last minute's beats at which the interval turns", _turns),
        minute.mapped("rr_skewness", "tanh of the skewness of the last minute's intervals", hrv.skewness),
        minute.mapped(
            f"rr_lag{_LAG}",
            f"autocorrelation at lag {_LAG} of the last minute's intervals",
            lambda x: float(x[_LAG:] @ x[:-_LAG] / (x @ x + 1)),
        ),
        hrv.five_minutes.mapped(
            "rr_cycles",
            "ln(1 + ms² at 0.015-0.04 Hz) - ln(1 + ms² at 0.0033-0.015 Hz) in the last 5 min",
            lambda s: s.log_power(_CYCLES_HZ) - s.log_power(_DRIFT_HZ),
        ),
    ),
}


def _mean_bpm(beats: Beats) -> float:
    steps = from_beats(beats.end_s - EPOCH_S, beats)
    return float(steps.sum()) / len(steps)


def _of_beats(series: Series) -> Series:
    """The same of the heart rate that the intervals give, even if the sensor sends its own readings too."""
    if not series.source:
        return Series(OF_BEATS + series.name, "rr", "mean heart rate of the beats", _mean_bpm)
    return replace(series, name=OF_BEATS + series.name, signal="rr", source=_of_beats(series.source))


SETS["beat-level"] = tuple(
    replace(f, name=OF_BEATS + f.name, series=_of_beats(f.series)) for f in SETS["pulse-level"]
)
