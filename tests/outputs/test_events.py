from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from edgesleep.outputs.alarm import AlarmTimes, SmartAlarm, read_last_ring
from edgesleep.outputs.events import Debouncer
from edgesleep.outputs.transport import slug
from edgesleep.settings import Events
from tests.states import spelled

TIMES = Events(fell_asleep_min=2, woke_up_min=1.5, taken_off_min=1)


def fired(debouncer, states):
    return [(event.type, state.epoch) for state in states if (event := debouncer.take(state))]


@pytest.mark.parametrize(
    ("letters", "expected"),
    [
        ("wwwwsssw", []),
        ("sssswwswwssss", [("fell_asleep", 3)]),
        ("sssswwwwssss", [("fell_asleep", 3), ("woke_up", 6), ("fell_asleep", 11)]),
        ("ssssnnnnnssss", [("fell_asleep", 3)]),
        ("sssswwnw", [("fell_asleep", 3)]),
        ("ssssoooowww", [("fell_asleep", 3), ("taken_off", 5)]),
        ("ooowoo", [("taken_off", 5)]),
    ],
)
def test_only_a_lasting_change_fires(letters, expected):
    assert fired(Debouncer(TIMES), spelled(letters)) == expected


def test_final_states_and_a_resume_repeat_nothing():
    night = spelled("sssswww")
    assert fired(Debouncer(TIMES, night[:5]), spelled("WWWW") + night) == [("woke_up", 6)]


def utc(text):
    return datetime.fromisoformat(f"2026-{text}Z")


def rings(window, first, hours, wake_at=(), rang=None, notes=None, acts=None):
    """Tick through some hours in Berlin. Times other than the window's are UTC."""
    report = ([] if notes is None else notes).append
    alarm = SmartAlarm(AlarmTimes(*window), ZoneInfo("Europe/Berlin"), rang, report)
    events, epoch = [], timedelta(seconds=30)
    for n in range(hours * 120):
        now = utc(first) + n * epoch
        for at, act in (acts or {}).items():
            if utc(at) == now:
                act(alarm, now)
        [state] = spelled("w" if now in map(utc, wake_at) else "s")
        events += [alarm.take(replace(state, start=now - epoch)), alarm.tick(now)]
    return [(f"{event.at.astimezone(UTC):%m-%d %H:%M}", event.reason) for event in events if event]


def test_the_alarm_rings_once_a_day_at_waking_or_else_at_the_end():
    wakes = ("06-02 04:29", "06-02 04:40", "06-02 04:45")
    assert rings(("06:30", "07:00"), "06-01 20:00", 36, wakes) == [
        ("06-02 04:40", "waking"),
        ("06-03 05:00", "window_end"),
    ]


@pytest.mark.parametrize(
    ("window", "first", "wakes", "expected"),
    [
        (("23:45", "00:15"), "06-01 20:00", ["06-01 22:05"], ("06-01 22:05", "waking")),
        (("23:45", "00:15"), "06-01 20:00", [], ("06-01 22:15", "window_end")),
        (("06:30", "07:00"), "03-28 21:00", [], ("03-29 05:00", "window_end")),
        (("06:30", "07:00"), "10-24 21:00", [], ("10-25 06:00", "window_end")),
        (("02:00", "02:30"), "03-28 21:00", [], ("03-29 01:30", "window_end")),
        (("02:00", "02:30"), "10-24 21:00", ["10-25 01:10"], ("10-25 00:30", "window_end")),
    ],
)
def test_the_window_follows_the_local_clock(window, first, wakes, expected):
    assert rings(window, first, 12, wakes) == [expected]


def test_a_restart_neither_skips_nor_repeats_the_alarm():
    window, notes = ("06:30", "07:00"), []
    rang = read_last_ring(Path(__file__).parents[1] / "fixtures" / "alarm-1.json")
    assert rang == utc("06-02 04:40")
    assert rings(window, "06-02 05:10", 1) == [("06-02 05:10", "window_end")]
    assert rings(window, "06-02 05:10", 1, rang=rang) == []
    assert rings(window, "06-01 20:00", 12, rang=rang) == [("06-02 05:00", "window_end")]
    assert rings(window, "06-02 05:31", 1, notes=notes) == []
    assert notes == ["the alarm for 07:00 did not ring, and it is now too late"]


def test_the_alarm_rings_on_the_weekdays_on_which_its_window_closes():
    """The first of June is a Monday."""
    assert rings(("23:45", "00:15", (1, 3)), "06-01 12:00", 72) == [
        ("06-01 22:15", "window_end"),
        ("06-03 22:15", "window_end"),
    ]


def moved_to(*window):
    return lambda alarm, _: alarm.set(AlarmTimes(*window) if window else None)


def back_to_bed(alarm, _):
    alarm.got_up(None)


@pytest.mark.parametrize(
    ("acts", "expected"),
    [
        ({"06-02 03:00": SmartAlarm.got_up}, ["06-03 05:00"]),
        ({"06-02 04:50": SmartAlarm.got_up}, ["06-03 05:00"]),
        ({"06-01 21:00": SmartAlarm.got_up}, ["06-02 05:00", "06-03 05:00"]),
        ({"06-02 03:00": SmartAlarm.got_up, "06-02 03:30": back_to_bed}, ["06-02 05:00", "06-03 05:00"]),
        ({"06-02 03:00": SmartAlarm.got_up, "06-02 05:10": back_to_bed}, ["06-03 05:00"]),
        ({"06-02 03:00": moved_to()}, []),
        ({"06-02 04:10": moved_to("05:30", "06:00")}, ["06-03 04:00"]),
        ({"06-02 05:10": moved_to("07:30", "07:30")}, ["06-02 05:00", "06-02 05:30", "06-03 05:30"]),
    ],
)
def test_getting_up_silences_one_morning_and_a_change_never_rings_for_the_past(acts, expected):
    assert [at for at, _ in rings(("06:30", "07:00"), "06-01 20:00", 36, acts=acts)] == expected


def test_names_become_distinct_plain_topic_levels():
    assert [slug(name) for name in ("me", "a/#", "a_2f_23", "=1+1", "é")] == [
        *("me", "a_2f_23", "a_5f2f_5f23", "_3d1_2b1", "_c3_a9")
    ]
