"""A night through real server processes is the night that a local replay gives, whatever fails."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import numpy as np
import psycopg
import pytest

import edgesleep
from edgesleep.cli import main
from edgesleep.client import batch
from tests import nights
from tests.server.postgres import until
from tests.server.postgres_replicas import begin, new_token, ok, replicas, stored

WAITING = "SELECT count(*) FROM pg_locks WHERE NOT granted"


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def server(request, tmp_path_factory):
    """A replica and a token for it."""
    database = tmp_path_factory.mktemp("backend") / "nights.db"
    if request.param == "postgresql":
        database = request.getfixturevalue("cluster").new_database()
    with replicas(database) as [replica]:
        yield replica, new_token(database)


@pytest.fixture(scope="module")
def real(data):
    """A night's chunks, and its local states."""
    recording = edgesleep.read(data / "sleep-accel/46343")
    [chunks] = recording.blocks(1e6)
    return chunks, [state.to_dict() for state in edgesleep.score(recording)]


def batches(chunks, sizes_s):
    """Each batch's length is drawn from ``sizes_s``."""
    draw, at, end, bodies = random.Random(7), 0.0, max(chunk.time[-1] for chunk in chunks), []
    while at <= end:
        stop = at + draw.choice(sizes_s)
        if any(map(len, part := nights.between(chunks, at, stop))):
            bodies.append(batch(len(bodies) + 1, part))
        at = stop
    return bodies


def test_a_real_night_in_random_batches_with_repeats_gives_its_local_states(server, real):
    (replica, token), (chunks, local) = server, real
    draw, replies = random.Random(1), []
    bodies = batches(chunks, [0.7, 11, 30, 47, 300, 1900])
    with replica.client(token) as client:
        night = begin(client)
        for body in bodies:
            replies.append(ok(client.post(f"{night}/batches", json=body)))
            while draw.random() < 0.4:
                again = draw.choice([len(replies) - 1, draw.randrange(len(replies))])
                assert ok(client.post(f"{night}/batches", json=bodies[again])) == replies[again]
        replies.append(ok(client.post(f"{night}/finish")))
        assert len(local) > 1000
        assert [state for reply in replies for state in reply["states"]] == local
        assert stored(client, night) == local


@pytest.mark.parametrize("backend", ["sqlite", "postgresql"])
def test_an_edit_on_one_replica_holds_when_another_finishes_the_night(backend, request, tmp_path):
    database = (
        request.getfixturevalue("cluster").new_database() if backend == "postgresql" else tmp_path / "n.db"
    )
    with replicas(database, 2) as (one, other):
        token = new_token(database)
        with one.client(token) as first, other.client(token) as second:
            for nap in (True, False):
                night = begin(first)
                ok(first.post(f"{night}/batches", json=batch(1, [nights.heart_rate(12)])))
                ok(second.patch(night, json={"bedtime_s": 60, "nap": nap, "note": "Müde"}))
                finished = ok(first.post(f"{night}/finish"))["night"]
            assert (finished["bedtime_s"], finished["note"]) == (60, "Müde")
            trends = ok(second.get("/v1/trends"))
    assert [shown["summary"] for shown in trends["nights"]] == [finished["summary"]]
    assert len(trends["naps"]) == 1


@pytest.fixture
def folder(tmp_path):
    """Twelve minutes with wall times, even and uneven stamps, a gap and bad samples."""
    start, motion, pulse = 1_800_000_000, nights.acceleration(12), nights.heart_rate(12)
    motion = nights.without(motion.of(np.arange(len(motion)) / 25, motion.xyz), 200, 330)
    pulse = nights.without(pulse, 200, 330)
    pulse.bpm[[5, 120]] = 999, 1e30
    pulse.time[-1] = 1e7
    for chunk, header in ((motion, "time,x,y,z"), (pulse, "time,bpm")):
        rows = np.column_stack([start + chunk.time, chunk.values])
        np.savetxt(tmp_path / f"{chunk.signal}.csv", rows, "%.4f", ",", header=header, comments="")
    return str(tmp_path)


@pytest.mark.parametrize(
    "flags",
    ["", "--json --speed 2000 --lights-off 120", "--json --model hr --no-prior"],
)
def test_replay_prints_the_same_with_a_server(server, folder, flags, capsys, monkeypatch):
    replica, token = server
    monkeypatch.setenv("EDGESLEEP_TOKEN", token)
    monkeypatch.setenv("EDGESLEEP_TIME_ZONE", "Asia/Tokyo")
    assert main(["replay", folder, *flags.split()]) == 0
    local = capsys.readouterr()
    assert main(["replay", folder, *flags.split(), "--server", replica.url]) == 0
    remote = capsys.readouterr()
    assert remote.out == local.out
    assert "dropped 2 samples" in local.err
    assert [line for line in remote.err.splitlines() if "uploading" not in line] == local.err.splitlines()
    assert token not in remote.err + replica.log.read_text()


def attempt(client, path, body):
    """The reply, or None if the replica or its database is away."""
    with suppress(httpx.TransportError):
        reply = client.post(path, json=body)
        if reply.status_code != 503:
            return ok(reply)
        assert reply.headers["retry-after"]
    return None


def test_no_epoch_is_lost_or_doubled_by_races_a_kill_and_a_database_crash(cluster, real):
    (chunks, local), database = real, cluster.new_database()
    bodies, answered = batches(chunks, [30, 400, 900]), []
    with replicas(database, 2) as (doomed, survivor), ThreadPoolExecutor(2) as pool:
        token = new_token(database)
        with doomed.client(token) as first, survivor.client(token) as second:
            night = begin(first)

            def race(body):
                return [pool.submit(attempt, client, f"{night}/batches", body) for client in (first, second)]

            def interrupted(body, fault):
                """Strike while one replica has written the states but not committed, and the other waits."""
                with psycopg.connect(database, autocommit=True) as blocker:
                    blocker.execute("BEGIN; LOCK batches IN SHARE MODE")
                    racing = race(body)
                    until(lambda: blocker.execute(WAITING).fetchone()[0] == 2)
                    fault()
                    with suppress(psycopg.OperationalError):
                        blocker.execute("ROLLBACK")
                return [reply.result() for reply in racing]

            for body in bodies:
                if body["sequence"] == len(bodies) // 3:
                    assert interrupted(body, cluster.crash) == [None, None]
                    cluster.start()
                    assert stored(second, night) == answered
                if body["sequence"] == 2 * len(bodies) // 3:
                    assert interrupted(body, doomed.process.kill)[0] is None
                one, other = (reply.result() for reply in race(body))
                assert other is not None
                assert one == (other if body["sequence"] < 2 * len(bodies) // 3 else None)
                answered += other["states"]
            answered += ok(second.post(f"{night}/finish"))["states"]
            cluster.crash()
            cluster.start()
            assert answered == stored(second, night) == local
        assert token not in survivor.log.read_text()
