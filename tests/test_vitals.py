import math

from edgesleep.vitals import Vitals, vitals


def test_a_worked_example():
    bpm = [60.0] * 20 + [50.0] * 10 + [60.0] * 9 + [20.0]  # one bad reading is not the low
    assert vitals(bpm, [30.0] * 15 + [40.0] * 15 + [400.0] * 10) == Vitals(56.5, 50.0, 40.0)


def test_a_rate_alone_gives_no_rmssd():
    assert vitals([55.0] * 20, [None] * 20) == Vitals(55.0, 55.0, None)


def test_too_little_of_the_sleep_gives_nothing():
    assert vitals([], []) == vitals([55.0] * 19, [40.0] * 19 + [math.nan]) == Vitals()
    assert vitals([55.0] * 25 + [None] * 75, [40.0] * 24 + [None] * 76) == Vitals(55.0, 55.0, None)
