"""The store as `live` needs it: a failure is reported once, and what could not be written waits."""

import fcntl
import hashlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from edgesleep.errors import CheckpointError, EdgesleepError, StoreError
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.settings import Settings
from edgesleep.store import epochs, nights, sleepers, writer
from edgesleep.store.database import Database, default_path

_BACKLOG_STATES = 6000  # three nights of 8 h, in a few MB
_PATIENCE = 10  # a store that is slow to fail is left alone for this many times as long


@dataclass(eq=False)
class PendingNight:
    """What the store has yet to hear of a night."""

    header: dict[str, Any] = field(default_factory=dict)
    """The arguments of `writer.begin`."""
    night: nights.StoredNight | None = None
    entries: list[Entry] = field(default_factory=list)
    checkpoint: dict[str, Any] | None = None
    """None once the night is finished."""
    monitor: TracingMonitor | None = None


class BackloggedStore:
    """No method raises for a store that fails. Call them one at a time."""

    def __init__(self, settings: Settings, note: Callable[[str], None]) -> None:
        self._settings, self._note = settings, note
        self._database: Database | None = None
        self._backlog: list[PendingNight] = []
        self._failing = False
        self._retry_at = 0.0

    def unfinished(self) -> list[tuple[PendingNight, list[Entry]]]:
        """The live nights that were cut short, newest first, with their states."""
        found = []
        with self._guard(), self._open().read() as connection:
            sleeper = sleepers.find(connection, self._settings.sleeper)
            for night in [] if sleeper is None else nights.history(connection, sleeper, finished=False):
                if night.source == "live":
                    draft = PendingNight(night=night)
                    with suppress(CheckpointError):
                        draft.checkpoint = epochs.checkpoint(connection, night)
                    found.append((draft, epochs.read(connection, night)))
        return found

    def profile(self) -> dict[str, Any] | None:
        with self._guard(), self._open().read() as connection:
            sleeper = sleepers.find(connection, self._settings.sleeper)
            return writer.tonight_profile(connection, sleeper, self._note)
        return None

    def keep(self, status: dict[str, Any], *drafts: PendingNight) -> None:
        """Write the backlog, these drafts and the status in one transaction."""
        self._backlog += [draft for draft in drafts if draft not in self._backlog]
        if time.monotonic() >= self._retry_at:
            with self._guard():
                self._write(status)
        while len(self._backlog) > 1 and sum(len(d.entries) for d in self._backlog) > _BACKLOG_STATES:
            del self._backlog[0]
        for draft in self._backlog:
            del draft.entries[:-_BACKLOG_STATES]

    def close(self, status: dict[str, Any]) -> None:
        self._retry_at = 0.0
        self.keep(status)
        if lost := sum(len(draft.entries) for draft in self._backlog):
            self._note(f"{lost} states could not be stored")
        if self._database:
            self._database.close()

    def _write(self, status: dict[str, Any]) -> None:
        with self._open().write() as connection:
            sleeper = sleepers.ensure(connection, self._settings.sleeper)
            written = [_append(connection, sleeper, draft) for draft in self._backlog]
            sleepers.set_status(connection, sleeper, status)
            if self._open().is_sqlite:  # earlier epochs' pages will not be read again
                connection.exec_driver_sql("PRAGMA shrink_memory")
        for draft, night in zip(self._backlog, written, strict=True):
            draft.night, draft.entries = night, []
        self._backlog = []
        if self._failing:
            self._failing = False
            self._note("the store works again, and has caught up")

    def _open(self) -> Database:
        self._database = self._database or Database(self._settings.database)
        return self._database

    @contextmanager
    def _guard(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        except (EdgesleepError, OSError, sa.exc.SQLAlchemyError) as error:
            self._retry_at = time.monotonic() + _PATIENCE * (time.monotonic() - began)
            if not self._failing:
                self._failing = True
                self._note(f"cannot store nights, but scoring goes on: {error}")


def _append(connection: sa.Connection, sleeper: int, draft: PendingNight) -> nights.StoredNight:
    known = draft.night or writer.begin(connection, sleeper, source="live", **draft.header)
    night = nights.get(connection, sleeper, known.id)
    if night is None or night.finished:  # deleted meanwhile, which its owner may do
        return known
    if "start" in draft.header:
        writer.set_start(connection, night, draft.header["start"])
    # A commit can succeed although its answer is lost.
    entries = draft.entries[night.state_count - known.state_count :]
    if draft.checkpoint is None:
        return writer.finish(connection, night, entries, draft.monitor)
    return writer.append(connection, night, entries, draft.checkpoint)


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
