import logging

import numpy as np
import pytest

from edgesleep import Counts, Recording, State, find_nights, score
from tests.days import HOUR, counts_of_days

NAMES = {"W": "wake", "S": "sleep", "N": "no_signal", "X": "not_worn"}


def states(plan):
    """``W60 S30`` is an hour of wake, then half an hour of sleep."""
    names = [NAMES[part[0]] for part in plan.split() for _ in range(2 * int(part[1:]))]
    return [State(n, 30.0 * n, name, None, True) for n, name in enumerate(names)]


def minutes(nights):
    return [(night.states[0].epoch / 2, (night.states[-1].epoch + 1) / 2) for night in nights]


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ("W600 S480 W960 S400 W60", [(600, 1080), (2040, 2440)]),
        ("S200 W45 S200", [(0, 445)]),
        ("S200 W120 S200", [(0, 200), (320, 520)]),
        ("W300 S90 W600", []),
        ("W60 N480 W60 X480", []),
        ("W100 S10 W30 S10 W30 S300 W100", [(180, 480)]),
        ("W100 S90 X20 W20 S90 X600", []),
        ("W60 S400 W30 S90 X300", [(60, 460)]),
        ("W60 S200 X10 S200 W60", [(60, 470)]),
        ("S1", []),
        ("", []),
    ],
)
def test_a_night_is_a_long_stretch_of_mostly_true_sleep(plan, expected):
    assert minutes(find_nights(states(plan))) == expected


def test_only_the_night_after_lights_off_has_an_onset_latency():
    days = states("W600 S200 W20 S200 W900 S400")
    assert [night.summary.onset_latency_min for night in find_nights(days)] == [None, None]
    first, second = find_nights(days, lights_off_s=580 * 60)
    assert (first.summary.onset_latency_min, second.summary.onset_latency_min) == (20, None)
    assert (first.summary.total_sleep_min, first.summary.wake_after_onset_min) == (400, 20)


def test_days_are_scored_without_the_prior_unless_lights_off_is_given(caplog):
    days = Recording("days", [counts_of_days(17)])
    with caplog.at_level(logging.WARNING):
        found = score(days)
    assert "prior is off" in caplog.text
    assert found == score(days, prior=False)
    assert found != score(days, lights_off_s=0)


def test_a_stray_stamp_does_not_make_days_of_a_night():
    night = counts_of_days(2)
    strays = Counts([20 * HOUR, 90 * HOUR, 1e12], [5, 5, 5])
    clean = score(Recording("night", [night]), lights_off_s=0)
    assert score(Recording("night", [night, strays])) == clean


def test_what_follows_a_gap_of_days_is_scored():
    before = counts_of_days(1)
    found = score(Recording("gap", [before, Counts(before.time + 50 * HOUR, before.counts)]))
    final = [state for state in found if state.final]
    assert [state.epoch for state in final] == list(range(51 * 120))
    assert np.flatnonzero([s.p_wake is not None for s in final]).tolist() == [*range(120), *range(6000, 6120)]


def test_another_makers_counts_get_the_scale_free_model(caplog):
    other = Recording("watch", [counts_of_days(1)], count_scale="other")
    assert {state.model for state in score(other)} == {"ucvc"}
    assert "scale-free" in caplog.text
    assert "warning" not in caplog.text
    assert {state.model for state in score(other, "motion")} == {"motion"}
    assert "warning: its counts are not on ActiGraph's scale" in caplog.text


def test_a_sensor_that_is_still_all_day_gives_no_night_of_a_day(data):
    """Worn on the ankle. Its counts all but stop from 13.1 h to 20.5 h."""
    (night,) = find_nights(score(data / "exports/actigraph/GT3XPlus-RawData-Day01.agd"))
    assert 13 < night.bedtime_s / 3600 < 15
    assert night.rising_s / 3600 == pytest.approx(20.5, abs=0.25)
