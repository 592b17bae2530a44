"""What a night holds: its states, with their features, and the checkpoint to go on from."""

import hashlib
import json
import time
import zlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from edgesleep.errors import CheckpointError, StoreError
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.tracing import Entry
from edgesleep.states import State
from edgesleep.store.database import insert_if_absent
from edgesleep.store.nights import StoredNight
from edgesleep.store.schema import checkpoints, feature_lists, nights, states
from edgesleep.summary import Summary, summarize

STATE_COLUMNS = ("epoch", "final", "state", "p_wake", "model", "stage", "p_stage")
# Built once: building a statement costs more than running it.
_ADVANCE = nights.update().where(
    nights.c.id == sa.bindparam("night"), nights.c.state_count == sa.bindparam("had"), ~nights.c.finished
)
_ADD = states.insert()
_REPLACE = checkpoints.update().where(checkpoints.c.night_id == sa.bindparam("night"))


def append(
    connection: sa.Connection,
    night: StoredNight,
    entries: Sequence[Entry],
    checkpoint: dict[str, Any] | bytes | None,
    known: Summary | None = None,
) -> StoredNight:
    """Add states, and replace the checkpoint, packed or not. Without one, the night is finished.

    Its summary is then worked out from its states, unless it is ``known``.
    """
    changes: dict[str, Any] = {
        "updated": time.time(),
        "state_count": night.state_count + len(entries),
        "epoch_count": max([night.epoch_count, *(entry.state.epoch + 1 for entry in entries)]),
        "finished": checkpoint is None,
    }
    if not connection.execute(_ADVANCE, changes | {"night": night.id, "had": night.state_count}).rowcount:
        raise StoreError(f"night {night.id} has been deleted, or changed by another process")
    if entries:
        lists = {
            names: _list_id(connection, names) for names in {e.feature_names for e in entries if e.features}
        }
        rows = [
            _row(entry)
            | {"night_id": night.id, "number": number, "feature_list": lists.get(entry.feature_names)}
            for number, entry in enumerate(entries, night.state_count + 1)
        ]
        connection.execute(_ADD, rows)
    if checkpoint is None:
        connection.execute(checkpoints.delete().where(checkpoints.c.night_id == night.id))
        changes["summary"] = asdict(known or summary(connection, night))
        connection.execute(nights.update().where(nights.c.id == night.id), {"summary": changes["summary"]})
    else:
        data = {"data": checkpoint if isinstance(checkpoint, bytes) else pack(checkpoint)}
        if not connection.execute(_REPLACE, data | {"night": night.id}).rowcount:
            connection.execute(checkpoints.insert(), data | {"night_id": night.id})
    return replace(night, **changes)


def checkpoint(connection: sa.Connection, night: StoredNight) -> dict[str, Any] | None:
    data = connection.scalar(sa.select(checkpoints.c.data).where(checkpoints.c.night_id == night.id))
    return None if data is None else unpack(night, data)


def pack(checkpoint: dict[str, Any]) -> bytes:
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)  # it is mostly floats, where a search finds little
    return deflater.compress(json.dumps(checkpoint, separators=(",", ":")).encode()) + deflater.flush()


def unpack(night: StoredNight, data: bytes) -> dict[str, Any]:
    try:
        return json.loads(zlib.decompress(data))
    except (zlib.error, ValueError) as error:
        raise CheckpointError(f"the checkpoint of night {night.id} is damaged: {error}") from None


def read(
    connection: sa.Connection, night: StoredNight, after: int = 0, limit: int | None = None
) -> list[Entry]:
    """The states in the order given, leaving out the first ``after``. They come without their features."""
    query = sa.select(*(states.c[name] for name in STATE_COLUMNS), states.c.counts, states.c.bpm)
    query = query.where(states.c.night_id == night.id, states.c.number > after)
    entries = []
    for *values, counts, bpm in connection.execute(query.order_by(states.c.number).limit(limit)):
        time_s = values[0] * EPOCH_S
        state = State(
            time=time_s, start=night.wall_time(time_s), **dict(zip(STATE_COLUMNS, values, strict=True))
        )
        entries.append(Entry(state, counts, bpm))
    return entries


def features(connection: sa.Connection, night: StoredNight) -> dict[int, dict[str, float]]:
    """The features of each final state that a model gave, by epoch and name. NaN is missing."""
    query = sa.select(states.c.epoch, states.c.feature_list, states.c.features)
    rows = connection.execute(
        query.where(states.c.night_id == night.id, states.c.features.is_not(None))
    ).all()
    used = feature_lists.select().where(feature_lists.c.id.in_({row.feature_list for row in rows}))
    names = {row.id: row.names for row in connection.execute(used)}
    return {
        epoch: dict(zip(names[list_id], np.frombuffer(values, "<f4").tolist(), strict=True))
        for epoch, list_id, values in rows
    }


def summary(connection: sa.Connection, night: StoredNight) -> Summary:
    """Of the night so far, if it is not finished."""
    if night.summary is not None:
        return Summary(**night.summary)
    return summarize([entry.state for entry in read(connection, night)], night.lights_off_s)


def _row(entry: Entry) -> dict[str, Any]:
    row = {name: getattr(entry.state, name) for name in STATE_COLUMNS}
    return row | {"counts": entry.counts, "bpm": entry.bpm, "features": entry.features}


def _list_id(connection: sa.Connection, names: tuple[str, ...]) -> int:
    list_id = int.from_bytes(hashlib.sha256(" ".join(names).encode()).digest()[:7])
    insert_if_absent(connection, feature_lists, id=list_id, names=list(names))
    return list_id
