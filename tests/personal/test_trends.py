import json
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edgesleep.personal.trends import PastNight, trends
from edgesleep.personal.usual import usual_ranges
from edgesleep.summary import Summary

H = 3600


def night(day, at=23.0, hours=8, *, zone="Europe/Berlin", first="2025-01-01", nap=False, **figures):
    start = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone)) + timedelta(day, hours=at)
    summary = Summary(hours * 60, 0, 100, 0, 0, 0, 0, **figures)
    return PastNight(day, start, summary, 0, hours * H, nap, [(0, hours * H)])


def index(nights):
    return trends(nights)["regularity"]["index"]


def sleep_rows(nights):
    rows = trends(nights)["actogram"]
    return {
        row["date"]: [(s["from_min"] / 60, s["to_min"] / 60) for s in row["spans"] if s["kind"] == "sleep"]
        for row in rows
    }


@pytest.mark.parametrize("at", [23, 8, 11.5])
def test_the_index_of_a_worked_example_at_any_time_of_day(at):
    """Sleep that moves by 2 h differs in 4 h of 24: 200 * 20/24 - 100."""
    assert index([night(day, at) for day in range(6)]) == 100
    assert index([night(day, at + day % 2 * 2) for day in range(6)]) == 66.7


def test_the_index_is_the_papers_sum():
    """Phillips et al.: -100 + 200 / (M (N - 1)) times the agreements, for N days of M epochs."""
    asleep = np.zeros((8, 2880), bool)
    asleep[:, 1000:1900] = np.random.default_rng(0).random((8, 90)).repeat(10, axis=1) < 0.8
    nights = [
        replace(night(day, 15), asleep=[(30 * n, 30 * n + 30) for n in np.flatnonzero(row).tolist()])
        for day, row in enumerate(asleep)
    ]
    expected = -100 + 200 / (2880 * 7) * (asleep[1:] == asleep[:-1]).sum()
    assert index(nights) == round(expected, 1) < 90


def test_the_index_leaves_out_days_without_a_night_and_time_without_a_signal():
    assert trends([night(day) for day in (0, 1, 2, 4, 5, 6)])["regularity"] == {
        "index": None,
        "pairs": 4,
        "least_pairs": 5,
    }
    nights = [night(day) for day in (0, 1, 2, 4, 5, 6, 7)]
    nights[1] = replace(nights[1], asleep=[(0, H), (4 * H, 8 * H)], unknown=[(H, 4 * H)])
    assert index(nights) == 100


def test_a_nap_counts_in_the_index_and_in_nothing_else():
    nights = [night(day, sleeping_hr_bpm=50) for day in range(7)]
    nap = night(3, 17, 1, nap=True, sleeping_hr_bpm=70)
    alone, both = trends(nights, 480), trends([*nights[:3], nap, *nights[3:]], 480)
    assert all(alone[name] == both[name] for name in ("nights", "averages", "goal"))
    assert [one["bedtime"] for one in both["naps"]] == ["2025-01-04T17:00:00+01:00"]
    assert both["regularity"]["index"] == round(200 * (1 - 2 / (6 * 24)) - 100, 1)


def test_times_are_averaged_round_the_clock_of_each_nights_zone():
    averages = trends([night(0, 19), night(1, 21, zone="Asia/Tokyo")])["averages"]
    assert (averages["bedtime"], averages["midpoint"], averages["rising"]) == ("20:00", "00:00", "04:00")
    assert trends([night(0, 6), night(1, 18)])["averages"]["midpoint"] is None


@pytest.mark.parametrize(
    ("first", "midpoint", "spans"),
    [
        ("2025-03-29", "2025-03-30T04:00:00+02:00", [(11, 14), (15, 20)]),
        ("2025-10-25", "2025-10-26T02:00:00+01:00", [(11, 15), (14, 18)]),
    ],
)
def test_a_night_in_which_the_clocks_change(first, midpoint, spans):
    nights = [night(0, first=first)]
    assert trends(nights)["nights"][0]["midpoint"] == midpoint
    assert sleep_rows(nights) == {first: spans}


def test_the_actogram_has_empty_days_and_wraps_at_noon():
    assert sleep_rows([night(0), night(3, 8)]) == {
        "2025-01-01": [(11, 19)],
        "2025-01-02": [],
        "2025-01-03": [(20, 24)],
        "2025-01-04": [(0, 4)],
    }


def test_the_usual_range_is_of_the_last_30_earlier_nights_that_have_a_value():
    values = np.random.default_rng(0).lognormal(3.7, 0.2, 40)
    ranges = list(usual_ranges([None, *values.tolist(), None]))
    assert ranges[:8] == [None] * 8
    for found, logs in ((ranges[8], np.log(values[:7])), (ranges[-1], np.log(values[10:]))):
        assert found == pytest.approx(np.exp(logs.mean() + np.array([-2, 2]) * logs.std(ddof=1)), abs=0.05)


def test_a_night_stands_against_those_before_the_weeks_shown():
    earlier = [night(day, sleeping_hr_bpm=50 + day % 3, lowest_hr_bpm=45) for day in range(7)]
    shown = trends([night(7, sleeping_hr_bpm=60, lowest_hr_bpm=45.2, rmssd_ms=30)], earlier=earlier)
    usual = shown["nights"][0]["usual"]
    assert [one and one["stands"] for one in usual.values()] == ["above", "within", None]


def test_the_goal_and_nights_that_lack_a_clock_or_a_signal():
    blank = PastNight(2, None, Summary(None, None, None, None, None, 60, 0))
    shown = json.loads(json.dumps(trends([replace(night(0), start=None), night(1, hours=6), blank], 480)))
    assert shown["goal"] == {"sleep_min": 480, "met": 1, "of": 2}
    assert [(n["date"], n["goal_met"]) for n in shown["nights"]] == [
        (None, True),
        ("2025-01-02", False),
        (None, None),
    ]
    assert trends([])["actogram"] == []
