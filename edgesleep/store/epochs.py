"""Reading what a night holds: its states, with their features, and the checkpoint to go on from."""

import json
import zlib
from typing import Any

import numpy as np
import sqlalchemy as sa

from edgesleep.errors import CheckpointError
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.tracing import Entry
from edgesleep.states import State
from edgesleep.store.nights import StoredNight
from edgesleep.store.schema import checkpoints, feature_lists, states

STATE_COLUMNS = ("epoch", "final", "state", "p_wake", "model", "stage", "p_stage")
SIGN_COLUMNS = ("counts", "bpm", "up", "rmssd_ms")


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
    query = sa.select(*states.c[STATE_COLUMNS + SIGN_COLUMNS])
    query = query.where(states.c.night_id == night.id, states.c.number > after)
    entries = []
    for *values, counts, bpm, up, rmssd_ms in connection.execute(
        query.order_by(states.c.number).limit(limit)
    ):
        stored, time_s = dict(zip(STATE_COLUMNS, values, strict=True)), values[0] * EPOCH_S
        state = State(time=time_s, start=night.wall_time(time_s), **stored)
        entries.append(Entry(state, counts, bpm, up=up, rmssd_ms=rmssd_ms))
    return entries


def features(connection: sa.Connection, night: StoredNight) -> dict[int, dict[str, float]]:
    """The features of each final state that a model gave, by epoch and name. NaN is missing."""
    query = sa.select(states.c.epoch, states.c.feature_list, states.c.features)
    query = query.where(states.c.night_id == night.id, states.c.features.is_not(None))
    rows = connection.execute(query).all()
    used = feature_lists.select().where(feature_lists.c.id.in_({row.feature_list for row in rows}))
    names = {row.id: row.names for row in connection.execute(used)}
    return {
        epoch: dict(zip(names[list_id], np.frombuffer(values, "<f4").tolist(), strict=True))
        for epoch, list_id, values in rows
    }
