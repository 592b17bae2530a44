import json
import subprocess
import sys

import numpy as np
import pytest
import pywt
from scipy import signal, stats

from edgesleep import Eeg, Emg, Eog, Recording
from edgesleep.features.registry import SETS, names_for
from edgesleep.features.stream import FeatureStream, extract
from edgesleep.features.trackers import BASELINE_EPOCHS, ZScore
from edgesleep.features.wavelets import packets, rebuilt
from tests import nights

ALL = [*SETS["zoubek"], *SETS["ranking"], *names_for(["eeg", "eog", "emg"])]


def features(time, values):
    chunks = [kind(time, values) for kind in (Eeg, Eog, Emg)]
    return dict(zip(ALL, extract(Recording("night", chunks), ALL).values.T, strict=True))


def tones(rate_hz, *pairs):
    time = np.arange(30 * rate_hz) / rate_hz
    found = features(time, sum(size * np.sin(2 * np.pi * hz * time) for hz, size in pairs))
    return {name: values[0] for name, values in found.items()}


def test_the_sets_are_as_large_as_the_papers():
    assert len(set(SETS["zoubek"])) == 26
    assert len(set(SETS["ranking"]) - set(SETS["itakura"][1:])) == 49


def test_packets_match_pywavelets_and_invert():
    x = np.random.default_rng(0).normal(size=3072)
    nodes = pywt.WaveletPacket(x, "db20", "periodization", 7).get_level(7, "freq")
    np.testing.assert_allclose(packets(x, "db20", 7), [node.data for node in nodes], atol=1e-9)
    np.testing.assert_allclose(rebuilt(packets(x, "db20", 7), "db20"), x, atol=1e-9)


@pytest.mark.parametrize("rate_hz", [100, 256])
def test_tones_fall_in_their_bands_and_the_filter_drops_the_rest(rate_hz):
    found = tones(rate_hz, (2, 20), (10, 10), (45, 30), (1 / 15, 30))
    assert found["eeg_delta_asin"] == pytest.approx(np.arcsin(0.8**0.5))
    assert found["eeg_alpha_logit"] == pytest.approx(np.log(0.2 / 0.8))
    expected = {"eeg_wp_delta": 200, "eeg_wp_alpha": 50, "eeg_energy": 250, "eog_energy": 250}
    expected |= {"eeg_wp_alpha_over_delta_theta": 0.25, "emg_power": 1150, "emg_energy": 1150}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.05)


def test_bands_above_the_nyquist_rate_are_missing():
    found = tones(50, (2, 20), (10, 10))
    missing = "eeg_delta_asin eeg_rms_beta_logit_zscore eeg_wp_beta2 eeg_wp_total eeg_itakura0 emg_power"
    assert np.isnan([found[name] for name in [*missing.split(), "eeg_spectral_entropy"]]).all()
    assert found["eeg_wp_alpha"] == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize("rate_hz", [1.2, 2, 31])
def test_very_slow_recordings_give_no_spectrum(rate_hz):
    assert np.isnan(tones(rate_hz, (0.2, 20))["eeg_beta_logit"])


def test_zoubek_features_match_a_direct_calculation():
    epochs = np.random.default_rng(1).gamma(2, 9, (4, 3840))
    found = features(np.arange(epochs.size) / 128, epochs.ravel())
    centred = epochs - epochs.mean(axis=1, keepdims=True)
    nodes = pywt.WaveletPacket(centred, "db3", "periodization", 4).get_level(4, "freq")
    bands = [node.data for node in nodes[:4]] + [np.hstack([node.data for node in nodes[4:8]])]
    rms = np.array([np.sqrt((c**2).sum(axis=1) / (c.shape[1] - 1)) for c in bands])
    hz, power = signal.periodogram(epochs, 128, "hann")
    high, low = (power[:, (hz >= a) & (hz < b)].sum(axis=1) for a, b in ((12.5, 32), (8, 12.5)))
    expected = {
        "eeg_rms_theta_asin": np.arcsin(np.sqrt(rms[1] / rms.sum(axis=0))),
        "eeg_rms_beta_logit": np.log(rms[4] / rms[:4].sum(axis=0)),
        "emg_high_logit": np.log(high / low),
        "eog_log_p75": np.log1p(np.percentile(centred, 75, axis=1, method="higher")),
        "emg_log_sd": np.log1p(stats.tstd(epochs, axis=1)),
    }
    for name, values in expected.items():
        assert found[f"{name}_zscore"][-1] == pytest.approx(stats.zscore(values)[-1], rel=1e-4), name


def test_a_zero_energy_epoch_is_removed_and_energy_ratios_skip_it():
    time = np.arange(12000) / 100
    found = features(time, np.repeat([1, 2, 0, 3], 3000) * np.sin(2 * np.pi * 10 * time))
    assert np.isnan([found[name][2] for name in ("eeg_energy", "emg_energy", "eog_skew_zscore")]).all()
    assert found["emg_energy_over_previous"][[1, 3]] == pytest.approx([4, 1])
    assert found["emg_energy_over_next"][[0, 1]] == pytest.approx([0.25, 1])


def test_the_z_score_forgets_all_but_its_baseline():
    values, tracker = np.random.default_rng(2).normal(size=600), ZScore()
    scores = [tracker.update(value) for value in values]
    assert scores[0] == 0
    assert scores[-1] == pytest.approx(stats.zscore(values[-BASELINE_EPOCHS:])[-1])


def test_a_checkpoint_resumes_exactly():
    night, first, second = nights.electrodes(3), FeatureStream(ALL), FeatureStream(ALL)
    list(first.push(nights.between(night, 0, 100)))
    second.load(json.loads(json.dumps(first.save(), allow_nan=False)))
    rest = nights.between(night, 100, 180)
    np.testing.assert_array_equal(
        *([r.values for r in [*s.push(rest), *s.finish()]] for s in (first, second))
    )


def test_the_default_features_need_no_pywavelets():
    code = (
        "import sys, numpy as np; from edgesleep import Eeg, Recording; t = np.arange(3000) / 100;"
        "from edgesleep.features import registry, stream;"
        "stream.extract(Recording('n', [Eeg(t, np.sin(t))]), registry.names_for(['eeg']));"
        "sys.exit('pywt' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
