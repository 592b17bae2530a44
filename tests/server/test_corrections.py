"""Editing and marking nights, and what the morning shows of them, on the page's routes and the API."""

import threading
from datetime import timedelta

import pytest
import sqlalchemy as sa

from edgesleep.server import replies, uploading
from edgesleep.store import nights, requests, reviews, sleepers, writer
from tests.server.phone import dump, start, upload
from tests.server.serving import START, add_night

# 30 min awake, 5 h asleep, 10 min awake. It starts at 01:30, and at 02:00 the clocks go to 03:00.
NIGHT = ["wake"] * 60 + ["sleep"] * 600 + ["wake"] * 20


def figures(night):
    return night["summary"]["onset_latency_min"], night["summary"]["total_sleep_min"]


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("path", ["/v1/nights/1", "/page/nights/1"])
def test_an_edit_and_its_undoing_change_the_figures_at_once(database, phone, path, finished):
    add_night(database, NIGHT, finished=finished)
    found = phone.get("/v1/nights/1").json()
    assert figures(found) == (30, 300)
    edited = phone.patch(path, json={"bedtime": "01:50", "rising": "07:00", "note": "<b>"}).json()
    assert figures(edited) == (10, 240)
    assert edited["told"] == {"bedtime_s": 1200, "rising_s": 4.5 * 3600, "nap": None}
    assert (edited["bedtime"], edited["rising"]) == ("2026-03-29T01:50:00+01:00", "2026-03-29T07:00:00+02:00")
    assert figures(phone.get("/page/nights").json()["nights"][0]) == (10, 240)
    assert phone.patch(path, json={"bedtime": None}).json()["note"] == "<b>"
    phone.patch(path, json={"rising_s": None, "note": ""})
    assert phone.get("/v1/nights/1").json() == found


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("undo", ["/v1/nights/1/corrections/1", "/page/learning"])
def test_a_mark_and_its_undoing_change_the_figures_and_no_state(database, phone, finished, undo):
    add_night(database, NIGHT, finished=finished)
    said = phone.get("/v1/nights/1/states").json()
    phone.post("/v1/nights/1/corrections", json={"first_epoch": 200, "last_epoch": 239, "awake": True})
    shown = phone.get("/page/nights/1").json()
    assert (figures(shown["night"]), shown["night"]["summary"]["awakenings"]) == ((30, 280), 1)
    assert [200, 239, "wake", None] in shown["hindsight"]["runs"]
    assert phone.get("/v1/nights/1/states").json() == said
    assert phone.delete(undo).status_code == 204
    assert figures(phone.get("/v1/nights/1").json()) == (30, 300)


def test_an_edit_holds_when_a_writer_that_never_saw_it_finishes_the_night(database, client):
    stale = add_night(database, NIGHT, finished=False)
    client.patch("/page/nights/1", json={"bedtime_s": 1200})
    with database.write() as connection:
        assert writer.finish(connection, stale, [], None).summary["onset_latency_min"] == 10


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bedtime": "05:00", "rising": "04:00"}, "rising (04:00) must come after bedtime (05:00)"),
        ({"bedtime": "09:30"}, "before the end of the recording (09:10)"),
        ({"bedtime": "08:50"}, "before the end of the night's sleep"),
        ({"rising": "01:00"}, "after the start of the recording (01:30)"),
        ({"bedtime": "01:40", "bedtime_s": 0}, "not both"),
        ({"bedtime": "25:00"}, "bedtime"),
        ({"rising_s": 1e6}, "within a day"),
        ({"note": "a\0b"}, "must be text"),
        ({"note": "x" * 2001}, "2000"),
    ],
)
def test_an_edit_that_makes_no_sense_is_refused_and_changes_nothing(database, phone, changes, cause):
    add_night(database, NIGHT + ["no_signal"] * 120)
    before = dump(database)
    reply = phone.patch("/v1/nights/1", json=changes)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), reply.text
    assert dump(database) == before


def test_only_a_lights_off_that_was_given_is_a_told_bedtime(phone):
    given = [phone.get(start(phone, **new)).json() for new in ({}, {"lights_off_s": 0}, {"lights_off_s": 90})]
    assert [night["told"]["bedtime_s"] for night in given] == [None, 0, 90]


def test_history_and_trends_read_no_states_and_keep_naps_apart(database, phone):
    for days in range(9):
        add_night(database, NIGHT, start=START + timedelta(days))
    nap = add_night(database, ["wake"] * 10 + ["sleep"] * 68, start=START + timedelta(8, hours=12))
    phone.patch("/page/preferences", json={"goal_min": 300})
    with database.write() as connection:
        connection.execute(sa.text("ALTER TABLE states RENAME TO out_of_reach"))
    trends = replies.Trends(**phone.get("/v1/trends").json())
    assert ([one.id for one in trends.naps], len(trends.nights)) == ([nap.id], 9)
    assert (trends.averages["total_sleep_min"], trends.goal.met) == (300, 9)
    assert trends.regularity.index == 99.4  # only the nap differs: 100 - 200 * 34 min / 8 days
    assert phone.get("/page/now").json()["night"] == 9
    listed = replies.Nights(**phone.get("/v1/nights?limit=4").json()).nights
    assert (listed[0].nap, listed[0].usual) == (True, None)
    assert [night.usual for night in listed[1:]] == [night.usual for night in trends.nights[:-4:-1]]
    assert [night.usual.sleeping_hr_bpm is None for night in listed[1:]] == [False, False, True]
    assert listed[1].usual.sleeping_hr_bpm.stands == "within"
    assert len(phone.get("/page/nights").json()["nights"]) == 10


def test_preferences_change_one_at_a_time_and_refuse_nonsense(phone):
    alarm = {"on": True, "start": "06:30", "end": "07:00", "weekdays": [0, 4]}
    for change in ({"alarm": alarm}, {"stages": True}, {"sensor": "AA"}, {"sensor": None}):
        phone.patch("/page/preferences", json=change).raise_for_status()
    wrong = [{"alarm": alarm | one} for one in ({"end": "7"}, {"weekdays": [7]}, {"weekdays": []})]
    for change in (*wrong, {"goal_min": 8}, {"stages": None}):
        assert phone.patch("/page/preferences", json=change).status_code == 422
    expected = {"alarm": alarm, "goal_min": None, "stages": True, "sensor": None}
    assert phone.get("/page/preferences").json() == expected
    assert replies.Export(**phone.get("/v1/me/export").json()).preferences == {"format": 1, **expected}


def test_the_stages_switch_adds_stages_and_leaves_sleep_as_it_was(phone):
    night = start(phone)
    upload(phone, night, 1, 0, 1200)
    phone.post(f"{night}/finish")
    phone.post(f"{night}/corrections", json={"first_epoch": 20, "last_epoch": 39, "awake": False})
    before = phone.get("/page/nights/1").json()
    phone.patch("/page/preferences", json={"stages": True})
    after = phone.get("/page/nights/1").json()
    assert (before["hindsight"]["staged"], after["hindsight"]["staged"]) == (False, True)
    minutes = after["hindsight"]["stage_min"]
    assert minutes.get("NREM", 0) + minutes.get("R", 0) == before["night"]["summary"]["total_sleep_min"]


def test_the_bedside_is_asked_only_while_it_runs(database, client):
    night = add_night(database)
    assert client.post("/page/bedside/bed").status_code == 409
    with database.write() as connection:
        sleepers.set_status(connection, night.sleeper_id, {"updated": night.updated})
    for kind in ("scan", "bed", "scan"):
        assert client.post(f"/page/bedside/{kind}").status_code == 204
    with database.write() as connection:
        first, _ = requests.pending(connection, night.sleeper_id)
        requests.acknowledge(connection, night.sleeper_id, first.id)
    assert (first.kind, client.get("/page/now").json()["requests"]) == ("bed", ["scan"])


@pytest.mark.parametrize("kind", ["csv", "json", "edf", "html"])
def test_a_night_is_downloaded_with_its_note(database, client, kind):
    add_night(database)
    client.patch("/page/nights/1", json={"note": "Coffee"})
    reply = client.get(f"/page/nights/1/export/{kind}")
    assert reply.headers["content-disposition"] == f'attachment; filename="night-1.{kind}"'
    assert b"Coffee" in reply.content


def test_finished_nights_move_with_the_clock_and_keep_their_figures(database):
    night = add_night(database, NIGHT)
    with database.write() as connection:
        writer.move(connection, night.sleeper_id, [night.id, 99], -86400, lambda at: f"{at:%d %H:%M}")
        shown = reviews.describe(connection, nights.get(connection, night.sleeper_id, night.id))
    assert (shown["name"], shown["bedtime"]) == ("28 01:30", "2026-03-28T01:30:00+01:00")
    assert figures(shown) == (30, 300)


def test_a_night_too_sparse_to_finish_says_so_and_is_closed_once_abandoned(database, phone):
    night = start(phone)
    pulse = {"time": [0, 1000, 2000, 3000], "bpm": [60, 61, 62, 60]}
    phone.post(f"{night}/batches", json={"sequence": 1, "heart_rate": pulse}).raise_for_status()
    reply = phone.post(f"{night}/finish")
    assert reply.status_code == 422
    assert "1000 s apart" in reply.json()["detail"]
    assert "still open" in reply.json()["detail"]
    assert uploading.finish_abandoned(database, 0, threading.Event()) == 1
    assert phone.get(night).json()["finished"]


def test_the_page_is_told_of_a_sensor_put_down_after_the_rising(database, client):
    add_night(database, NIGHT + ["not_worn"] * 120)
    hindsight = client.get("/page/nights/1").json()["hindsight"]
    assert hindsight["runs"][-1][1] < 680
    assert hindsight["not_worn"][-1][1] == 800
