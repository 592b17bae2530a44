from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from edgesleep.report import html, png
from edgesleep.report.chart import lay_out_days
from edgesleep.scoring.nights import find_nights
from edgesleep.scoring.tracing import Entry
from tests.states import spelled


def day(bed_h):
    """From noon to noon, with 8 h of sleep."""
    return "W" * 120 * bed_h + "S" * 960 + "W" * 120 * (16 - bed_h)


def chart_of(letters, start=None):
    states, zone = spelled(letters), ZoneInfo("Europe/Berlin")
    if start:
        states = [replace(s, start=(start + timedelta(0, s.time)).astimezone(zone)) for s in states]
    entries = [Entry(state, 100.0 * (state.state == "wake")) for state in states]
    return lay_out_days("days", entries, find_nights(states))


def test_nights_that_alternate_by_two_hours_have_their_index_and_dates():
    chart = chart_of((day(10) + day(12)) * 3, datetime(2025, 3, 14, 11, tzinfo=UTC))
    # Each day differs from the next in 4 h: 200 * 20 / 24 - 100.
    assert dict(chart.parameters)["Sleep Regularity Index"] == "67"
    assert dict(chart.parameters)["Mean bedtime"] == "23:00"
    first, second, *_, last = chart.days.days
    assert (first.label, last.label) == ("Fri 14 Mar", "Wed 19 Mar")
    assert (first.spans[-1], second.spans[-1]) == (("sleep", 600, 1080), ("sleep", 720, 1200))
    assert first.activity == [1.0] * 120 + [0.0] * 96 + [1.0] * 72
    assert "Wed 19 Mar" in html.render(chart).decode()


def test_rows_follow_the_clock_when_it_goes_forward():
    chart = chart_of(day(10) + "O" * 120, datetime(2025, 3, 29, 11, tzinfo=UTC))
    first, second = chart.days.days
    assert [span[1:] for span in first.spans if span[0] == "sleep"] == [(600, 840), (900, 1140)]
    assert second.spans == [("absent", 60, 120)]


def test_days_without_dates_or_a_night_have_their_rows_and_too_few_have_no_index():
    chart = chart_of(day(10) + "N" * 2880)
    assert [(one.label, one.spans[-1]) for one in chart.days.days] == [
        ("Day 1", ("sleep", 600, 1080)),
        ("Day 2", ("absent", 0, 1440)),
    ]
    assert dict(chart.parameters)["Sleep Regularity Index"] == "–"
    assert "needs 5 pairs" in chart.notes[0]
    assert png.render(chart).startswith(b"\x89PNG")
