"""Each kind of feature against a worked example or scipy."""

import numpy as np
import pytest
from scipy import signal, special, stats

from edgesleep import Acceleration, Counts, HeartRate, Intervals, Recording
from edgesleep.features.registry import expand
from edgesleep.features.stream import extract
from tests import nights


def feature(name, chunk):
    return extract(Recording("night", [chunk]), [name]).values[:, 0]


def counts(values):
    return Counts(30 * np.arange(len(values)), values)


def modulated(hz, amplitude_ms):
    time, beats = 0.0, []
    while time < 420:
        rr = 800 + amplitude_ms * np.sin(2 * np.pi * hz * time)
        beats.append((time := time + rr / 1000, rr))
    return Intervals(*np.array(beats).T)


def test_window_means_skip_what_is_missing_and_stop_at_the_ends():
    chunk = counts([1, 0, 0, np.nan, 1, 1])
    np.testing.assert_allclose(feature("moved_past2", chunk), [1, 1 / 2, 1 / 3, 0, 1 / 2, 1])
    np.testing.assert_allclose(feature("moved_next2", chunk), [0, 0, 1, 1, 1, 1])


def test_a_running_mean_halves_a_weight_over_its_half_life():
    weights = 0.5 ** (np.arange(5)[::-1] / 3)
    assert feature("moved_ew3", counts([1, 0, 0, 7, 0]))[-1] == pytest.approx(
        weights[[0, 3]].sum() / weights.sum()
    )


def test_time_since_movement():
    np.testing.assert_allclose(
        feature("since_moved_100", counts([0, 50, 101, 0, 100])), np.log1p([0, 1, 0, 1, 2])
    )


def test_the_baseline_is_the_persons_own_last_four_hours():
    bpm = np.random.default_rng(0).uniform(50, 80, 600)
    chunk, recent = HeartRate(30 * np.arange(600), bpm), np.log(bpm[-480:])
    low, median, high = np.percentile(recent, [25, 50, 75])
    assert feature("log_hr_rel", chunk)[-1] == pytest.approx(recent[-1] - median)
    assert feature("log_hr_z", chunk)[-1] == pytest.approx((recent[-1] - median) / (high - low + 0.02))


def test_heart_rate_is_averaged_in_five_second_steps():
    chunk = HeartRate([0, 1, 2, 6, 29], [58, 60, 62, 66, 63])
    assert feature("hr_bpm", chunk) == pytest.approx([63])
    assert feature("hr_spread", chunk) == pytest.approx([np.log(7)])
    assert feature("hr_bpm", Intervals(np.arange(1, 40) * 0.75, np.full(39, 750))) == pytest.approx([80])


def test_enmo_and_wrist_angle():
    time = np.arange(0, 30, 1 / 30)
    tilted = [1.1 * np.cos(np.pi / 6), 0, 1.1 * np.sin(np.pi / 6)]
    chunk = Acceleration(time, np.where(time[:, None] < 14.99, [1.0, 0, 0], tilted))
    assert feature("enmo_mg", chunk) == pytest.approx([50])
    assert feature("angle_change_deg", chunk) == pytest.approx([30])


def test_time_domain_variability():
    rr = np.array([970, 1030] * 14)
    chunk = Intervals(rr.cumsum() / 1000, rr)
    assert feature("rr_mean_ms", chunk) == pytest.approx([1000])
    assert feature("sdnn_ms", chunk) == pytest.approx([30 * np.sqrt(28 / 27)])
    assert feature("rmssd_ms", chunk) == pytest.approx([60])
    assert feature("pnn50", chunk) == pytest.approx([1])


def test_a_modulation_lands_in_its_band():
    breathing = modulated(0.25, 50)
    assert feature("hf_peak_hz", breathing)[5] == 0.25
    assert feature("hf_peak_share", breathing)[5] > 0.98
    assert feature("log_lf_hf", breathing)[5] < -4
    assert feature("log_lf_hf", modulated(0.1, 50))[5] > 4


def test_band_power_equals_scipys():
    beats = nights.intervals(5)
    beats = beats[beats.time < 120]
    hz, power = signal.periodogram(np.interp(np.arange(60, 120, 0.5), beats.time, beats.rr_ms), 2, "hann")
    low, high = power[3:9].sum() * hz[1], power[9:24].sum() * hz[1]
    assert feature("log_lf_hf", beats)[3] == pytest.approx(np.log1p(low) - np.log1p(high))


def test_a_table_goes_on_after_a_gap_of_days():
    epochs = np.r_[0:40, 6000:6040]
    assert np.flatnonzero(feature("counts", Counts(30 * epochs, epochs + 1)) > 0).tolist() == epochs.tolist()


def test_restlessness_is_a_step_at_log_counts_of_two():
    levels = [feature("restless3", counts([np.expm1(level)]))[0] for level in (0, 2, 8)]
    assert levels == pytest.approx([special.expit(-5), 0.5, 1], abs=1e-6)


def test_sudden_slowing_is_positive_asymmetry():
    rr = np.array([1030, 1010, 990, 970] * 7 + [1030])
    expected = np.tanh(stats.skew(np.diff(rr)))
    assert feature("rr_asymmetry", Intervals(rr.cumsum() / 1000, rr)) == pytest.approx([expected], abs=1e-3)
    assert expected > 0.8


def test_breathing_shows_in_the_rhythm_of_the_steps():
    """A breath of five beats turns the steps by 72 degrees a beat."""
    breathing = modulated(0.25, 50)
    assert feature("rr_step_lag1", breathing)[5] == pytest.approx(np.cos(np.radians(72)), abs=0.04)
    assert feature("rr_step_lag2", breathing)[5] == pytest.approx(np.cos(np.radians(144)), abs=0.04)


def pulse(bpm):
    return HeartRate(30 * np.arange(len(bpm)) + 15.0, bpm)


def test_a_rise_of_the_pulse_is_measured_against_its_running_mean_and_the_epoch_before():
    chunk, weights = pulse([60, 60, 72, 72, 70]), 0.5 ** (np.arange(3)[::-1] / 10)
    rise = np.log(1.2) * (1 - weights[-1] / weights.sum())
    assert feature("log_hr_excess10", chunk)[:3] == pytest.approx([0, 0, rise])
    assert feature("log_hr_jump_log", chunk) == pytest.approx(
        np.log(0.01 + np.log([1, 1, 1.2, 1.2, 72 / 70]))
    )
    assert feature("since_hr_jump", chunk) == pytest.approx(np.log1p([0, 1, 0, 0, 1]))


def test_the_pace_of_breathing_and_its_likeness_to_the_minutes_before():
    slow, fast = modulated(0.2, 30), modulated(0.3, 30)
    both = Intervals(np.r_[slow.time, fast.time + slow.time[-1]], np.r_[slow.rr_ms, fast.rr_ms])
    assert feature("breath_pace_hz", both)[[12, 26]] == pytest.approx([0.2, 0.3], abs=0.005)
    likeness = feature("breath_likeness60", both)
    assert likeness[12] > 0.99
    assert likeness[15] < 0.1


@pytest.mark.parametrize(("period_s", "sign"), [(40, 1), (150, -1)])
def test_cycles_of_arousal_are_told_from_drift(period_s, sign):
    assert sign * feature("rr_cycles", modulated(1 / period_s, 50))[12] > 3


def test_the_shape_of_the_last_minute_against_scipy():
    rr_ms = 800 + np.random.default_rng(0).gamma(2, 15, 150)
    chunk = Intervals(rr_ms.cumsum() / 1000, rr_ms)
    minute = rr_ms[(chunk.time > 30) & (chunk.time < 90)]
    turns = len(signal.argrelmax(minute)[0]) + len(signal.argrelmin(minute)[0])
    lags = signal.correlate(minute - minute.mean(), minute - minute.mean())[len(minute) - 1 :]
    sway = np.lib.stride_tricks.sliding_window_view(abs(np.diff(minute)), 8).mean(axis=1)
    assert feature("rr_skewness", chunk)[2] == pytest.approx(np.tanh(stats.skew(minute)), abs=0.01)
    assert feature("rr_turns", chunk)[2] == pytest.approx(turns / (len(minute) - 2))
    assert feature("rr_lag5", chunk)[2] == pytest.approx(lags[5] / lags[0], abs=0.001)
    assert feature("rr_sway_unevenness", chunk)[2] == pytest.approx(
        np.log(0.02 + stats.variation(sway)), abs=0.06
    )


def test_the_level_of_the_beats_is_that_of_the_heart_rate_that_they_give_whatever_else_comes():
    _, readings, beats = nights.everything(20)
    derived = extract(Recording("night", [beats]), expand(["pulse-level"]))
    twins = extract(Recording("night", [readings, beats]), expand(["beat-level"]))
    np.testing.assert_allclose(twins.values, derived.values, atol=1e-12)
