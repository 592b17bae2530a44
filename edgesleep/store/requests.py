"""What the page asks of `live`, which is another process and polls for it."""

import time
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from edgesleep.store.schema import requests

Kind = Literal["bed", "up", "scan"]


@dataclass(frozen=True)
class Request:
    id: int
    kind: Kind
    at: float
    """When it was made, in Unix seconds."""


def add(connection: sa.Connection, sleeper_id: int, kind: Kind) -> None:
    """It replaces one of its kind that still waits, so that they cannot pile up."""
    connection.execute(requests.delete().where(requests.c.sleeper_id == sleeper_id, requests.c.kind == kind))
    connection.execute(requests.insert(), {"sleeper_id": sleeper_id, "kind": kind, "at": time.time()})


def pending(connection: sa.Connection, sleeper_id: int | None) -> list[Request]:
    """Oldest first."""
    query = sa.select(requests.c.id, requests.c.kind, requests.c.at).order_by(requests.c.id)
    return [Request(*row) for row in connection.execute(query.where(requests.c.sleeper_id == sleeper_id))]


def acknowledge(connection: sa.Connection, sleeper_id: int, last_id: int) -> None:
    """Forget this request and the earlier ones."""
    connection.execute(requests.delete().where(requests.c.sleeper_id == sleeper_id, requests.c.id <= last_id))
