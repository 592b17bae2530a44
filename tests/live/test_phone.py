"""What the page asks of the service, with a scripted strap in place of the radio."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from edgesleep.cli.commands import live_night
from edgesleep.live import obeying
from edgesleep.live.figures import read_last_night
from edgesleep.outputs.alarm import AlarmTimes
from edgesleep.personal.trends import PastNight, trends
from edgesleep.scoring.tracing import Entry
from edgesleep.settings import Alarm
from edgesleep.states import State
from edgesleep.store import nights, preferences, requests, reviews, sleepers, writer
from tests.live.test_service import Bedside


@pytest.fixture
def bed(tmp_path, monkeypatch):
    monkeypatch.setattr(obeying, "_POLL", (0, 0.01))
    return Bedside(tmp_path, monkeypatch)


def presses(bed, kind):
    def taken():
        with bed.writing() as connection:
            return not requests.pending(connection, 1)

    async def press():
        with bed.writing() as connection:
            requests.add(connection, 1, kind)
        if kind != "up":  # which cancels the script's stream
            await bed.until(taken)
        else:
            await bed.until(lambda: False)

    return press


@pytest.mark.parametrize(("waits_s", "told"), [(600, 0), (4000, None)])
def test_going_to_bed_counts_for_a_night_that_begins_within_the_hour(bed, waits_s, told):
    bed.run("o", presses(bed, "bed"), lambda: bed.later(waits_s, waits_s), "wwww", lights_off_s=lambda _: 0.0)
    assert bed.stored()[0][0].bedtime_s == told


def test_a_stretch_without_sleep_after_a_rising_is_not_kept_unless_it_was_announced(bed):
    worn_and_taken_off = "www" + "o" * 10
    announced = presses(bed, "bed"), worn_and_taken_off
    bed.run("wwww", presses(bed, "up"), "wwwwwoo", worn_and_taken_off, *announced, "www")
    assert [text.count("w") for text in bed.letters()] == [4, 3, 3]
    assert bed.notes().count("not kept") == 1
    assert bed.outputs.night_ended.call_count == 3


def test_a_night_left_open_and_too_old_to_resume_gets_its_figures_and_its_event(bed):
    bed.run("w" * 6, leaves_open=lambda: True)
    assert not bed.stored()[0][0].finished
    bed.outputs.night_ended.assert_not_called()
    bed.later(86400, 86400)
    bed.run(lambda: bed.until(lambda: bed.outputs.night_ended.called))
    ((night, _),) = bed.stored()
    figures, night_id = bed.outputs.night_ended.call_args.args
    assert (night.finished, night_id, figures.summary) == (True, night.id, reviews.summary(night))


def test_the_alarm_of_the_page_overrides_that_of_the_settings_from_the_first_tick(bed):
    bed.settings = replace(bed.settings, alarm=Alarm("06:30", "07:00"))
    bed.run("o")
    bed.outputs.set_alarm.assert_called_with(AlarmTimes("06:30", "07:00"))
    with bed.writing() as connection:
        preferences.change(connection, 1, alarm=preferences.Alarm(False, "06:00", "06:10"))
    bed.run("o")
    calls = [call for call in bed.outputs.mock_calls if call[0] in ("tick", "set_alarm")]
    assert calls[0][:2] == ("set_alarm", (None,))
    with bed.writing() as connection:
        status = sleepers.status(connection, 1)
    assert (status["alarm"]["on"], status["alarm"]["end"], status["alarm_heard"]) == (False, "06:10", False)


@pytest.mark.parametrize(
    ("cgroup", "ours"),
    [
        (r"0::/system.slice/system-edgesleep\x2dlive.slice/edgesleep-live@pi.service", True),
        ("0::/system.slice/cron.service", False),
    ],
)
def test_the_unit_of_an_earlier_release_is_known_by_its_name(tmp_path, monkeypatch, cgroup, ours):
    (tmp_path / "cgroup").write_text(cgroup)
    monkeypatch.setattr(live_night, "_CGROUP", tmp_path / "cgroup")
    assert live_night._runs_as_our_unit() == ours


def test_last_night_is_no_nap_and_has_the_figures_of_the_trends(bed):
    first = datetime(2026, 3, 2, 22, tzinfo=UTC)
    stays = [(first + timedelta(days=day, minutes=40 * (day % 3)), 400) for day in range(7)]
    with bed.writing() as connection:
        sleeper = sleepers.ensure(connection, "me")
        for start, epochs in [*stays, (first + timedelta(days=6, hours=16), 68)]:
            night = writer.begin(connection, sleeper, name="", source="live", start=start, zone="UTC")
            entries = [Entry(State(n, 30.0 * n, "sleep", 0.1, True)) for n in range(epochs)]
            writer.finish(connection, night, entries, None)
        (last,) = read_last_night(connection, sleeper)
        history = nights.history(connection, sleeper)[:0:-1]
    shown = trends([PastNight(n.id, n.wall_time(), reviews.summary(n), **n.review) for n in history])
    assert last.summary.total_sleep_min == 200
    assert last.beside_summary()["midpoint"] == shown["nights"][-1]["midpoint"] == "2026-03-08T23:40:00+00:00"
    assert 0 < last.regularity_index == shown["regularity"]["index"] < 100
