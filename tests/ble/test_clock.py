import sys
import time
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from edgesleep.ble.clock import NightClock, speed_setting
from edgesleep.ble.stamps import BeatChain, SampleClock, StampClock
from edgesleep.errors import SensorError


def running(speed=1.0, offset_s=0.0):
    wall = SimpleNamespace(s=0.0)
    clock = NightClock(speed, offset_s, lambda: wall.s)
    clock.begin()
    return clock, wall


def placed(stamps, arrivals, speed=1.0):
    clock, wall = running(speed)
    mapping, times = StampClock(clock), []
    for stamp, arrival in zip(stamps, arrivals, strict=True):
        wall.s = arrival / speed
        times.append(mapping.place(stamp))
    return np.array(times)


def test_a_resumed_night_goes_on_from_its_offset():
    clock, wall = running(speed=10, offset_s=3600)
    wall.s = 2
    clock.begin()
    assert clock.now() == 3620
    assert (datetime.now().astimezone() - clock.start).total_seconds() == pytest.approx(3600, abs=60)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's clock of time since boot")
def test_the_night_goes_on_while_the_computer_is_suspended(monkeypatch):
    readings = {time.CLOCK_BOOTTIME: 50.0}
    monkeypatch.setattr(time, "clock_gettime", readings.get)
    clock = NightClock()
    clock.begin()
    readings[time.CLOCK_BOOTTIME] += 3600
    assert clock.now() == 3600


def test_drift_is_followed_and_radio_delay_is_not():
    true = np.arange(1, 8 * 3600, 2.0)
    delay = 0.01 + np.random.default_rng(0).exponential(0.1, len(true))
    times = placed(6e8 + true * (1 + 100e-6), true + delay)  # 2.9 s of drift
    assert np.abs(times - true)[1000:].max() < 0.06
    assert np.abs(np.diff(times[30:]) - 2).max() < 0.002


@pytest.mark.parametrize("jump_s", [-5000, 5000])
def test_a_sensors_clock_may_jump_either_way(jump_s):
    true = np.arange(1.0, 100)
    assert placed(6e8 + true + jump_s * (true > 50), true) == pytest.approx(true)


@pytest.mark.parametrize(("speed", "held_s"), [(1, 10), (200, 300)])
def test_packets_that_were_held_up_keep_their_times(speed, held_s):
    true = np.arange(1.0, 1000)
    arrivals = np.where((true > 500) & (true < 500 + held_s), 500 + held_s, true)
    assert placed(true + 77, arrivals, speed) == pytest.approx(true)


def test_a_fast_night_that_began_in_a_hiccup_catches_up():
    true = np.arange(0.0, 100)
    assert placed(true + 77, np.maximum(true - 20, 0), speed=200) == pytest.approx(true)


def test_samples_are_spaced_at_the_true_rate_and_not_stretched_over_a_loss():
    clock, wall = running()
    times, true = SampleClock(clock, 50), np.arange(1, 361).reshape(10, 36) / 50.92
    for index in (0, 1, 2, 4, 5):
        wall.s = true[index, -1]
        time = times.place(599616000000000000 + round(wall.s * 1e9), 36)
        assert time == pytest.approx(true[index], abs=1e-5 if index else 0.02)


def test_beats_follow_their_intervals_and_recover_from_lost_packets():
    clock, wall = running()
    rr_ms = np.random.default_rng(0).uniform(700, 1200, 1000)
    true = rr_ms.cumsum() / 1000
    chain, times = BeatChain(clock), np.full(1000, np.nan)
    for wall.s in set(range(1, 1300)) - set(range(300, 305)):
        if (sent := np.ceil(true) == wall.s).any():
            times[sent] = chain.place(rr_ms[sent].tolist())
    assert np.diff(times[70:250]) * 1000 == pytest.approx(rr_ms[71:250], abs=1.5)
    assert times[400:] == pytest.approx(true[400:], abs=0.5)


@pytest.mark.parametrize("text", ["0", "-1", "nan", "inf", "fast"])
def test_a_bad_speed_is_named(monkeypatch, text):
    monkeypatch.setenv("EDGESLEEP_SPEED", text)
    with pytest.raises(SensorError, match=f"EDGESLEEP_SPEED .* not '{text}'"):
        speed_setting()
