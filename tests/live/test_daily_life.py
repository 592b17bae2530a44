"""Nights as people live them, and the page's controls, through the simulated radio."""

import os
import signal
import time
from contextlib import contextmanager
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from edgesleep.store import nights, preferences, requests, reviews, sleepers
from edgesleep.store.database import Database
from edgesleep.store.preferences import Alarm
from tests.outputs.peers import until, webhook
from tests.radio import Run, finish, needs_bus

pytestmark = needs_bus

FIRST, SECOND = "C2:00:00:00:00:01", "C2:00:00:00:00:02"
MINUTE, HOUR = 60, 3600
BED, BATHROOM, RISING = HOUR, 3 * HOUR, 5.1 * HOUR
BACK, NAP = 5.6 * HOUR, 5.8 * HOUR
RESTARTING = """
import os, sys
from edgesleep.cli import main
assert main(sys.argv[1:]) == 0
os.execv(sys.executable, [sys.executable, "-m", "edgesleep", *sys.argv[1:]])
"""


@contextmanager
def store(run):
    with Database(run.folder / "edgesleep/nights.db") as database, database.write() as connection:
        yield connection


def stored(run):
    with store(run) as connection:
        return [reviews.current(connection, night) for night in reversed(nights.history(connection, 1))]


def status(run):
    with store(run) as connection:
        return sleepers.status(connection, 1) or {}


def on_the_page(run, act, heeded):
    """`live` polls at most four times in a real second, so the night is held back for it."""
    with store(run) as connection:
        act(connection)
    run.until(lambda: time.sleep(0.1) or heeded(status(run)), every=1)


def press(run, kind, heeded):
    on_the_page(run, lambda connection: requests.add(connection, 1, kind), heeded)


def received(posts, kind):
    return [event for event in list(posts.queue) if event["event_type"] == kind]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """An evening up, a night with a trip to the bathroom, breakfast elsewhere and a nap, with an H10 on."""
    faults = f"about@0+{BED} away@{BATHROOM}+600 away@{RISING}+{BACK - RISING} about@{BACK}+{NAP - BACK}"
    line = "".join(f"--fault {fault} " for fault in faults.split())
    with webhook() as (url, posts):
        folder, env = tmp_path_factory.mktemp("day"), {"EDGESLEEP_WEBHOOK_URL": url}
        run = finish(folder, f"--hours 6.6 {line} -- live --json --no-ecg", env=env)
    assert run.status == 0, run.err
    night, nap = stored(run)
    first_sleep_s = next(
        line["time"] for line in run.lines("out") if line["final"] and line["state"] == "sleep"
    )
    return SimpleNamespace(
        night=night, nap=nap, first_sleep_s=first_sleep_s, ended=received(posts, "night_ended")
    )


def test_an_hour_up_before_bed_is_no_part_of_the_night(day):
    assert day.night.review["bedtime_s"] == pytest.approx(BED, abs=5 * MINUTE)
    assert day.night.summary["onset_latency_min"] == pytest.approx((day.first_sleep_s - BED) / MINUTE, abs=1)
    share = day.night.summary["total_sleep_min"] * MINUTE / (RISING - BED)
    assert day.night.summary["efficiency_percent"] == pytest.approx(100 * share, abs=1)


def test_ten_minutes_in_the_bathroom_are_an_awakening_in_the_same_night(day):
    assert 9 <= day.night.summary["out_of_bed_min"] <= 12
    assert day.night.summary["wake_after_onset_min"] >= 10
    assert day.night.summary["no_signal_min"] <= 1
    asleep = day.night.review["asleep"]
    assert not [span for span in asleep if span[0] < BATHROOM + 570 and span[1] > BATHROOM + 30]
    assert asleep[0][0] < BATHROOM < asleep[-1][0]


def test_leaving_the_room_closes_the_night_within_half_an_hour_with_its_figures(day):
    event = day.ended[0]
    assert 0 < datetime.fromisoformat(event["at"]).timestamp() - day.night.start - RISING <= 30 * MINUTE
    assert datetime.fromisoformat(event["rising"]).timestamp() - day.night.start == pytest.approx(
        RISING, abs=120
    )
    assert (event["night_id"], event["summary"], event["nap"]) == (day.night.id, day.night.summary, False)
    assert event["bedtime"] < event["midpoint"] < event["rising"]
    assert 50 < event["summary"]["lowest_hr_bpm"] <= event["summary"]["sleeping_hr_bpm"] < 68
    assert event["summary"]["rmssd_ms"] > 0
    assert (event["regularity_index"], event["goal_met"]) == (None, None)


def test_a_nap_is_its_own_record_and_the_hours_up_are_none(day):
    assert day.nap.start - day.night.start == pytest.approx(NAP, abs=2 * MINUTE)
    assert (day.night.review["nap"], day.nap.review["nap"]) == (False, True)
    assert 10 <= day.nap.summary["total_sleep_min"] <= 40
    assert [event["nap"] for event in day.ended] == [False, True]


def test_sleep_that_a_sensor_on_the_table_gave_is_taken_back(tmp_path):
    run = finish(tmp_path, "--device verity --hours 0.9 --fault frozen@1800 -- live --json")
    assert run.status == 0, run.err
    said = [line for line in run.lines("out") if line["final"] and line["time"] >= 1800]
    assert sum(line["state"] == "sleep" for line in said) >= 24
    (night,) = stored(run)
    assert night.summary["total_sleep_min"] <= 30
    assert all(stop_s <= 1860 for _, stop_s in night.review["asleep"])


def test_a_restarted_service_resumes_its_night_and_ctrl_c_ends_it(tmp_path):
    with Run(
        tmp_path, "--device hrs --hours 0.2 -- live --json --service", program=("-c", RESTARTING)
    ) as run:
        run.reach(305)
        os.kill(run.pid, signal.SIGTERM)
        run.until(lambda: "left open" in run.err, every=1)
        until(lambda: "resuming night 1" in run.err)
        run.wait().night(24)
    (night,) = stored(run)
    assert (night.finished, night.epoch_count) == (True, 24)


def test_the_page_chooses_the_sensor_sets_the_alarm_and_tells_bedtime_and_rising(tmp_path):
    line = "--device hrs --device hrs --hours 2 -- live --json --service"
    with webhook() as (url, posts):
        env = {"EDGESLEEP_WEBHOOK_URL": url, "EDGESLEEP_TIME_ZONE": "UTC"}
        with Run(tmp_path, line, env=env) as run:
            run.until(lambda: "choose one on the page" in run.err)
            run.until(lambda: status(run)["choosing"])
            assert {sensor["address"] for sensor in status(run)["sensors"]} == {FIRST, SECOND}
            assert (status(run)["alarm"], status(run)["alarm_heard"]) == (None, True)
            assert not run.seen(event="connect")
            on_the_page(run, lambda c: preferences.change(c, 1, sensor=FIRST), lambda now: now["connected"])
            run.reach(300)
            press(run, "bed", lambda now: now["bedtime"])
            bed_s, scanned = run.time_s, status(run)["scanned"]
            press(run, "scan", lambda now: now["scanned"] > scanned)
            assert {sensor["address"] for sensor in status(run)["sensors"]} == {FIRST, SECOND}

            def set_alarm(after_s):
                at = stored(run)[0].wall_time(after_s)
                alarm = Alarm(True, f"{at:%H:%M}", f"{at:%H:%M}", (at.weekday(),))
                on_the_page(
                    run,
                    lambda c: preferences.change(c, 1, alarm=alarm),
                    lambda now: now["alarm"] and now["alarm"]["end"] == alarm.end,
                )
                return at

            due = set_alarm(600)
            run.reach(700)
            set_alarm(1200)
            run.reach(900)
            press(run, "up", lambda now: now["risen"])
            up_s = run.time_s
            run.reach(1320)
            (night,) = stored(run)
            assert status(run)["connected"]
            press(run, "bed", lambda now: now["bedtime"])
            run.reach(1440)
            assert [later.bedtime_s is not None for later in stored(run)[1:]] == [True]
            with store(run) as connection:
                assert requests.pending(connection, 1) == []
    assert {event["device"] for event in run.seen(event="connect")} == {FIRST}
    assert night.finished
    assert (night.bedtime_s, night.rising_s) == pytest.approx((bed_s, up_s), abs=20)
    (rang,) = received(posts, "alarm")
    assert abs(datetime.fromisoformat(rang["at"]) - due) <= timedelta(seconds=61)
    assert [event["night_id"] for event in received(posts, "night_ended")] == [night.id]
