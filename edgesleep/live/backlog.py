"""The store as `live` needs it: trouble is reported once, and what could not be written waits."""

import asyncio
import fcntl
import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from edgesleep.errors import EdgesleepError, StoreError
from edgesleep.live.pending import Leftovers, PendingNight, read_leftovers
from edgesleep.settings import Settings
from edgesleep.store import requests, sleepers
from edgesleep.store.database import Database, default_path
from edgesleep.store.nights import StoredNight

T = TypeVar("T")
Query = Callable[[sa.Connection, int | None], T]
"""Is given the sleeper's id, or None for someone new. It runs on another thread."""

_BACKLOG_STATES = 6000  # three nights of 8 h, in a few MB
_PROMPT_S = 3.0  # a store that takes longer is slow, and is not waited for until it is prompt again
_GLANCE_S = 0.2  # for a read from a slow store: SQLite answers those even while it is locked
_OPENING_S = 10.0  # a small computer has a driver to import, and a night to resume is worth a wait
_CLOSING_S = 5.0
_TRANSACTION_S = 60.0
_FAILURES = (EdgesleepError, OSError, sa.exc.SQLAlchemyError)


class BackloggedStore:
    """No method raises for a store that fails, or waits long for one that stalls.

    The database is used by at most one thread that writes and one that reads. All else happens on the loop.
    """

    def __init__(self, settings: Settings, note: Callable[[str], None]) -> None:
        self._settings, self._note = settings, note
        self._database: Database | None = None
        self._opening = threading.Lock()
        self._backlog: list[PendingNight] = []
        self._status: dict[str, Any] | None = None  # None once it has been handed to a thread
        self._writing: asyncio.Task[None] | None = None
        self._reading: asyncio.Future[Any] | None = None
        self._on_leftovers: Callable[[Leftovers], None] | None = None  # None once they have been found
        self._own_ids: set[int] = set()
        self._last_request = 0  # the id to acknowledge, until that is stored
        self._troubled = self._slow = False

    async def open(self, status: dict[str, Any], late: Callable[[Leftovers], None]) -> Leftovers | None:
        """What earlier processes left. A store in trouble gives that to ``late`` once it recovers."""
        found: asyncio.Future[Leftovers] = asyncio.get_running_loop().create_future()
        self._on_leftovers = found.set_result
        self.keep(status)
        assert self._writing
        await _wait(_OPENING_S, found, self._writing)
        if found.done():
            return found.result()
        self._on_leftovers = late
        return None

    def keep(self, status: dict[str, Any], *pending: PendingNight) -> None:
        """Have the backlog, these nights and the status written in one transaction, without waiting."""
        self._status = status
        self._backlog += [one for one in pending if one not in self._backlog]
        while len(self._backlog) > 1 and sum(len(one.entries) for one in self._backlog) > _BACKLOG_STATES:
            del self._backlog[0]
        for one in self._backlog:
            del one.entries[:-_BACKLOG_STATES]
        if self._writing and self._writing.done():
            self._writing.result()  # a fault of our own must not pass for the store's
        if not self._writing or self._writing.done():
            self._writing = asyncio.create_task(self._catch_up())

    def acknowledge(self, request_id: int) -> None:
        """With the next `keep`, so that a request goes in the transaction that stores what came of it."""
        self._last_request = request_id

    async def written(self) -> None:
        """Wait until all that was kept is stored, unless the store fails or is slow."""
        if self._writing and not self._slow and await self._is_prompt(self._writing):
            self._writing.result()

    async def read(self, query: Query[T]) -> T | None:
        """The query's answer, or None if it does not come promptly. Writes do not hold it up."""
        if self._reading and not self._reading.done():
            await _wait(_GLANCE_S if self._slow else _PROMPT_S, self._reading)
            if not self._reading.done():
                return None
        reading = self._reading = _in_thread(partial(self._read, query))
        if self._slow:
            await _wait(_GLANCE_S, reading)
        else:
            await self._is_prompt(reading)
        with self._guard():
            return reading.result() if reading.done() else None
        return None

    async def close(self, status: dict[str, Any]) -> None:
        self._on_leftovers = None  # the next start will find them
        self.keep(status)
        assert self._writing
        await _wait(_CLOSING_S, self._writing)
        if lost := sum(len(one.entries) for one in self._backlog):
            self._note(f"{lost} states could not be stored")
        if not self._writing.cancel():
            self._writing.result()
        if self._database:
            await _wait(_CLOSING_S, _in_thread(self._database.close))

    async def _catch_up(self) -> None:
        while self._status is not None:
            await self._find_leftovers()
            with self._guard():
                await self._write_backlog()
                # A store that takes writes has had its chance, and a later start will look again.
                await self._find_leftovers()
                self._on_leftovers = None

    async def _find_leftovers(self) -> None:
        if not self._on_leftovers:
            return
        with self._guard():
            reading = _in_thread(partial(self._read, read_leftovers))
            await self._is_prompt(reading, _OPENING_S)
            found = await reading
            others = [
                (p, states) for p, states in found.unfinished if p.night and p.night.id not in self._own_ids
            ]
            tell, self._on_leftovers = self._on_leftovers, None
            if tell is not None:
                tell(replace(found, unfinished=others))

    async def _write_backlog(self) -> None:
        assert self._status is not None
        status, self._status = self._status, None
        copies = {one: one.copy() for one in self._backlog}
        request_id = self._last_request
        writing = _in_thread(partial(self._write, status, list(copies.values()), request_id))
        try:
            self._slow = not await self._is_prompt(writing)
            stored = await writing
        finally:
            for one, copy in copies.items():
                one.night, one.inserted = copy.night, copy.inserted
                if copy.inserted and self._on_leftovers:
                    self._own_ids.add(copy.inserted.id)
        if self._last_request == request_id:
            self._last_request = 0
        for (one, copy), night in zip(copies.items(), stored, strict=True):
            if one.drop_written(copy, night) and one in self._backlog:
                self._backlog.remove(one)
        if self._troubled and not self._slow and not self._backlog:
            self._troubled = False
            self._note("the store works again, and has caught up")

    async def _is_prompt(self, work: asyncio.Future[Any], limit_s: float | None = None) -> bool:
        await _wait(limit_s or _PROMPT_S, work)
        if not work.done():
            self._slow = True
            self._report("the database does not answer")
        return work.done()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            self._report(str(error))

    def _report(self, cause: str) -> None:
        if not self._troubled:
            self._troubled = True
            self._note(f"cannot store nights, but scoring goes on: {cause}")

    # These three run on the threads.

    def _read(self, query: Query[T]) -> T:
        with self._open().read() as connection:
            return query(connection, sleepers.find(connection, self._settings.sleeper))

    def _write(
        self, status: dict[str, Any], copies: list[PendingNight], request_id: int
    ) -> list[StoredNight]:
        with self._open().write() as connection:
            sleeper = sleepers.ensure(connection, self._settings.sleeper)
            stored = [copy.write(connection, sleeper) for copy in copies]
            sleepers.set_status(connection, sleeper, status)
            if request_id:
                requests.acknowledge(connection, sleeper, request_id)
            if self._open().is_sqlite:  # earlier epochs' pages will not be read again
                connection.exec_driver_sql("PRAGMA shrink_memory")
        return stored

    def _open(self) -> Database:
        with self._opening:
            self._database = self._database or Database(self._settings.database, limit_s=_TRANSACTION_S)
            return self._database


async def _wait(limit_s: float, *either: asyncio.Future[Any]) -> None:
    """In real seconds, as the database works, even where the loop follows a simulator's faster time."""
    deadline = time.monotonic() + limit_s
    while not any(work.done() for work in either) and (left_s := deadline - time.monotonic()) > 0:
        await asyncio.wait(either, timeout=left_s, return_when=asyncio.FIRST_COMPLETED)


def _in_thread(work: Callable[[], T]) -> asyncio.Future[T]:
    """On a daemon thread: a process would wait at its exit for an executor's, however long that hangs."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    future = asyncio.wrap_future(outcome)
    # Nobody reads an answer that comes too late, and asyncio would complain of its error.
    future.add_done_callback(lambda done: done.cancelled() or done.exception())
    threading.Thread(target=run, name="edgesleep-store", daemon=True).start()
    return future


@contextmanager
def sole_writer(settings: Settings) -> Iterator[None]:
    """Refuse a second `live` for this sleeper on this computer. The lock dies with its process."""
    remote = "://" in settings.database
    path = default_path() if remote else Path(settings.database or default_path()).expanduser().resolve()
    key = hashlib.sha256(os.fsencode(f"{settings.database if remote else path.name}\0{settings.sleeper}"))
    lock = path.with_name(f".live-{key.hexdigest()[:16]}")
    with ExitStack() as held:
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o600)
            held.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(
                f"live is already running for the sleeper {settings.sleeper!r}: "
                "stop it, or name another with --sleeper"
            ) from None
        except OSError:
            pass  # the store beside it will fail too, and say why
        yield
