"""Writes a recording folder."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.tables.headings import SIGNAL_COLUMNS
from edgesleep.recording import Hypnogram, Recording
from edgesleep.samples import EPOCH_S, Chunk

_BLOCK_ROWS = 1 << 16


def write(
    samples: Recording | Iterable[Chunk], folder: str | os.PathLike[str], hypnogram: Hypnogram | None = None
) -> Path:
    """Write samples exactly, with times in seconds. A recording brings its own hypnogram by default."""
    folder = Path(folder)
    if isinstance(samples, Recording):
        hypnogram = samples.hypnogram() if hypnogram is None else hypnogram
        samples = (chunk for block in samples.blocks(3600) for chunk in block)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _write_signals(samples, folder)
        if hypnogram is not None:
            rows = (f"{epoch * EPOCH_S:.0f},{stage}\n" for epoch, stage in sorted(hypnogram.items()))
            (folder / "hypnogram.csv").write_text("time,stage\n" + "".join(rows), encoding="utf-8")
    except OSError as error:
        raise RecordingError(f"{error.filename or folder}: {error.strerror}") from None
    return folder


def _write_signals(chunks: Iterable[Chunk], folder: Path) -> None:
    files: dict[str, TextIO] = {}
    with ExitStack() as stack:
        for chunk in chunks:
            signal = chunk.signal
            if signal not in files:
                files[signal] = stack.enter_context((folder / f"{signal}.csv").open("w", encoding="utf-8"))
                files[signal].write(heading(signal))
            for first in range(0, len(chunk), _BLOCK_ROWS):
                files[signal].write(lines(chunk[first : first + _BLOCK_ROWS]))


def heading(signal: str) -> str:
    return ",".join(["time", *(column.name for column in SIGNAL_COLUMNS[signal])]) + "\n"


def lines(chunk: Chunk) -> str:
    rows = np.column_stack([chunk.time, chunk.values]).tolist()
    return "".join(",".join(map(repr, row)) + "\n" for row in rows)
