"""Tokens, each for one sleeper. Only a digest is kept; 256 random bits need no slow hash."""

import hashlib
import secrets
import time
from datetime import UTC, datetime

import sqlalchemy as sa

from edgesleep.store.schema import sleepers, tokens

_OWNER = sa.select(tokens.c.sleeper_id).where(tokens.c.digest == sa.bindparam("digest"))


def create(connection: sa.Connection, sleeper_id: int) -> tuple[str, str]:
    """The new token's id, which is no secret, and the token, which cannot be read again."""
    token_id, token = secrets.token_hex(6), f"es_{secrets.token_urlsafe(32)}"
    row = {"id": token_id, "sleeper_id": sleeper_id, "digest": digest(token), "created": time.time()}
    connection.execute(tokens.insert(), row)
    return token_id, token


def owner(connection: sa.Connection, token: str) -> int | None:
    """The id of the sleeper whose token this is."""
    return connection.scalar(_OWNER, {"digest": digest(token)})


def issued(connection: sa.Connection) -> list[dict[str, str]]:
    """Each token's ``id``, its ``sleeper``'s name and when it was ``created`` (ISO 8601), oldest first."""
    query = sa.select(tokens.c.id, sleepers.c.name, tokens.c.created).join_from(tokens, sleepers)
    return [
        {"id": token_id, "sleeper": name, "created": datetime.fromtimestamp(int(created), UTC).isoformat()}
        for token_id, name, created in connection.execute(query.order_by(tokens.c.created))
    ]


def revoke(connection: sa.Connection, token_id: str) -> bool:
    """Whether there was such a token."""
    return bool(connection.execute(tokens.delete().where(tokens.c.id == token_id)).rowcount)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
