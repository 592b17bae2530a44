import io
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from edgesleep.report import html, png
from edgesleep.report.chart import lay_out, lay_out_days
from edgesleep.scoring.hindsight import Night, Told, review
from edgesleep.scoring.tracing import Entry
from edgesleep.summary import summarize
from tests.states import spelled


def chart_of(states, title="night"):
    entries = [Entry(s) if s.p_wake is None else Entry(s, 5.0, 61.0 + s.epoch % 9) for s in states]
    return lay_out(title, entries, Night(tuple(states), summarize(states)))


def test_stages_gaps_and_the_provisional_tail_each_have_their_place():
    states, p_stage = spelled("WSSSNSs"), {"W": 0.1, "NREM": 0.5, "R": 0.4}
    states[1:4] = [
        replace(state, stage=stage, p_stage=p_stage)
        for state, stage in zip(states[1:4], ("NREM", "NREM", "R"), strict=True)
    ]
    chart = chart_of(states)
    assert chart.rows == ["Wake", "REM", "NREM", "Sleep", "No signal"]
    runs = [(run.row, run.first, run.length, run.final) for run in chart.runs]
    assert runs[:4] == [(0, 0, 1, True), (2, 1, 2, True), (1, 3, 1, True), (4, 4, 1, True)]
    assert runs[4:] == [(3, 5, 1, True), (3, 6, 1, False)]
    assert [value for _, value in chart.parameters[:5]] == ["2.5 min", "0.5 min", "83.3 %", "0 min", "0"]
    page = html.render(chart).decode()
    assert re.findall(r'opacity="(.*?)"', page) == ["1"] * 5 + ["0.35"]
    assert [path.count("M") for path in re.findall(r' d="(.*?)"', page)] == [2, 2]  # broken at the gap


def test_the_axis_shows_the_hour_that_comes_twice():
    start, zone = datetime(2025, 10, 25, 22, 30, tzinfo=UTC), ZoneInfo("Europe/Berlin")
    states = [replace(s, start=(start + timedelta(0, s.time)).astimezone(zone)) for s in spelled("S" * 480)]
    assert chart_of(states).ticks == [(60, "01:00"), (180, "02:00"), (300, "02:00"), (420, "03:00")]


def test_names_stay_text_and_nothing_is_fetched():
    name = "<script>"
    page = html.render(chart_of([replace(spelled("S")[0], model=name, stage=name)], name)).decode()
    assert page.count("&lt;script&gt;") == 5  # title, heading, row, minutes, model
    assert not re.search(r"<script|src=|href=|url\(", page)


def test_a_png_gives_each_state_its_share_whatever_the_name():
    chart = chart_of(spelled("WSSS"), r"$\nothing$ 夜")
    pixels = imread(io.BytesIO(png.render(chart)))[..., :3]
    wake, sleep = ((abs(pixels - to_rgb(colour)).max(axis=2) < 0.01).sum() for colour in chart.colours)
    assert sleep / wake == pytest.approx(3, rel=0.05)


def test_a_night_with_no_epochs_is_drawn():
    chart = chart_of([])
    assert html.render(chart).decode().count("<dd>–</dd>") == 5
    assert png.render(chart).startswith(b"\x89PNG")


def on_the_clock(letters, start):
    zone = ZoneInfo("Europe/Berlin")
    return [replace(s, start=(start + timedelta(0, s.time)).astimezone(zone)) for s in spelled(letters)]


def test_an_axis_of_days_has_each_date_at_its_midnight_though_the_clocks_go_back():
    states = on_the_clock("W" * 2880 * 5, datetime(2025, 10, 23, 10, tzinfo=UTC))  # from noon
    ticks = lay_out_days("days", [Entry(state) for state in states], []).ticks
    hours = [(position / 120, label) for position, label in ticks]
    assert hours == [(12, "24 Oct"), (36, "25 Oct"), (60, "26 Oct"), (85, "27 Oct"), (109, "28 Oct")]


def test_an_axis_of_two_days_has_dates_and_noons():
    states = on_the_clock("W" * 2880 * 2, datetime(2025, 3, 14, 17, tzinfo=UTC))
    assert [label for _, label in chart_of(states).ticks] == ["15 Mar", "12:00", "16 Mar", "12:00"]


def test_a_night_is_drawn_as_it_is_known_afterwards():
    states = on_the_clock("W" * 120 + "S" * 120 + "W" * 20, datetime(2025, 3, 14, 21, tzinfo=UTC))
    entries = [Entry(state, 0.0, 50.0 + state.epoch % 2 * 2, rmssd_ms=40.0) for state in states]
    mark = SimpleNamespace(first_epoch=120, last_epoch=139, awake=True)
    chart = lay_out("night", entries, review(entries, Told(3000, 7200, [mark], nap=True)), "<b>coffee")
    assert dict(chart.parameters) == {
        **{"Total sleep time": "50 min", "Onset latency": "20 min", "Efficiency": "71.4 %"},
        **{
            "Wake after onset": "0 min",
            "Awakenings": "0",
            "Time in bed": "1 h 10 min",
            "Out of bed": "0 min",
        },
        **{"Bedtime": "22:50", "Rising": "00:00", "Sleep midpoint": "23:35"},
        **{"Sleeping heart rate": "51 bpm", "Lowest heart rate": "51 bpm", "HRV (RMSSD)": "40 ms"},
    }
    assert [(run.first, run.length) for run in chart.runs] == [(0, 140), (140, 100), (240, 20)]
    assert chart.shaded == [(0, 100), (240, 20)]
    assert chart.subtitle.startswith("Nap")
    assert "Note: &lt;b&gt;coffee" in html.render(chart).decode()
