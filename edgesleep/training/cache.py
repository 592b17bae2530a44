"""Feature tables kept on disk. An entry is only ever a copy: a missing or damaged one is computed again."""

import functools
import hashlib
import tempfile
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from edgesleep.features.stream import BLOCK_S, FeatureTable, extract
from edgesleep.recording import Recording
from edgesleep.settings import user_folder
from edgesleep.signals.bad_samples import Tally


def cached_extract(recording: Recording, names: Sequence[str]) -> FeatureTable:
    """`extract`, but without the tally of bad samples when the table comes from the cache."""
    folder = user_folder("CACHE") / "features"
    path = folder / f"{_key(recording, names)}.npz"
    with suppress(OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile), path.open("rb") as file:
        entry = np.load(file)
        signals = tuple(frozenset(text.split()) for text in entry["signals"].tolist())
        return FeatureTable(tuple(names), entry["values"], signals, Tally())
    table = extract(recording, names)
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, path.name)
            np.savez(draft, values=table.values, signals=[" ".join(usable) for usable in table.signals])
            draft.replace(path)
    return table


def _key(recording: Recording, names: Sequence[str]) -> str:
    digest = hashlib.sha256(_code() + " ".join(names).encode())
    for block in recording.blocks(BLOCK_S):
        for chunk in block:
            digest.update(
                f"{chunk.signal} {len(chunk)}".encode() + chunk.time.tobytes() + chunk.values.tobytes()
            )
    return digest.hexdigest()


@functools.cache
def _code() -> bytes:
    """A digest of the streaming code, so that a corrected feature is never served stale."""
    package = Path(__file__).parents[1]
    files = sorted(path for part in ("signals", "features") for path in (package / part).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()
