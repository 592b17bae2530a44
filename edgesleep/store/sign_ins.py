"""Codes that can be exchanged for a token, once and soon. As with tokens, only a digest is kept."""

import secrets
import time

import sqlalchemy as sa

from edgesleep.store import tokens
from edgesleep.store.schema import sign_ins

VALID_S = 600


def create(connection: sa.Connection, sleeper_id: int) -> tuple[str, float]:
    """The new code, which cannot be read again, and the Unix time at which it expires."""
    now = time.time()
    connection.execute(sign_ins.delete().where(sign_ins.c.expires <= now))
    code, expires = secrets.token_urlsafe(16), now + VALID_S  # 128 bits keep the QR code small
    row = {"digest": tokens.digest(code), "sleeper_id": sleeper_id, "expires": expires}
    connection.execute(sign_ins.insert(), row)
    return code, expires


def owner(connection: sa.Connection, code: str) -> int | None:
    """The id of the code's sleeper, or None if the code is unknown, expired or used."""
    valid = (sign_ins.c.digest == tokens.digest(code)) & (sign_ins.c.expires > time.time())
    return connection.scalar(sa.select(sign_ins.c.sleeper_id).where(valid))


def redeem(connection: sa.Connection, code: str) -> str | None:
    """A new token for the code's `owner`, if it has one."""
    sleeper_id, spend = (
        owner(connection, code),
        sign_ins.delete().where(sign_ins.c.digest == tokens.digest(code)),
    )
    # Several replicas may have read the row, but only one can delete it.
    if sleeper_id is None or not connection.execute(spend).rowcount:
        return None
    return tokens.create(connection, sleeper_id)[1]
