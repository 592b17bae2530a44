"""The latest batches of an uploaded night, which have been scored but are not in its checkpoint yet.

Adding a small batch costs far less than saving the monitor. Whoever restores it pushes these again.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import sqlalchemy as sa

from edgesleep.errors import CheckpointError
from edgesleep.samples import CHUNK_TYPES, Chunk
from edgesleep.store import compiled
from edgesleep.store.schema import unsaved_batches

_OF_NIGHT = unsaved_batches.c.night_id == sa.bindparam("night")
_ADD = unsaved_batches.insert()
_READ = sa.select(unsaved_batches.c.samples).where(_OF_NIGHT).order_by(unsaved_batches.c.sequence)
_DELETE = unsaved_batches.delete().where(_OF_NIGHT)


def add(connection: sa.Connection, night_id: int, sequence: int, chunks: Sequence[Chunk]) -> None:
    """A chunk is a line with its signal and length, then its stamps and values as little-endian float64."""
    parts = []
    for chunk in chunks:
        parts.append(f"{chunk.signal} {len(chunk)}\n".encode())
        parts += [numbers.astype("<f8", copy=False).tobytes() for numbers in (chunk.time, chunk.values)]
    compiled.run(connection, _ADD, {"night_id": night_id, "sequence": sequence, "samples": b"".join(parts)})


def read(connection: sa.Connection, night_id: int) -> list[list[Chunk]]:
    """Each batch's chunks, oldest first."""
    try:
        return [list(_chunks(samples)) for samples in connection.scalars(_READ, {"night": night_id}).all()]
    except (KeyError, ValueError) as error:
        raise CheckpointError(f"the latest samples of night {night_id} are damaged: {error!r}") from None


def delete(connection: sa.Connection, night_id: int) -> None:
    compiled.run(connection, _DELETE, {"night": night_id})


def _chunks(samples: bytes) -> Iterator[Chunk]:
    while samples:
        line, _, samples = samples.partition(b"\n")
        signal, length = line.decode().split()
        kind, count = CHUNK_TYPES[signal], int(length)
        numbers = np.frombuffer(samples, "<f8", count * (1 + math.prod(kind.sample_shape))).astype(np.float64)
        yield kind.of(numbers[:count], numbers[count:].reshape(count, *kind.sample_shape))
        samples = samples[numbers.nbytes :]
