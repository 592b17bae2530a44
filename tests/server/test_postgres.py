"""Every route on PostgreSQL, through two replicas."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from edgesleep.client import batch
from edgesleep.server.uploading import finish_abandoned
from edgesleep.store import requests as bedside_requests
from edgesleep.store import schema, sign_ins, sleepers
from edgesleep.store.database import Database
from tests import nights
from tests.server.postgres_replicas import begin, new_token, ok, replicas, stored

PULSE = nights.heart_rate(20)
FIRST, SECOND = (batch(n + 1, nights.between([PULSE], n * 600, n * 600 + 600)) for n in range(2))
LOCAL = [state.to_dict() for state in nights.run(PULSE)]


@pytest.fixture(scope="module")
def url(cluster):
    return cluster.new_database()


@pytest.fixture(scope="module")
def pair(url):
    """Started at once, on an empty database."""
    with replicas(url, 2) as both:
        yield both


@pytest.fixture
def clients(pair, url, request):
    """A new user's, one for each replica."""
    token = new_token(url, request.node.name)
    with pair[0].client(token) as one, pair[1].client(token) as other:
        yield one, other


def whole_night(client, **fields):
    night = begin(client, **fields)
    for body in (FIRST, SECOND):
        ok(client.post(f"{night}/batches", json=body))
    ok(client.post(f"{night}/finish"))
    return night


def at_once(*calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(lambda call: call(), calls))


def test_one_replica_streams_what_the_other_takes(clients):
    one, other = clients
    night = begin(one)
    cursor = ok(one.post(f"{night}/batches", json=FIRST))["cursor"]
    with other.stream("GET", f"{night}/events", headers={"last-event-id": str(cursor - 1)}) as stream:
        data = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        assert next(data) == LOCAL[cursor - 1]
        ok(one.post(f"{night}/batches", json=SECOND))
        ok(one.post(f"{night}/finish"))
        assert list(data) == [*LOCAL[cursor:], {"reason": "finished"}]


def test_raced_requests_take_effect_once(clients):
    def race(path, *bodies):
        pairs = zip(clients, bodies, strict=True)
        return at_once(*(lambda c=client, b=body: c.post(path, json=b) for client, body in pairs))

    new = {"time_zone": "UTC", "key": "the same"}
    [night] = {f"/v1/nights/{ok(reply)['id']}" for reply in race("/v1/nights", new, new)}
    rivals = race(f"{night}/batches", FIRST, SECOND | {"sequence": 1})
    won, lost = sorted(rivals, key=lambda reply: reply.status_code)
    assert (lost.status_code, lost.json()["expected_sequence"]) == (409, 2)
    end, end_again = map(ok, race(f"{night}/finish", None, None))
    assert end == end_again
    assert stored(clients[0], night) == ok(won)["states"] + end["states"]


def test_history_is_paged_without_gaps_among_nights_of_one_start(clients):
    one, other = clients
    starts = ["2026-03-01T23:00:00.123456Z"] * 3 + ["2026-03-02T23:00Z", "2026-02-28T23:00Z"]
    made = [begin(one, start=start) for start in starts]
    pages = [ok(other.get("/v1/nights", params={"limit": 2}))]
    while pages[-1]["next"]:
        pages.append(ok(other.get("/v1/nights", params={"limit": 2, "before": pages[-1]["next"]})))
    listed = [f"/v1/nights/{night['id']}" for page in pages for night in page["nights"]]
    assert listed == [made[n] for n in (3, 2, 1, 0, 4)]


def test_corrections_made_at_once_are_all_kept_and_can_be_undone(clients):
    one, other = clients
    stretch = {"first_epoch": 5, "last_epoch": 30, "awake": True}
    paths = [f"{whole_night(client)}/corrections" for client in clients]
    pairs = list(zip(clients, paths, strict=True))
    made = at_once(*(lambda c=client, p=path: ok(c.post(p, json=stretch)) for client, path in pairs))
    assert [ok(one.get(path))["corrections"] for path in paths] == [[mark] for mark in made]
    assert ok(one.get("/v1/me/export"))["profile"]
    at_once(
        lambda: ok(other.delete(f"{paths[0]}/{made[0]['id']}")),
        lambda: ok(one.delete(paths[1].removesuffix("/corrections"))),
    )
    assert ok(one.get(paths[0]))["corrections"] == []
    assert other.get(paths[1]).status_code == 404


def test_a_user_is_exported_and_then_deleted_to_the_last_row(pair, url):
    def counts():
        with psycopg.connect(url) as connection:
            personal = set(schema.metadata.tables) - {"feature_lists", "administrator_tokens"}
            return {name: connection.execute(f"SELECT count(*) FROM {name}").fetchone() for name in personal}

    before, token = counts(), new_token(url, "leaving")
    with pair[0].client(token) as one, pair[1].client(token) as other:
        night = whole_night(one, name="Nuit d'été 😴 %s")
        ok(one.post(f"{night}/corrections", json={"first_epoch": 0, "last_epoch": 3, "awake": True}))
        ok(one.post(f"{begin(one)}/batches", json=FIRST))
        unfinished, finished = ok(other.get("/v1/me/export"))["nights"]
        waiting = begin(one, signals=["counts", "heart_rate"])
        ahead = {"start_s": 0, "rate_hz": 1, "bpm": [60] * 600}
        ok(one.post(f"{waiting}/batches", json={"sequence": 1, "heart_rate": ahead}))
        streamed = begin(one)
        for sequence in (1, 2, 3):
            ok(one.post(f"{streamed}/batches", json={"sequence": sequence}))
        assert finished["night"] == ok(one.get(night))
        assert finished["night"]["name"] == "Nuit d'été 😴 %s"
        assert [s["p_wake"] for s in finished["states"]] == [s["p_wake"] for s in LOCAL]
        assert all((finished["features"], finished["corrections"], unfinished["checkpoint"]))
        with Database(url) as database, database.write() as connection:
            sleeper = sleepers.find(connection, "leaving")
            bedside_requests.add(connection, sleeper, "scan")
            sign_ins.create(connection, sleeper)
        assert all(count > before[name] for name, count in counts().items())
        ok(other.delete("/v1/me"))
        assert one.get(night).status_code == 401
    assert counts() == before


def test_odd_input_is_never_the_servers_failure(clients):
    client, night = clients[0], whole_night(clients[0])
    requests = [
        ("POST", "/v1/nights", {"time_zone": "UTC", field: text})
        for field in ("name", "key", "time_zone", "model", "start")
        for text in ("a\0b", "\ud800")
    ]
    requests += [("PATCH", night, {"note": text}) for text in ("a\0b", "\ud800")]
    requests += [("GET", f"/v1/nights?before={text}", None) for text in ("%00", "1.0_9999999999")]
    for n in (2**31, 2**63, 10**40, -1):
        requests += [
            ("GET", f"/v1/nights/{n}", None),
            ("GET", f"{night}/states?after={n}", None),
            ("GET", f"{night}/states?limit={n}", None),
            ("GET", f"{night}/events?after={n}", None),
            ("DELETE", f"{night}/corrections/{n}", None),
            ("POST", f"{night}/batches", {"sequence": n}),
            ("POST", f"{night}/corrections", {"first_epoch": 0, "last_epoch": n, "awake": True}),
        ]
    headers = {"content-type": "application/json"}
    for method, path, body in requests:
        reply = client.request(method, path, content=body and json.dumps(body), headers=headers)
        assert 400 <= reply.status_code < 500, (path, body, reply.text)
    assert ok(client.get(f"{night}/states?after={2**31 - 1}"))["states"] == []
    assert len(ok(client.get("/v1/nights?before=999999999999.9_999999999"))["nights"]) == 1


def test_readiness_follows_the_database_and_health_does_not(cluster, clients):
    client, night = clients[0], begin(clients[0])
    assert ok(client.get("/readyz")) == {"status": "ok"}
    cluster.crash()
    try:
        statuses = [client.get(path).status_code for path in ("/readyz", night, "/healthz", "/metrics")]
    finally:
        cluster.start()
    assert statuses == [503, 503, 200, 200]
    assert [each.get(path).status_code for each in clients for path in ("/readyz", night)] == [200] * 4


def test_replicas_finish_an_abandoned_night_once(url, clients):
    client, night = clients[0], begin(clients[0])
    ok(client.post(f"{night}/batches", json=batch(1, [PULSE])))
    recent = begin(client)
    with psycopg.connect(url) as connection:
        aged = "UPDATE nights SET updated = updated - 7200 WHERE id = %s"
        connection.execute(aged, [ok(client.get(night))["id"]])

    def sweep():
        with Database(url) as database:
            return finish_abandoned(database, 1, threading.Event())

    assert sorted(at_once(sweep, sweep)) == [0, 1]
    assert stored(client, night) == LOCAL
    assert client.post(f"{night}/batches", json=SECOND).json()["code"] == "night_abandoned"
    assert not ok(client.get(recent))["finished"]
