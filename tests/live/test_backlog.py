"""The service beside a database that really stalls. No stall ends until the script ends it."""

import asyncio
import os
import signal
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import psycopg
import pytest

from edgesleep.errors import StoreError
from edgesleep.live import backlog, timekeeping
from edgesleep.store import database as database_module
from edgesleep.store import learning, sleepers
from edgesleep.store.database import Database
from tests.live.test_service import Bedside
from tests.server.postgres import own_cluster


@pytest.fixture
def bed(tmp_path, monkeypatch):
    bed = Bedside(tmp_path, monkeypatch)
    bed.patch(timekeeping, "_TICK", (0, 0.001))
    bed.patch(database_module, "_BUSY_S", 600)
    bed.patch(backlog, "_CLOSING_S", 20)
    yield bed
    for thread in threading.enumerate():
        if thread.name == "edgesleep-store":
            thread.join()


@pytest.fixture(scope="module")
def cluster():
    with own_cluster() as cluster:
        yield cluster


class LockedFile:
    def __init__(self, path):
        Database(path).close()
        self._connection = sqlite3.connect(path, isolation_level=None, timeout=60)

    def begin(self):
        self._connection.execute("BEGIN IMMEDIATE")

    def end(self):
        self._connection.rollback()

    def close(self):
        self._connection.close()


class FrozenServer:
    """Stops the processes that serve this database of the test's own cluster, and any ``others``."""

    def __init__(self, url, *others):
        self._url, self._others, self._stopped = url, others, []

    def begin(self):
        with psycopg.connect(self._url) as connection:
            others = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> %s"
            self._stopped = [pid for (pid,) in connection.execute(others, [connection.info.backend_pid])]
        assert self._stopped
        self._stopped += self._others
        for pid in self._stopped:
            with suppress(ProcessLookupError):  # one whose client has just left
                os.kill(pid, signal.SIGSTOP)

    def end(self):
        while self._stopped:
            with suppress(ProcessLookupError):
                os.kill(self._stopped.pop(), signal.SIGCONT)

    close = end


@pytest.fixture(params=["sqlite", "postgresql"])
def stall(request, bed):
    if request.param == "postgresql":
        cluster = request.getfixturevalue("cluster")
        bed.settings = replace(bed.settings, database=cluster.new_database())
        stall = FrozenServer(bed.settings.database, cluster._process.pid)
    else:
        stall = LockedFile(bed.settings.database)
    with closing(stall):
        yield stall


def impatient(bed, *limits):
    return lambda: [bed.patch(backlog, limit, 0.05) for limit in limits or ["_PROMPT_S"]]


def patient(bed):
    return lambda: bed.patch(backlog, "_PROMPT_S", 60)


def idle(bed):
    """So that the stall does not begin in the middle of a write of the status."""
    return lambda: bed.until(lambda: all(t.get_coro().__name__ != "_catch_up" for t in asyncio.all_tasks()))


def published(bed):
    return [state for call in bed.outputs.states.call_args_list for state in call.args[0]]


@pytest.mark.parametrize("before", ["", "www"], ids=["as a night begins", "in a night"])
def test_a_stall_holds_nothing_up_and_is_reported_once_and_caught_up(bed, stall, before):
    async def all_went_on():
        assert published(bed) == bed.shown()
        assert max(state.epoch for state in bed.shown()) == len(before) + 18  # the last is still open
        ticks = bed.outputs.tick.call_count
        await bed.until(lambda: bed.outputs.tick.call_count > ticks)

    def caught_up():
        return bed.until(lambda: "has caught up" in bed.notes())

    def stored_first_again():
        assert bed.stored()[0][1] == bed.shown()

    stalled = idle(bed), stall.begin, impatient(bed), "w" * 20, all_went_on
    bed.run(before, *stalled, patient(bed), stall.end, "w", caught_up, "w", stored_first_again)
    assert bed.notes().count("does not answer") == bed.notes().count("has caught up") == 1
    assert bed.letters() == [before + "w" * 22]
    assert bed.stored()[0][1] == bed.shown()


def test_a_stall_does_not_hold_up_stopping(bed, stall):
    stored = []
    stalled = idle(bed), stall.begin, impatient(bed, "_PROMPT_S", "_CLOSING_S"), "www"
    bed.run("www", lambda: stored.extend(bed.shown()), *stalled)
    bed.outputs.night_ended.assert_called_once()
    lost = len(bed.shown()) - len(stored)
    assert f"{lost} states could not be stored" in bed.notes()


def test_a_night_is_resumed_from_a_locked_file(bed):
    bed.killed_after("w" * 6)
    with closing(LockedFile(bed.settings.database)) as stall:
        stall.begin()
        impatient(bed)()
        bed.run("www", stall.end)
    assert bed.letters() == ["w" * 9]


def test_a_store_that_cannot_be_read_at_the_start_has_its_night_finalised_later(bed):
    bed.killed_after("w" * 6)
    with closing(sqlite3.connect(bed.settings.database, isolation_level=None)) as other:
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        impatient(bed, "_PROMPT_S", "_OPENING_S")()
        bed.run("wwww", other.close, lambda: bed.until(lambda: "now finalised" in bed.notes()), "w")
    assert bed.letters() == ["w" * 6, "w" * 5]
    assert bed.notes().count("cannot store") == 1


def test_a_night_that_begins_in_a_stall_keeps_the_sleepers_profile(bed, stall):
    with bed.writing() as connection:
        learning.change_profile(connection, sleepers.ensure(connection, "me"), sensitivity=-0.75)
    bed.run("wwww")
    usual = [state.p_wake for state in bed.shown()]
    bed.run(idle(bed), stall.begin, impatient(bed), "wwww", stall.end)
    assert [state.p_wake for state in bed.shown()] == usual


def test_a_server_that_stays_frozen_is_left_for_a_new_connection(bed, cluster):
    bed.settings = replace(bed.settings, database=cluster.new_database())
    opened = []
    bed.patch(backlog, "Database", lambda *a, **k: opened.append(Database(*a, **k)) or opened[0])

    def limit(seconds):
        return lambda: setattr(opened[0], "_limit_s", seconds)

    def stored():
        return bed.until(lambda: bed.stored()[0][1] == bed.shown())

    with closing(FrozenServer(bed.settings.database)) as stall:
        bed.run("www", idle(bed), limit(0.5), stall.begin, impatient(bed), "w", limit(60), "ww", stored)
    assert bed.letters() == ["w" * 6]


def test_a_statement_that_waits_too_long_is_cancelled(cluster):
    with Database(cluster.new_database(), limit_s=60) as database:
        database._limit_s = 1
        with pytest.raises(StoreError, match="statement timeout"), database.read() as connection:
            connection.exec_driver_sql("SELECT pg_sleep(60)")


def test_commits_whose_answers_are_lost_double_nothing(bed):
    write = Database.write

    @contextmanager
    def unanswered(self):
        with write(self) as connection:
            yield connection
        raise StoreError("the connection was lost")

    def losing():
        bed.patch(Database, "write", unanswered)

    bed.run(idle(bed), losing, "wwww", lambda: bed.patch(Database, "write", write), "ww", losing, "ww")
    assert bed.letters() == ["w" * 8]
    assert bed.stored()[0][1] == bed.shown()
