import numpy as np
import pytest

from edgesleep.samples import Ecg
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.ecg import EPOCH_SAMPLES, EcgResampler


def time_of(trace, position):
    return trace.start_s + (position - trace.first) / 125


def sine(start_s, hz=2.0, rate_hz=130):
    time = start_s + np.arange(30 * rate_hz) / rate_hz
    return Ecg(time, np.sin(2 * np.pi * hz * time))


@pytest.mark.parametrize("rate_hz", [100, 130, 1000])
def test_the_trace_runs_on_across_epochs_without_delay_or_seam(rate_hz):
    resampler = EcgResampler(Tally())
    resampler.update(0.0, sine(0, rate_hz=rate_hz))
    trace = resampler.update(30.0, sine(30, rate_hz=rate_hz))
    time = time_of(trace, np.arange(len(trace.values)))
    assert time[0] == 24.0
    assert trace.usable.all()
    assert trace.values[:-2] == pytest.approx(np.sin(4 * np.pi * time[:-2]), abs=0.02)


def test_noise_above_the_grids_rate_does_not_alias_into_the_qrs_band():
    trace = EcgResampler(Tally()).update(0.0, sine(0, hz=240, rate_hz=1000))
    assert np.abs(trace.values[trace.first + 1 :]).max() < 0.06


def test_nothing_is_carried_over_a_skipped_epoch():
    resampler = EcgResampler(Tally())
    resampler.update(0.0, sine(0))
    trace = resampler.update(60.0, sine(60))
    assert trace.usable.sum() == pytest.approx(EPOCH_SAMPLES, abs=2)


def test_impossible_values_are_counted_and_left_out():
    tally, ecg = Tally(), sine(0)
    ecg.mv[1300:2600] = np.resize([np.nan, np.inf, -1e300], 1300)
    trace = EcgResampler(tally).update(0.0, ecg)
    assert tally.dropped == {"ecg: not a number, or out of range": 1300}
    assert trace.covered == pytest.approx(2 / 3, abs=0.002)
    assert np.abs(trace.values).max() <= 1


def test_a_stay_at_the_rail_is_covered_but_not_usable():
    ecg = sine(0)
    ecg.mv[1300:1430] = 4.0
    trace = EcgResampler(Tally()).update(0.0, ecg)
    stuck = time_of(trace, np.flatnonzero(~trace.usable[trace.first :]) + trace.first)
    assert (stuck[0], stuck[-1], trace.covered) == pytest.approx((10, 11, 1), abs=0.03)
