"""All that is held on one sleeper, as plain data."""

from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from edgesleep.store import epochs, schema, uploads
from edgesleep.store.nights import StoredNight


def of_sleeper(connection: sa.Connection, sleeper_id: int) -> dict[str, Any]:
    """Apart from their nights."""
    sleepers, tokens = schema.sleepers.c, schema.tokens.c
    query = sa.select(sleepers.name, sleepers.profile, sleepers.status).where(sleepers.id == sleeper_id)
    found = _rows(connection, query)
    issued = sa.select(tokens.id, tokens.created).where(tokens.sleeper_id == sleeper_id)
    return (found[0] if found else {}) | {"tokens": _rows(connection, issued.order_by(tokens.created))}


def of_night(connection: sa.Connection, night: StoredNight) -> dict[str, Any]:
    """Apart from what `StoredNight.to_dict` shows. A missing feature is NaN."""
    marks, upload = schema.marks.c, schema.uploads.c
    marked = sa.select(marks.id, marks.first_epoch, marks.last_epoch, marks.awake, marks.created)
    return {
        "key": connection.scalar(sa.select(upload.key).where(upload.night_id == night.id)),
        "prior": night.prior,
        "updated": night.updated,
        "states": [
            e.state.to_dict() | {"counts": e.counts, "bpm": e.bpm} for e in epochs.read(connection, night)
        ],
        "features": epochs.features(connection, night),
        "corrections": _rows(connection, marked.where(marks.night_id == night.id).order_by(marks.id)),
        "batches": [
            asdict(one) | {"digest": one.digest.hex()} for one in uploads.receipts(connection, night)
        ],
        "checkpoint": epochs.checkpoint(connection, night),
    }


def _rows(connection: sa.Connection, query: sa.Executable) -> list[dict[str, Any]]:
    return [dict(row) for row in connection.execute(query).mappings()]
