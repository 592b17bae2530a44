"""The 26 features of Zoubek et al. (2007), transformed as there, with running z-scores."""

import math
from collections.abc import Sequence
from operator import itemgetter

from edgesleep.features.electrodes import EMG_HIGH, RHYTHMS, SHAPE, TRANSFORMS, WAVE
from edgesleep.features.formulas import ratio
from edgesleep.features.series import Feature, Series
from edgesleep.features.trackers import ZScore
from edgesleep.features.wavelets import packets, resampled
from edgesleep.signals.waveform import Waveform

_RATE_HZ = 128  # the paper's, at which four levels give packets of 4 Hz
_PACKET_HZ = 4
_BANDS = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 32)}


def _rms_shares(wave: Waveform) -> dict[str, float]:
    if wave.rate_hz < 2 * _BANDS["beta"][1]:
        return dict.fromkeys(_BANDS, math.nan)
    x = resampled(wave, _RATE_HZ)
    rows, rms = packets(x - x.mean(), "db3", 4), {}
    for name, (low, high) in _BANDS.items():
        band = rows[low // _PACKET_HZ : high // _PACKET_HZ]
        rms[name] = math.sqrt((band**2).sum() / (band.size - 1))
    return {name: ratio(value, sum(rms.values())) for name, value in rms.items()}


_shares = WAVE["eeg"].mapped("eeg_rms_shares", "each band's share of the wavelet RMS", _rms_shares)


def _rms_share(name: str) -> Series:
    text = "the share of EEG wavelet RMS in {}-{} Hz".format(*_BANDS[name])
    return TRANSFORMS[name](_shares.mapped(f"eeg_rms_{name}", text, itemgetter(name)))


def _z_score(series: Series) -> Feature:
    name, text = f"{series.name}_zscore", f"z-score over the last 4 h of {series.description}"
    return Feature(name, series.tracked(name, text, ZScore), text)


def feature_groups(names: Sequence[str]) -> list[int]:
    """A label for each feature. The paper selects the five Fourier band powers as one, so they share a label.

    Each view of them, such as their z-scores or their means over the past, is a group of its own.
    """
    keys = [
        next(
            (("bands", name.removeprefix(band.name)) for band in RHYTHMS if name.startswith(band.name)), name
        )
        for name in names
    ]
    return [keys.index(key) for key in keys]


_TABLE_3 = (
    *RHYTHMS,
    *map(_rms_share, _BANDS),
    *SHAPE["eeg"].values(),
    *SHAPE["emg"].values(),
    EMG_HIGH,
    *SHAPE["eog"].values(),
)

SETS = {"zoubek": tuple(map(_z_score, _TABLE_3))}
