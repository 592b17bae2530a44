"""The people whose nights are kept."""

from typing import Any

import sqlalchemy as sa

from edgesleep.store.database import insert_if_absent
from edgesleep.store.schema import nights, sleepers


def find(connection: sa.Connection, name: str) -> int | None:
    return connection.scalar(sa.select(sleepers.c.id).where(sleepers.c.name == name))


def exists(connection: sa.Connection, sleeper_id: int) -> bool:
    return connection.scalar(sa.select(sleepers.c.id).where(sleepers.c.id == sleeper_id)) is not None


def listed(connection: sa.Connection, after: int, limit: int, name: str | None) -> list[dict[str, Any]]:
    """The ``id`` and ``name`` of those whose id is above ``after``, or only of the one so named."""
    query = sa.select(sleepers.c.id, sleepers.c.name).where(sleepers.c.id > after)
    if name is not None:
        query = query.where(sleepers.c.name == name)
    return [row._asdict() for row in connection.execute(query.order_by(sleepers.c.id).limit(limit))]


def ensure(connection: sa.Connection, name: str) -> int:
    """The id of the sleeper of this name, who is added if new."""
    if find(connection, name) is None:
        insert_if_absent(connection, sleepers, name=name)
    return connection.execute(sa.select(sleepers.c.id).where(sleepers.c.name == name)).scalar_one()


def profile(connection: sa.Connection, sleeper_id: int, *, lock: bool = False) -> dict[str, Any] | None:
    query = sa.select(sleepers.c.profile).where(sleepers.c.id == sleeper_id)
    return connection.scalar(query.with_for_update(key_share=True) if lock else query)


def set_profile(connection: sa.Connection, sleeper_id: int, data: dict[str, Any] | None) -> None:
    connection.execute(sleepers.update().where(sleepers.c.id == sleeper_id).values(profile=data))


def status(connection: sa.Connection, sleeper_id: int) -> dict[str, Any] | None:
    """``sensor``, ``connected``, ``reason``, ``battery_percent`` and ``updated``, as `live` last saw them."""
    return connection.scalar(sa.select(sleepers.c.status).where(sleepers.c.id == sleeper_id))


def set_status(connection: sa.Connection, sleeper_id: int, data: dict[str, Any]) -> None:
    connection.execute(sleepers.update().where(sleepers.c.id == sleeper_id).values(status=data))


def lock(connection: sa.Connection, sleeper_id: int) -> bool:
    """Hold the sleeper's row for this transaction. False if they have been deleted."""
    query = sa.select(sleepers.c.id).where(sleepers.c.id == sleeper_id)
    return connection.scalar(query.with_for_update(key_share=True)) is not None


def delete(connection: sa.Connection, sleeper_id: int) -> bool:
    """With their tokens, profile and nights. False if there was no such sleeper."""
    # Nights first: every other writer locks a night before its sleeper, and the reverse would deadlock.
    connection.execute(nights.delete().where(nights.c.sleeper_id == sleeper_id))
    return bool(connection.execute(sleepers.delete().where(sleepers.c.id == sleeper_id)).rowcount)
