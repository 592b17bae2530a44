import math

import numpy as np
import pytest

from edgesleep import Intervals, Recording, read
from edgesleep.features.stream import extract

STEADY = [980.0, 1020.0] * 6  # every difference is 40 ms


def rmssd_ms(rr_ms, lost=()):
    time, rr_ms = np.delete([np.cumsum(rr_ms) / 1000, rr_ms], lost, axis=1)
    return extract(Recording("beats", [Intervals(time, rr_ms)]), ["clean_rmssd_ms"]).values[0, 0]


@pytest.mark.parametrize(
    "fault",
    [[2000.0], [700.0, 1300.0], [1500.0], [400.0, 600.0]],
    ids=["missed beat", "ectopic beat", "implausible", "doubled beat"],
)
def test_a_fault_leaves_the_rmssd_of_the_other_beats(fault):
    assert rmssd_ms(STEADY + fault + STEADY + STEADY[:2]) == pytest.approx(40, abs=1e-9)


def test_a_slightly_early_beat_is_left_out_where_it_stands_out():
    quiet = [990.0, 1010.0] * 7
    assert rmssd_ms([*quiet, 880.0, 1150.0, *quiet]) == pytest.approx(20)


def test_intervals_on_either_side_of_a_lost_one_are_not_neighbours():
    assert rmssd_ms([*STEADY, 1060.0, 1100.0, *[1060.0, 1100.0] * 6], lost=[12]) == pytest.approx(40)


def test_too_few_neighbours_give_none():
    assert math.isnan(rmssd_ms([980.0, 1020.0, 1000.0] * 9, lost=list(range(2, 27, 3))))


def test_equal_neighbours_count():
    """The differences are 0, 30, 0 and -30 in turn."""
    assert rmssd_ms([1000.0, 1000.0, 1030.0, 1030.0] * 7 + [1000.0]) == pytest.approx(math.sqrt(450))


def test_real_intervals_give_what_sleepecg_gives(data):
    """Its RMSSD of the same 30 s windows, from version 0.6.0."""
    expected = [24.8141, 25.2982, 24.6786, 22.5093, 29.2848, 14.133, 19.7358, 15.9029, 19.7533, 17.7341]
    expected += [17.7582, 17.5242, 13.5647, 16.9706, 14.4043, 8.544, 17.0418, 16.0935, 14.3875, 13.1296]
    table = extract(read(data / "slpdb/slp01_a"), ["clean_rmssd_ms"])
    assert table.values[34:54, 0] == pytest.approx(expected, abs=1e-4)
