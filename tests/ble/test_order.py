"""Times as the collector gives them out, whatever the delays."""

import numpy as np
import pytest

from edgesleep import Ecg, HeartRate, Intervals, Monitor
from edgesleep.ble.clock import NightClock
from edgesleep.ble.collector import Collector
from edgesleep.ble.events import Samples
from edgesleep.ble.stamps import BeatChain, SampleClock

RATE_HZ = 20  # in frames of a second


def collected(arrivals_s, speed=1.0, *, links=(), resets=(), lost=(), drift=0.0):
    """Each second a frame, a beat and a reading are sent. Their values say when they truly were."""
    now_s, events, zero_s = 0.0, [], -6e8
    clock = NightClock(speed, monotonic=lambda: now_s / speed)
    clock.begin()
    collector = Collector(clock, events.append)
    for second, now_s in enumerate(np.maximum.accumulate(arrivals_s).tolist(), 1):
        if second == 1 or second in links:
            frames, chain = SampleClock(clock, RATE_HZ), BeatChain(clock)
            collector.forget_stamps()
        zero_s = second - 1 if second in resets else zero_s
        if second not in lost:
            stamp_ns = round((second - zero_s) * (1 + drift) * 1e9)
            collector.add(Ecg, frames.place(stamp_ns, RATE_HZ), second + np.arange(1 - RATE_HZ, 1) / RATE_HZ)
            collector.add(Intervals, chain.place([1000]), [1000 + second / 1e6])
            collector.add(HeartRate, [collector.arrival()], [second], stamped=False)
        collector.tick(now_s - 2 * (speed - 1))
    collector.flush()
    chunks = [chunk for event in events if isinstance(event, Samples) for chunk in event.chunks]
    found = {}
    for kind in (Ecg, Intervals, HeartRate):
        time, values = map(
            np.concatenate, zip(*((c.time, c.values) for c in chunks if type(c) is kind), strict=True)
        )
        found[kind] = time, (values - 1000) * 1e6 if kind is Intervals else values
    return found, chunks


@pytest.mark.parametrize("seed", range(40))
def test_times_rise_through_any_delays_and_come_right_afterwards(seed):
    rng = np.random.default_rng(seed)
    speed = rng.choice([1, 1, 3, 30, 300])
    sent_s = np.arange(1.0, 700 + 3 * speed)
    delays_s = rng.exponential(0.03, len(sent_s))
    for start in rng.integers(0, 200, rng.integers(1, 6)) * (rng.random() < 0.9):
        stall_s, drain = rng.uniform(0, 60), rng.choice([1, 0.9, 0.5])  # some backlogs drain slowly
        delays_s[start:] += np.maximum(stall_s - drain * np.arange(len(sent_s) - start), 0)
    links, resets = rng.integers(2, 200, (2, rng.integers(0, 4))).tolist()
    lost = range(start := rng.integers(2, 200), start + rng.choice([0, 10, 20]))
    found, chunks = collected(
        sent_s + delays_s, speed, links=links, resets=resets, lost=lost, drift=rng.uniform(-1e-4, 1e-4)
    )
    for time, true_s in found.values():
        assert np.diff(time.round(6)).min() > 0
        assert np.abs(time - true_s)[-100:].max() < max(
            1.5, 0.02 * speed
        )  # 20 ms of the wall pass for jitter
    assert len(found[HeartRate][0]) == len(found[Intervals][0]) == len(sent_s) - len(lost)
    time, true_s = (column[-100 * RATE_HZ :: RATE_HZ] for column in found[Ecg])
    assert np.diff(time) == pytest.approx(np.diff(true_s), abs=0.001)
    monitor = Monitor("rr")
    for chunk in chunks:
        monitor.push(*[chunk] * (chunk.signal == "rr"))
    assert not [why for why in monitor.dropped if "backwards" in why]


@pytest.mark.parametrize("drain", [1, 0.5, 0.3])
def test_a_backlog_bends_no_interval_however_slowly_it_drains(drain):
    sent_s = np.arange(1.0, 400)
    found, _ = collected(sent_s + (sent_s >= 100) * np.maximum(25 - drain * (sent_s - 100), 0))
    for kind in (Ecg, Intervals):
        assert np.abs(np.subtract(*found[kind])).max() < 0.001


@pytest.mark.parametrize("change", ["links", "resets"])
def test_a_first_packet_that_was_held_up_is_moved_back_with_those_behind_it(change):
    sent_s = np.arange(1.0, 200)
    found, _ = collected(np.where((sent_s >= 100) & (sent_s < 125), 125, sent_s), **{change: [100]})
    for kind in (Ecg, Intervals):
        assert np.abs(np.subtract(*found[kind])).max() < 0.05


def test_beats_are_back_in_place_seconds_after_some_were_lost():
    time, true_s = collected(np.arange(1.0, 200), lost=range(100, 110))[0][Intervals]
    assert time[true_s > 115.5] == pytest.approx(true_s[true_s > 115.5], abs=0.01)
