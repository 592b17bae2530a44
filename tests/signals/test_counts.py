import numpy as np
import pytest
from scipy import signal

from edgesleep import Acceleration, Counts, Recording
from edgesleep.features.stream import extract
from edgesleep.signals.counts import BAND_PASS_A, BAND_PASS_B, BlockFilter
from tests import nights


def counts(chunk):
    return extract(Recording("night", [chunk]), ["counts"]).values[:, 0]


def test_the_block_filter_equals_scipy_across_calls():
    x = np.random.default_rng(0).normal(size=(3, 240)) + 1
    b = (*BAND_PASS_B[:-1], 0.01)  # with some gain at 0 Hz, so that the steady state is put to the test
    block_filter = BlockFilter(b, BAND_PASS_A, block=30, blocks=4)
    first, state = block_filter(x[:, :120], block_filter.steady_state(x[:, 0]))
    second, _ = block_filter(x[:, 120:], state)
    expected, _ = signal.lfilter(b, BAND_PASS_A, x, zi=np.outer(x[:, 0], signal.lfilter_zi(b, BAND_PASS_A)))
    np.testing.assert_allclose(np.hstack([first, second]), expected, atol=1e-7)


def test_counts_follow_actilife(data):
    raw = np.loadtxt(data / "counts-reference/acceleration.csv", delimiter=",", skiprows=1)
    seconds = np.loadtxt(data / "counts-reference/actilife.csv", delimiter=",", skiprows=1)[:, 1:]
    expected = np.linalg.norm(seconds[: len(seconds) // 30 * 30], axis=1).reshape(-1, 30).sum(axis=1)
    ours = counts(Acceleration(raw[:, 0], raw[:, 1:]))[: len(expected)]
    assert np.corrcoef(ours, expected)[0, 1] >= 0.999
    assert ours.sum() == pytest.approx(expected.sum(), rel=0.02)


@pytest.mark.parametrize("rate_hz", [10, 12.5, 25, 50.92, 200])
def test_the_sample_rate_hardly_matters(rate_hz):
    expected = counts(nights.acceleration(10, 100))
    np.testing.assert_allclose(counts(nights.acceleration(10, rate_hz)), expected, rtol=0.07, atol=5)
    assert expected.max() > 1000


def test_a_new_posture_after_a_gap_is_not_movement():
    time = np.r_[0:60:0.04, 120:180:0.04]
    xyz = np.where(time[:, None] < 60, [0, 0, 1.0], [1.0, 0, 0])
    np.testing.assert_equal(counts(Acceleration(time, xyz)), [0, 0, np.nan, np.nan, 0, 0])


@pytest.mark.parametrize("interval_s", [1, 5, 10, 15, 30])
def test_device_counts_are_summed_over_the_epoch(interval_s):
    time = np.arange(0, 90, interval_s)
    assert counts(Counts(time, np.full(len(time), 2 * interval_s))).tolist() == [60, 60, 60]


def test_missing_rows_are_made_up_for_unless_most_are_missing():
    time = np.r_[0:30, 30:50, 60:65, 90:120]
    np.testing.assert_allclose(counts(Counts(time, np.ones(len(time)))), [30, 30, np.nan, 30])
