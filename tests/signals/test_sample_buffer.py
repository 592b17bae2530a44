import tracemalloc

import numpy as np
import pytest

from edgesleep import Counts, Ecg, HeartRate
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.epochs import EpochCutter


def stamps_of(epochs, signal):
    return [epoch.chunks[signal].time.tolist() for epoch in epochs]


@pytest.mark.parametrize("size", [1, 7, 30, 70])
def test_a_caller_may_fill_its_arrays_again_after_a_push(size):
    cutter, epochs = EpochCutter(30.0, Tally()), []
    time, bpm = np.empty(size), np.empty(size)
    for first in range(0, 210, size):
        time[:] = np.arange(first, first + size)
        bpm[:] = time + 30
        closing = cutter.push([HeartRate(time, bpm)])
        time[:] = bpm[:] = np.nan
        epochs += closing
    epochs += cutter.finish()
    assert stamps_of(epochs, "heart_rate") == np.arange(210).reshape(7, 30).tolist()
    assert np.hstack([epoch.chunks["heart_rate"].values for epoch in epochs]).tolist() == [*range(30, 240)]


@pytest.mark.parametrize("inner_s", [np.nan, np.inf, -1.0, 30.0, 31.0, 500.0])
def test_a_bad_stamp_between_good_ends_is_counted_by_its_own_push(inner_s):
    cutter = EpochCutter(30.0, tally := Tally())
    list(cutter.push([HeartRate(np.arange(31), np.full(31, 60))]))
    assert not list(cutter.push([HeartRate([31, inner_s, 32], [60, 60, 60])]))
    assert (tally.dropped.total(), cutter.clock) == (1, 32)


@pytest.mark.parametrize(("jump_s", "clock"), [(60, 659), (61, 599)])
def test_a_jump_at_the_end_of_a_long_chunk_is_doubted(jump_s, clock):
    cutter = EpochCutter(30.0, Tally())
    list(cutter.push([HeartRate(np.r_[0:600, 599 + jump_s], np.full(601, 60))]))
    assert cutter.clock == clock


def test_samples_that_wait_one_by_one_take_little_more_room_than_their_numbers():
    cutter, samples = EpochCutter(3600.0, Tally()), 5000
    list(cutter.push([Counts([0.0], [0.0])]))
    tracemalloc.start()
    try:
        for stamp in range(samples):
            assert not list(cutter.push([Ecg(np.array([stamp / 130]), np.zeros(1))]))
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 3 * 16 * samples
    assert sum(map(len, stamps_of(cutter.finish(), "ecg"))) == samples
