from datetime import timedelta

from edgesleep.store import sleepers, writer
from tests.server.serving import START, add_night, entries


def test_a_cursor_gives_only_the_states_that_are_new(database, client):
    night = add_night(database, ["wake"] * 3, finished=False)
    cursor = client.get("/page/nights/1").json()["cursor"]
    with database.write() as connection:
        writer.append(connection, night, entries(["sleep"], 3, final=False), {})
    reply = client.get(f"/page/nights/1?after={cursor}").json()
    assert [(s["epoch"], s["state"], s["final"]) for s in reply["states"]] == [(3, "sleep", False)]
    assert reply["cursor"] == 4


def test_history_pages_hold_every_night_once_even_when_they_start_together(database, client):
    for number in range(30):
        add_night(database, ["sleep"], start=START + timedelta(number // 3))
    seen, query = [], ""
    while query is not None:
        reply = client.get(f"/page/nights?{query}").json()
        seen, query = seen + [night["id"] for night in reply["nights"]], reply["older"]
    assert seen == list(range(30, 0, -1))


def test_trends_cover_whole_weeks_of_finished_nights_by_their_evening(database, client):
    for days in range(10):
        night = add_night(database, start=START - timedelta(days), finished=days > 0)
        client.patch(f"/page/nights/{night.id}", json={"nap": False})
    found = client.get("/page/trends?weeks=1").json()["nights"]
    assert [night["date"] for night in found] == [f"2026-03-{day}" for day in range(21, 28)]
    assert {night["summary"]["total_sleep_min"] for night in found} == {45}


def test_a_status_that_is_no_longer_renewed_is_stale(database, client):
    owner = add_night(database).sleeper_id
    with database.write() as connection:
        sleepers.set_status(connection, owner, {"connected": True, "updated": START.timestamp() - 1e8})
    assert client.get("/page/now").json()["status"]["stale"]


def test_the_night_being_recorded_comes_first_and_cannot_be_deleted(database, client):
    add_night(database, finished=False)
    add_night(database, start=START + timedelta(1))
    assert client.get("/page/now").json()["night"] == 1
    assert client.delete("/page/nights/1").status_code == 409


def test_bad_values_are_refused_as_problems_and_change_nothing(database, client):
    add_night(database)
    as_json = {"content-type": "application/json"}
    for reply in (
        client.post("/page/nights/1/marks", json={"first_epoch": 5, "last_epoch": 120, "awake": True}),
        client.post("/page/nights/1/marks", content="{", headers=as_json),
        client.put("/page/learning/sensitivity", json={"value": 2}),
        client.put("/page/learning/sensitivity", content='{"value": NaN}', headers=as_json),
        client.get(f"/page/nights/1?after={10**30}"),
        client.get("/page/nights?dated=nan"),
    ):
        assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert client.get("/page/nights/1").json()["marks"] == []
    assert client.get("/page/learning").json()["sensitivity"] == 0
