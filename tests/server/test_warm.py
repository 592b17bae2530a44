"""A replica's warm monitors spare it work, and never change an answer."""

from contextlib import ExitStack

import pytest
import sqlalchemy as sa

from edgesleep import Monitor
from edgesleep.errors import StoreError
from edgesleep.server import warm
from edgesleep.server.waiting import WaitingMonitor
from edgesleep.store import schema, tokens, uploads
from edgesleep.store.database import Database
from tests import nights as signals
from tests.server.phone import SAMPLES, batch, bearer, dump, start, upload
from tests.server.postgres_replicas import ok, stored
from tests.server.serving import add_token, served


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    on_server = request.param == "postgresql"
    location = request.getfixturevalue("cluster").new_database() if on_server else tmp_path / "nights.db"
    with Database(location) as database:
        yield database


on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


@pytest.fixture
def pair(database):
    """Clients of two replicas, for one user."""
    token = add_token(database)[1]
    with ExitStack() as stack:
        clients = [stack.enter_context(served(database)) for _ in range(2)]
        for client in clients:
            client.headers.update(bearer(token))
        yield clients


@pytest.fixture
def restores(monkeypatch):
    """Grows by one whenever a replica restores a checkpoint."""
    seen, restore = [], WaitingMonitor.restore
    monkeypatch.setattr(WaitingMonitor, "restore", lambda saved: seen.append(1) or restore(saved))
    return seen


def send(client, night, sequence):
    return upload(client, night, sequence, 30 * (sequence - 1), 30 * sequence)


def assert_ends_as_local(client, night, batches):
    ok(client.post(f"{night}/finish"))
    monitor = Monitor()
    local = monitor.push(*signals.between(SAMPLES, 0, 30 * batches)) + monitor.finish()
    assert stored(client, night) == [state.to_dict() for state in local]


def unsaved_count(database):
    return len(dump(database)["unsaved_batches"])


@on_sqlite
def test_a_night_that_stays_is_restored_once_and_keeps_at_most_nine_batches(database, pair, restores):
    night, counts = start(pair[0], start=None), []
    for sequence in range(1, 25):
        assert ok(send(pair[0], night, sequence)) == ok(send(pair[0], night, sequence))
        counts.append(unsaved_count(database))
    assert (len(restores), max(counts)) == (1, 9)
    assert len(ok(pair[1].get("/v1/me/export"))["nights"][0]["unsaved_batches"]) == counts[-1] > 0
    assert_ends_as_local(pair[1], night, 24)
    assert unsaved_count(database) == 0


def test_a_night_that_moves_between_replicas_gives_its_local_states(pair):
    night, turns = start(pair[0], start=None), "0000111010011111111111100001"
    for sequence, turn in enumerate(map(int, turns), 1):
        reply = ok(send(pair[turn], night, sequence))
        if sequence % 2:  # the other may hold a monitor that expects this very batch
            assert ok(send(pair[1 - turn], night, sequence)) == reply
    assert_ends_as_local(pair[0], night, len(turns))


def test_a_batch_that_gave_no_state_is_still_seen_by_the_other_replica(pair):
    one, other = pair
    night = start(one, start=None)
    ok(upload(one, night, 1, 0, 5))
    assert ok(upload(other, night, 2, 5, 10))["states"] == []
    assert upload(one, night, 2, 5, 60).json()["code"] == "sequence_used"


def test_what_another_replica_does_to_a_night_holds_at_once(database, pair):
    one, other = pair
    taken, edited, finished, deleted, kept = nights = [start(one, start=None) for _ in range(5)]
    for night in nights:
        ok(send(one, night, 1))
    ok(upload(other, taken, 2, 30, 45))
    assert send(one, taken, 2).json()["code"] == "sequence_used"
    ok(other.patch(edited, json={"note": "Kept"}))
    ok(send(one, edited, 2))
    assert ok(one.get(edited))["note"] == "Kept"
    assert_ends_as_local(one, edited, 2)
    ok(other.post(f"{finished}/finish"))
    assert send(one, finished, 2).json()["code"] == "night_finished"
    ok(other.delete(deleted))
    assert upload(one, deleted, 2, 30, 60).status_code == 404
    stranger = bearer(add_token(database, "someone else")[1])
    assert one.post(f"{kept}/batches", json=batch(2, 30, 60), headers=stranger).status_code == 404
    with database.write() as connection:
        tokens.revoke(connection, tokens.issued(connection)[0]["id"])
    assert send(one, kept, 2).status_code == 401


@on_sqlite
def test_a_failed_commit_or_a_refusal_leaves_no_trace_in_the_monitor(pair, monkeypatch):
    def fail(*_):
        raise StoreError("the disk is full") from OSError()

    client, night = pair[0], start(pair[0], start=None)
    ok(send(client, night, 1))
    with monkeypatch.context() as patch:
        patch.setattr(uploads, "record", fail)
        assert upload(client, night, 2, 30, 200).status_code == 503
    ok(send(client, night, 2))
    with monkeypatch.context() as patch:  # refused only after it has been scored
        patch.setattr("edgesleep.server.uploading._CHECKPOINT_BYTES", 0)
        assert upload(client, night, 3, 60, 400).status_code == 413
    ok(send(client, night, 3))
    assert_ends_as_local(client, night, 3)


@on_sqlite
def test_a_full_replica_keeps_the_nights_it_has_until_they_are_idle(database, restores, monkeypatch):
    monkeypatch.setattr(warm, "_BARE_BYTES", 700_000)
    with served(database, warm_megabytes=1) as client:
        client.headers.update(bearer(add_token(database)[1]))
        first, second = start(client), start(client)
        for sequence in (1, 2, 3):
            ok(send(client, first, sequence))
            ok(send(client, second, sequence))
        assert len(restores) == 1 + 3
        monkeypatch.setattr(warm, "_IDLE_S", 0)
        client.app.state.warm.drop_idle()
        for sequence in (4, 5, 6):
            ok(send(client, second, sequence))
        assert len(restores) == 1 + 3 + 1


@on_sqlite
def test_damaged_samples_are_the_servers_fault_and_nothing_is_scored_without_them(database, pair):
    night = start(pair[0])
    for sequence in (1, 2):
        ok(send(pair[0], night, sequence))
    with database.write() as connection:
        cut = sa.func.substr(schema.unsaved_batches.c.samples, 1, 100)
        connection.execute(schema.unsaved_batches.update().values(samples=cut))
    before = dump(database)
    assert send(pair[1], night, 3).status_code == 503
    assert dump(database) == before
