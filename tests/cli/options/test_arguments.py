from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edgesleep.cli.options.arguments import lights_off_seconds
from edgesleep.errors import SampleError

START = datetime.fromisoformat("2024-03-01T22:00+01:00")
HOUR = 3600


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("600", 600),
        ("-600", -600),
        ("22:00", 0),
        ("23:30", 1.5 * HOUR),
        ("0:30", 2.5 * HOUR),
        ("21:45", -900),
        ("2024-03-01T22:10", 600),
        ("2024-03-01T22:10Z", HOUR + 600),
    ],
)
def test_lights_off_is_read_as_seconds_from_the_start(text, seconds):
    assert lights_off_seconds(text, START, 8 * HOUR) == seconds


def test_a_clock_time_falls_inside_an_all_day_recording():
    assert lights_off_seconds("23:00", START.replace(hour=8), 24 * HOUR) == 15 * HOUR


def test_a_night_that_began_after_midnight_looks_back_to_the_evening():
    assert lights_off_seconds("23:30", START.replace(hour=0), 8 * HOUR) == -1800


def test_the_hour_lost_to_summer_time_is_not_counted():
    start = datetime(2024, 3, 31, 1, tzinfo=ZoneInfo("Europe/Berlin"))
    assert lights_off_seconds("03:30", start, 8 * HOUR) == 1.5 * HOUR


@pytest.mark.parametrize(
    ("text", "start", "cause"),
    [
        ("23:00", None, "wall time is not known"),
        ("25:00", START, "expected seconds"),
        ("nan", START, "expected seconds"),
        ("2024-03-03T22:00", START, "ends before"),
        ("99999", None, "ends before"),
    ],
)
def test_an_unusable_lights_off_is_refused_by_name(text, start, cause):
    with pytest.raises(SampleError, match=f"--lights-off {text}: .*{cause}"):
        lights_off_seconds(text, start, 8 * HOUR)
