import json

import antropy
import edfio
import numpy as np
import pytest
from scipy import ndimage, signal, stats

from edgesleep import Ecg, Intervals, Recording, Respiration
from edgesleep.features.formulas import dfa_exponent
from edgesleep.features.registry import FEATURES, SETS, default_signals, names_for
from edgesleep.features.stream import FeatureStream, extract
from edgesleep.signals.edr import baseline, qrs_areas
from tests import nights
from tests.signals.ecgs import beat_times, drawn, found

ALL = SETS["noviyanto"] + SETS["foussier"]
BREATH = [name for name in ALL if name.startswith("breath")]
RATE = "breath_rate_per_min"


def last(names, *chunks):
    return dict(zip(names, extract(Recording("night", chunks), names).values[-1], strict=True))


def belt(per_min=15, rate_hz=25, seconds=60):
    time = np.arange(round(seconds * rate_hz)) / rate_hz
    return Respiration(time, 500 + time + 40 * np.sin(2 * np.pi * per_min / 60 * time))


def modulated(per_min=15, rate_hz=130, seconds=90, rr_s=0.8, wobble=0.03):
    """Only the height of the QRS complex follows the breathing, by a tenth."""
    beats = beat_times((rr_s,), seconds, wobble)
    return drawn(beats, rate_hz, seconds, 1 + 0.1 * np.sin(2 * np.pi * per_min / 60 * beats), noise_mv=0.003)


def test_the_sets_have_the_papers_sizes():
    assert [len(set(SETS[f"noviyanto{part}"])) for part in ("-rr", "-edr", "-ecg", "")] == [12, 12, 15, 39]


def test_breathing_is_a_default_candidate_only_with_a_belt_and_the_ecgs_shape_never():
    for recorded, expected in ((["ecg"], {"rr"}), (["ecg", "respiration"], {"rr", "respiration"})):
        assert {FEATURES[name].signal for name in names_for(default_signals(recorded))} == expected


def test_dfa_agrees_with_antropy_and_with_theory():
    noise = np.random.default_rng(0).normal(size=3000)
    sizes = np.unique((4 * 1.2 ** np.arange(24)).astype(int)).tolist()  # antropy's, up to a tenth
    assert dfa_exponent(noise, sizes) == pytest.approx(antropy.detrended_fluctuation(noise), abs=1e-6)
    assert dfa_exponent(noise.cumsum(), sizes) == pytest.approx(1.5, abs=0.1)
    assert np.isnan([dfa_exponent(np.ones(99), [4, 8]), dfa_exponent(noise[:15], [4, 8])]).all()


def test_rr_measures_agree_with_scipy_and_antropy():
    rr_ms = 900 + np.random.default_rng(0).uniform(-40, 40, 330)
    time = rr_ms.cumsum() / 1000
    got = last(ALL, Intervals(time, rr_ms))
    epoch = rr_ms[time >= 270]
    assert got["rr_median_ms"] == pytest.approx(stats.scoreatpercentile(epoch, 50))
    assert got["rr_iqr_ms"] == pytest.approx(stats.iqr(epoch))
    assert got["rr_mad_ms"] == pytest.approx(20, rel=0.2)  # a quarter of a uniform range
    assert got["rr_sample_entropy"] == pytest.approx(antropy.sample_entropy(rr_ms))
    assert (got["rr_dfa_short"], got["rr_dfa_long"]) == pytest.approx((0.5, 0.5), abs=0.2)


def test_total_power_is_the_variance_of_slow_waves():
    time = np.arange(0.5, 300)
    rr_ms = 1000 + 30 * np.sin(2 * np.pi * 0.02 * time) + 20 * np.sin(2 * np.pi * 0.05 * time)
    got = last(["log_total_power", "log_vlf"], Intervals(time, rr_ms))
    assert np.expm1(list(got.values())) == pytest.approx([450 + 200, 450], rel=0.02)


def test_the_baseline_is_scipys_two_median_filters():
    x = np.random.default_rng(0).normal(size=999)
    once = ndimage.median_filter(x, 25, mode="nearest")
    np.testing.assert_array_equal(baseline(x), ndimage.median_filter(once, 75, mode="nearest"))


def test_the_area_of_a_gaussian_complex_is_found_above_an_offset():
    x = 3 - 2 * np.exp(-0.5 * ((np.arange(500) - 250.3) * 8 / 10) ** 2)  # an SD of 10 ms
    assert qrs_areas(x, np.array([250.3])) == pytest.approx([2 * 10 * np.sqrt(2 * np.pi)], rel=1e-3)


def test_edr_measures_are_those_of_a_sine():
    beats = np.arange(0.25, 300, 0.5)
    time = np.arange(300 * 250) / 250
    height = 1 + 0.1 * np.sin(2 * np.pi * 0.22 * beats)
    mv = height.repeat(125) * np.exp(-0.5 * ((time - beats.repeat(125)) / 0.01) ** 2)
    got = last(SETS["noviyanto-edr"], Ecg(time, mv))
    area, swing = 10 * np.sqrt(2 * np.pi), np.sqrt(2 * np.pi)
    expected = {
        "edr_mean": area,
        "edr_median": area,
        "edr_sd": swing / np.sqrt(2),
        "edr_rmssd": swing * np.sqrt(2) * np.sin(np.pi * 0.22 * 0.5),
        "edr_mad": swing * np.abs(np.sin(2 * np.pi * 0.22 * beats)).mean(),
        "edr_iqr": area * stats.iqr(height[-61:-1]),
        "edr_log_hf": np.log(100**2 / 2),
        "edr_log_total_power": np.log(100**2 / 2),
    }
    assert {name: got[name] for name in expected} == pytest.approx(expected, rel=0.03)
    assert got["edr_pnn50"] == pytest.approx(np.mean(np.abs(np.diff(height)) > 0.05), abs=0.05)
    assert max(got["edr_log_vlf"], got["edr_log_lf"], got["edr_log_lf_hf"] + got["edr_log_hf"]) < 2


def test_waveform_measures_agree_with_scipy_and_antropy():
    ecg = modulated(rate_hz=1000, seconds=60)
    x = signal.detrend(ecg.mv[29996:-4].reshape(-1, 8).mean(axis=1), type="constant")
    psd = signal.periodogram(x, 125, "hann")[1][:1500]
    mobility, complexity = antropy.hjorth_params(x)
    expected = {
        "ecg_energy": x.var(),
        "ecg_fourth_power": stats.moment(x, 4),
        "ecg_curve_length": np.linalg.norm(np.diff(x), 1),
        "ecg_peak_psd": psd.max(),
        "ecg_peak_hz": psd.argmax() / 30,
        "ecg_mean_psd": psd.mean(),
        "ecg_median_psd": np.median(psd),
        "ecg_spectral_entropy": stats.entropy(psd, base=1500),
        "ecg_higuchi": antropy.higuchi_fd(x),
        "ecg_mobility": mobility,
        "ecg_complexity": complexity,
        "ecg_petrosian": antropy.petrosian_fd(x),
    }
    assert last(list(expected), ecg) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("per_min", "rate_hz"), [(9, 100), (15, 130), (24, 250)])
def test_derived_respiration_finds_the_rate_of_a_modulated_ecg(per_min, rate_hz):
    assert last([RATE], modulated(per_min, rate_hz))[RATE] == pytest.approx(per_min, abs=0.3)


@pytest.mark.parametrize("rate_hz", [2, 4, 12.5, 250])
def test_steady_breathing_on_a_drifting_belt_has_its_rate_and_is_regular(rate_hz):
    got = last(BREATH, belt(17, rate_hz))
    assert got[RATE] == pytest.approx(17, abs=0.1)
    assert max(got["breath_length_cv"], got["breath_depth_cv"]) < 0.05
    assert min(got["breath_similarity"], got["breath_peak_share"]) > 0.97


def test_breaths_of_two_lengths_and_depths_have_their_variation():
    lengths, depths = np.repeat([90, 135], 9), np.repeat([0.9, 1.1], 9)
    breaths = [depth * np.sin(2 * np.pi * np.arange(n) / n) for n, depth in zip(lengths, depths, strict=True)]
    effort = np.concatenate(breaths)[:1800]
    got, steady = last(BREATH, Respiration(np.arange(1800) / 30, effort)), last(BREATH, belt(12))
    assert (got["breath_length_cv"], got["breath_depth_cv"]) == pytest.approx((0.2, 0.1), abs=0.04)
    assert got["breath_spectral_entropy"] > steady["breath_spectral_entropy"]
    assert got["breath_similarity"] < steady["breath_similarity"]


def test_a_slow_wave_of_half_the_height_has_a_quarter_of_the_power():
    time = np.arange(600) / 10
    effort = np.cos(2 * np.pi * 0.1 * time) + 2 * np.cos(2 * np.pi * 0.25 * time)
    assert last(BREATH, Respiration(time, effort))["breath_log_lf_hf"] == pytest.approx(
        np.log(0.25), abs=0.02
    )


def test_a_belt_is_preferred_and_the_ecg_stands_in_when_it_stops():
    table = extract(Recording("night", [modulated(20, seconds=120), belt(12)]), [RATE])
    assert table.values[:, 0] == pytest.approx([12, 12, 20, 20], abs=0.3)


def test_a_band_above_the_nyquist_rate_is_missing():
    assert np.isnan(list(last(BREATH, belt(rate_hz=0.6)).values())).all()
    slow_heart = last(ALL, modulated(rr_s=1.4))
    assert np.isnan([slow_heart[name] for name in (RATE, "edr_log_hf", "edr_log_lf_hf")]).all()
    assert np.isfinite(slow_heart["edr_log_lf"])
    slow_ecg = last(SETS["noviyanto-ecg"], modulated(rate_hz=50))
    missing = {name.removeprefix("ecg_") for name, value in slow_ecg.items() if np.isnan(value)}
    assert missing == {"peak_psd", "peak_hz", "mean_psd", "median_psd", "spectral_entropy"}


def test_a_flat_or_broken_signal_gives_no_features():
    time = np.arange(6000) / 100
    for values in (np.zeros(6000), np.full(6000, np.nan)):
        assert np.isnan(list(last(ALL, Ecg(time, values), Respiration(time, values)).values())).all()


def test_chunking_and_checkpoints_change_nothing_and_state_is_bounded():
    chunks = [nights.without(nights.ecg(12), 100, 112), nights.without(nights.belt(12), 200, 290)]
    stream, rows, sizes = FeatureStream(ALL), [], []
    for start in range(0, 720, 17):
        rows += stream.push(nights.between(chunks, start, start + 17))
        saved, stream = json.dumps(stream.save(), allow_nan=False), FeatureStream(ALL)
        stream.load(json.loads(saved))
        sizes.append(len(json.dumps(stream.save()["sources"])))
    final = [row.values for row in [*rows, *stream.finish()] if row.final]
    np.testing.assert_array_equal(final, extract(Recording("night", chunks), ALL).values)
    assert max(sizes[32:]) < 1.1 * max(sizes[:24])


def test_no_state_is_kept_for_signals_that_no_model_wants():
    def kept(name):
        stream = FeatureStream([name])
        list(stream.push([modulated(), belt(seconds=90)]))
        return stream.save()["sources"]

    assert not {"areas", "belt"} & set(kept("rr_mean_ms"))
    assert kept(RATE)["cleaner"] == FeatureStream([RATE]).save()["sources"]["cleaner"]


def test_a_real_ecg_at_50_hz_gives_the_beats_that_its_steepest_slopes_show(data):
    mv = edfio.read_edf(data / "exports/dreams/excerpt3.edf").get_signal("ECG").data
    slope = np.abs(np.diff(mv))
    peaks = signal.find_peaks(slope, height=0.35 * np.percentile(slope, 99), distance=20)[0] / 50
    beats = found(Ecg(np.arange(len(mv)) / 50, mv))[0]
    assert len(beats) == pytest.approx(len(peaks), rel=0.01)
    assert (np.abs(beats[:, None] - peaks).min(axis=1) < 0.1).mean() > 0.99
