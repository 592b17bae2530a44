"""Samples of an unfinished night that wait for another signal. Each is written once and deleted once used."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from edgesleep.samples import CHUNK_TYPES, Chunk
from edgesleep.store.schema import held_samples

_HELD = held_samples.c


def add(connection: sa.Connection, night_id: int, pieces: Sequence[Chunk]) -> None:
    rows = [
        {
            "night_id": night_id,
            "first_s": float(piece.time[0]),
            "signal": piece.signal,
            "data": np.column_stack([piece.time, piece.values]).astype("<f8").tobytes(),
        }
        for piece in pieces
    ]
    connection.execute(held_samples.insert(), rows)


def read(
    connection: sa.Connection, night_id: int, from_s: float = 0.0, until_s: float | None = None
) -> list[Chunk]:
    """The pieces that begin in this stretch, joined into one chunk for each signal."""
    query = sa.select(_HELD.signal, _HELD.data).where(_HELD.night_id == night_id, _HELD.first_s >= from_s)
    if until_s is not None:
        query = query.where(_HELD.first_s < until_s)
    pieces: dict[str, list[bytes]] = {}
    for signal, data in connection.execute(query.order_by(_HELD.first_s)):
        pieces.setdefault(signal, []).append(data)
    return [_chunk(CHUNK_TYPES[signal], b"".join(data)) for signal, data in pieces.items()]


def delete(connection: sa.Connection, night_id: int, until_s: float | None = None) -> None:
    """Those that begin before ``until_s``, or all."""
    query = held_samples.delete().where(_HELD.night_id == night_id)
    connection.execute(query if until_s is None else query.where(_HELD.first_s < until_s))


def _chunk(kind: type[Chunk], data: bytes) -> Chunk:
    rows = np.frombuffer(data, "<f8").reshape(-1, 1 + int(np.prod(kind.sample_shape)))
    return kind.of(rows[:, 0], rows[:, 1:].reshape(-1, *kind.sample_shape))
