"""Nights that arrive in numbered batches, and the record from which a repeat is answered."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from edgesleep.errors import EdgesleepError
from edgesleep.store import compiled
from edgesleep.store.nights import StoredNight
from edgesleep.store.schema import batches, checkpoints, nights, uploads

SOURCE = "api"


class ConflictError(EdgesleepError):
    """A request at odds with what is stored. ``expected`` is the night's next sequence number."""

    def __init__(self, code: str, message: str, expected: int | None = None) -> None:
        super().__init__(message)
        self.code, self.expected = code, expected


@dataclass(frozen=True)
class Upload:
    night: StoredNight
    abandoned: bool
    next_sequence: int | None
    """None for a night that was recorded some other way."""
    checkpoint: bytes | None


@dataclass(frozen=True)
class Receipt:
    """A row of ``batches``."""

    sequence: int
    digest: bytes
    states_before: int
    states_after: int
    tally: dict[str, Any]


_LAST = sa.select(sa.func.max(batches.c.sequence)).where(batches.c.night_id == nights.c.id).scalar_subquery()
# One statement, so that its parts agree on PostgreSQL too.
_LOAD = (
    sa.select(nights, uploads.c.abandoned, _LAST, checkpoints.c.data)
    .select_from(nights.outerjoin(uploads).outerjoin(checkpoints, checkpoints.c.night_id == nights.c.id))
    .where(nights.c.id == sa.bindparam("night"), nights.c.sleeper_id == sa.bindparam("sleeper"))
)
_RECORD = batches.insert()
_RECEIPTS = sa.select(*(column for column in batches.c if column.name != "night_id"))


def begin(connection: sa.Connection, night: StoredNight, key: str | None) -> None:
    connection.execute(uploads.insert(), {"night_id": night.id, "key": key, "abandoned": False})


def get(connection: sa.Connection, sleeper_id: int, night_id: int) -> Upload | None:
    if (row := connection.execute(_LOAD, {"night": night_id, "sleeper": sleeper_id}).first()) is None:
        return None
    *night, abandoned, last, data = row
    return Upload(StoredNight(*night), bool(abandoned), None if abandoned is None else (last or 0) + 1, data)


def find(connection: sa.Connection, sleeper_id: int, key: str) -> int | None:
    query = sa.select(nights.c.id).join_from(uploads, nights)
    return connection.scalar(query.where(nights.c.sleeper_id == sleeper_id, uploads.c.key == key))


def open_count(connection: sa.Connection, sleeper_id: int) -> int:
    query = sa.select(sa.func.count()).select_from(nights.join(uploads))
    return connection.execute(query.where(nights.c.sleeper_id == sleeper_id, ~nights.c.finished)).scalar_one()


def record(connection: sa.Connection, night: StoredNight, receipt: Receipt) -> None:
    compiled.run(connection, _RECORD, vars(receipt) | {"night_id": night.id})


def receipt(connection: sa.Connection, night: StoredNight, sequence: int) -> Receipt | None:
    query = _RECEIPTS.where(batches.c.night_id == night.id, batches.c.sequence == sequence)
    row = connection.execute(query).first()
    return Receipt(*row) if row else None


def receipts(connection: sa.Connection, night: StoredNight) -> list[Receipt]:
    query = _RECEIPTS.where(batches.c.night_id == night.id).order_by(batches.c.sequence)
    return [Receipt(*row) for row in connection.execute(query)]


def idle(connection: sa.Connection, since: float) -> list[tuple[int, int]]:
    """The sleeper and id of each unfinished uploaded night that has had no batch since then."""
    unfinished = nights.c.id.in_(sa.select(checkpoints.c.night_id))  # spares a scan of every night ever
    query = sa.select(nights.c.sleeper_id, nights.c.id)
    query = query.where(unfinished, nights.c.source == SOURCE, nights.c.updated < since)
    return [(sleeper_id, night_id) for sleeper_id, night_id in connection.execute(query)]


def set_abandoned(connection: sa.Connection, night: StoredNight) -> None:
    connection.execute(uploads.update().where(uploads.c.night_id == night.id), {"abandoned": True})
