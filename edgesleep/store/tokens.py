"""Sleepers' and administrators' tokens. Only a digest is kept; 256 random bits need no slow hash."""

import hashlib
import secrets
import time
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from edgesleep.store import compiled, schema
from edgesleep.store.schema import sleepers, tokens

_OWNER = sa.select(tokens.c.sleeper_id).where(tokens.c.digest == sa.bindparam("digest"))


def create(connection: sa.Connection, sleeper_id: int) -> tuple[str, str]:
    """The new token's id, which is no secret, and the token, which cannot be read again."""
    return _add(connection, tokens, "es", sleeper_id=sleeper_id)


def create_administrator(connection: sa.Connection) -> tuple[str, str]:
    """As `create`. These have a table of their own, so no query for a sleeper's token can find one."""
    return _add(connection, schema.administrator_tokens, "esadmin")


def _add(connection: sa.Connection, table: sa.Table, prefix: str, **more: int) -> tuple[str, str]:
    token_id, token = secrets.token_hex(6), f"{prefix}_{secrets.token_urlsafe(32)}"
    connection.execute(
        table.insert(), {"id": token_id, "digest": digest(token), "created": time.time()} | more
    )
    return token_id, token


def owner(connection: sa.Connection, token: str) -> int | None:
    """The id of the sleeper whose token this is."""
    found = compiled.run(connection, _OWNER, {"digest": digest(token)}).fetchall()
    return found[0][0] if found else None


def is_administrator(connection: sa.Connection, token: str) -> bool:
    held = schema.administrator_tokens.c
    return connection.scalar(sa.select(held.id).where(held.digest == digest(token))) is not None


def issued(connection: sa.Connection, sleeper_id: int | None = None) -> list[dict[str, str]]:
    """Each token's ``id``, its ``sleeper``'s name and when it was ``created`` (ISO 8601), oldest first."""
    query = sa.select(tokens.c.id, sleepers.c.name.label("sleeper"), tokens.c.created).join_from(
        tokens, sleepers
    )
    if sleeper_id is not None:
        query = query.where(tokens.c.sleeper_id == sleeper_id)
    return _oldest_first(connection, query)


def issued_to_administrators(connection: sa.Connection) -> list[dict[str, str]]:
    """As `issued`, without a ``sleeper``."""
    return _oldest_first(connection, sa.select(*schema.administrator_tokens.c["id", "created"]))


def _oldest_first(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> list[dict[str, str]]:
    return [
        row._asdict() | {"created": datetime.fromtimestamp(int(row.created), UTC).isoformat()}
        for row in connection.execute(query.order_by("created"))
    ]


def revoke(connection: sa.Connection, token_id: str, sleeper_id: int | None = None) -> bool:
    """Whether there was such a token: of this sleeper, or else of anyone, administrators included."""
    if sleeper_id is None:
        deletes = [
            table.delete().where(table.c.id == token_id) for table in (tokens, schema.administrator_tokens)
        ]
    else:
        deletes = [tokens.delete().where(tokens.c.id == token_id, tokens.c.sleeper_id == sleeper_id)]
    return any(connection.execute(delete).rowcount for delete in deletes)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
