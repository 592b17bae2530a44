"""Opening the database, bringing it up to date, and its transactions."""

import functools
import os
import re
import socket
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self
from weakref import WeakSet

import sqlalchemy as sa

from edgesleep.errors import StoreError
from edgesleep.settings import user_folder
from edgesleep.store import schema

_BUSY_S = 15
_MOST_IDLE = 5
_MIGRATION_LOCK = 0x736C656570  # any number that all replicas agree on
# libpq's names. A server that has vanished is given up after 30 s, where TCP alone takes 15 min or 2 h.
_NETWORK_LIMITS = {
    "connect_timeout": 5,
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,  # ms
}
# For each transaction, because a pooler refuses options given when connecting.
_SERVER_LIMITS = sa.text(
    "SELECT set_config('statement_timeout', :ms, true),"
    " set_config('idle_in_transaction_session_timeout', :ms, true)"
)
_PRAGMAS = (
    "synchronous = FULL",  # a commit survives a power cut
    "foreign_keys = ON",
    "secure_delete = FAST",
    "cache_size = -512",  # kB
    "journal_size_limit = 1048576",
    "wal_autocheckpoint = 256",
)
_VERSION = sa.Table(
    "alembic_version", sa.MetaData(), sa.Column("version_num", sa.String(32), primary_key=True)
)


def default_path() -> Path:
    return user_folder("DATA") / "nights.db"


def exists(location: str | os.PathLike[str] | None = None) -> bool:
    """False if opening ``location`` would create a file."""
    url = _url(location)
    return url.get_backend_name() != "sqlite" or Path(str(url.database)).expanduser().exists()


class Database:
    """``location`` is an SQLite file's path or a PostgreSQL URL; by default, the user's own file.

    With ``limit_s``, a PostgreSQL transaction that takes longer fails, even if the server has frozen.
    """

    def __init__(self, location: str | os.PathLike[str] | None = None, limit_s: float | None = None) -> None:
        url = _url(location)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self.is_sqlite else url.set(query={}).render_as_string()
        self._engine = _sqlite(Path(self.name).expanduser()) if self.is_sqlite else _postgresql(url)
        self._writing = threading.Lock()
        self._idle: list[sa.Connection] = []
        self._closed = False
        self._limit_s = None if self.is_sqlite else limit_s
        self._links: WeakSet[Any] = WeakSet()
        if self._limit_s:
            sa.event.listen(self._engine, "connect", lambda link, _: self._links.add(link), insert=True)
        try:
            self._upgrade()
            if self.is_sqlite:
                self._use_wal()
        except BaseException:
            self.close()
            raise

    def read(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that only reads."""
        return self._transaction("BEGIN")

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is committed, whole, when its block ends without an error."""
        # SQLite's waiters sleep and try again, so one can lose every time. Our own threads queue here.
        if self.is_sqlite and not self._writing.acquire(timeout=_BUSY_S):
            raise StoreError(f"{self.name}: database is locked") from TimeoutError()
        try:
            with self._transaction("BEGIN IMMEDIATE") as connection:
                yield connection
        finally:
            if self.is_sqlite:
                self._writing.release()

    def close(self) -> None:
        """A transaction that another thread has open closes its own connection when it ends."""
        self._closed = True
        with suppress(IndexError):
            while True:
                self._idle.pop().close()
        self._engine.pool.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sa.Connection]:
        try:
            with self._deadline(), self._connection() as connection, connection.begin():
                if self.is_sqlite:  # straight to the driver, at a tenth of the cost
                    connection.connection.execute(begin)
                elif self._limit_s:  # half, so that a server that can still answer names the cause
                    connection.execute(_SERVER_LIMITS, {"ms": str(round(self._limit_s * 500))})
                yield connection
        except sa.exc.TimeoutError as error:
            raise StoreError(f"{self.name}: every connection is busy") from error
        except (sa.exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise StoreError(f"{self.name}: {cause}") from error
        finally:
            if self._closed:
                self.close()

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        """SQLite's stay checked out, since the pool takes time and has nothing to check."""
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = self._engine.connect()
        keep = False
        try:
            yield connection
            keep = self.is_sqlite and len(self._idle) < _MOST_IDLE
        finally:
            if keep:
                self._idle.append(connection)
            else:
                connection.close()

    @contextmanager
    def _deadline(self) -> Iterator[None]:
        if not self._limit_s:
            yield
            return
        timer = threading.Timer(self._limit_s, self._hang_up)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def _hang_up(self) -> None:
        """A frozen server enforces no limit, and its kernel keeps TCP content. This wakes whoever waits."""
        for link in list(self._links):
            with suppress(OSError, link.Error), socket.socket(fileno=os.dup(link.fileno())) as duplicate:
                duplicate.shutdown(socket.SHUT_RDWR)

    def _upgrade(self) -> None:
        with self.read() as connection:
            if self._revision(connection) == schema.REVISION:
                return
        with self.write() as connection:
            if not self.is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            revision = self._revision(connection)
            if revision is None:  # Alembic would give the same tables, but stay in a Pi's memory all night
                schema.metadata.create_all(connection, checkfirst=False)
                _VERSION.create(connection)
                connection.execute(_VERSION.insert().values(version_num=schema.REVISION))
            elif revision != schema.REVISION:
                migrate(connection)

    def _revision(self, connection: sa.Connection) -> str | None:
        """None for a new database. Another program's, or a newer one, is refused."""
        tables = sa.inspect(connection).get_table_names()
        if _VERSION.name not in tables and not (self.is_sqlite and tables):
            return None
        ours = {_VERSION.name, schema.sleepers.name} <= set(tables)
        revision = str(connection.scalar(sa.select(_VERSION.c.version_num))) if ours else ""
        if not re.fullmatch(r"\d{4}", revision):
            raise StoreError(f"{self.name} is not an edgesleep database")
        if revision > schema.REVISION:
            raise StoreError(f"{self.name} has schema {revision}, from a newer edgesleep: upgrade edgesleep")
        return revision

    def _use_wal(self) -> None:
        """One append and one sync for each commit, and readers never wait.

        The mode is written into the file, so it is set only once the file is known to be ours.
        """
        deadline = time.monotonic() + _BUSY_S
        with closing(self._engine.raw_connection()) as connection:
            while True:
                try:
                    with closing(connection.cursor()) as cursor:
                        cursor.execute("PRAGMA journal_mode = WAL")
                    return
                except sqlite3.Error as error:  # SQLite does not wait for this lock by itself
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise StoreError(f"{self.name}: {error}") from error
                    time.sleep(0.02)


def migrate(connection: sa.Connection) -> None:
    """Run every migration that the database has not had."""
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", "edgesleep.store:migrations")
    command.upgrade(settings, "head")


def insert_if_absent(connection: sa.Connection, table: sa.Table, **values: Any) -> None:
    connection.execute(_insert_if_absent(table, tuple(values)), values)


@functools.cache
def _insert_if_absent(table: sa.Table, columns: tuple[str, ...]) -> sa.TextClause:
    names, marks = ", ".join(columns), ", ".join(f":{name}" for name in columns)
    statement = sa.text(f"INSERT INTO {table.name} ({names}) VALUES ({marks}) ON CONFLICT DO NOTHING")
    return statement.bindparams(*(sa.bindparam(name, type_=table.c[name].type) for name in columns))


def _url(location: str | os.PathLike[str] | None) -> sa.URL:
    text = str(location or default_path())
    with suppress(sa.exc.ArgumentError, ValueError):
        url = sa.make_url(text) if "://" in text else sa.URL.create("sqlite", database=text)
        if url.get_backend_name() != "sqlite" or url.database not in (None, "", ":memory:"):
            return url
    raise StoreError("the database must be a file's path or a postgresql:// URL")


def _sqlite(path: Path) -> sa.Engine:
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():  # SQLite gives its side files the same permissions
            path.touch(mode=0o600)
    except OSError as error:
        raise StoreError(f"{path}: {error.strerror}") from None
    url = sa.URL.create("sqlite", database=str(path))
    # With no limit to the connections, a reader never waits for one.
    engine = sa.create_engine(url, connect_args={"timeout": _BUSY_S}, max_overflow=-1, hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.isolation_level = None  # so that `Database` alone begins transactions
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}").fetchall()

    return engine


def _postgresql(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise StoreError(f"only SQLite and PostgreSQL are supported, not {url.get_backend_name()}")
    return sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        connect_args={name: value for name, value in _NETWORK_LIMITS.items() if name not in url.query},
        pool_pre_ping=True,
        hide_parameters=True,
    )
