"""The text files of PhysioNet's sleep-accel (Walch et al. 2019): no header, and known by name."""

import os
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.registry import Format, Rank
from edgesleep.formats.text.decoding import text_blocks
from edgesleep.formats.text.layout import Column
from edgesleep.formats.text.table import Rows, read_rows
from edgesleep.recording import Hypnogram, Recording
from edgesleep.samples import CHUNK_TYPES, EPOCH_S, Chunk, Floats

_NAME = re.compile(r"([0-9]+)_(acceleration|heartrate|labeled_sleep)\.txt")
_PLACES = {
    "acceleration": ("motion", "acceleration"),
    "heart_rate": ("heart_rate", "heartrate"),
    "hypnogram": ("labels", "labeled_sleep"),
}
_TIME = Column("time")
_COLUMNS = {
    "acceleration": (_TIME, *map(Column, "xyz")),
    "heart_rate": (_TIME, Column("bpm", steady=True)),
}
_STAGES = {-1: "?", 0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "N3", 5: "R"}


def night_files(path: Path) -> dict[str, Path]:
    """The files of the night that this one belongs to: beside it, or in the dataset's folders."""
    if not (match := _NAME.fullmatch(path.name)) or not os.path.isfile(path):  # noqa: PTH113
        return {}
    here, files = path.absolute().parent, {}
    for kind, (folder, ending) in _PLACES.items():
        name = f"{match[1]}_{ending}.txt"
        if found := next(filter(os.path.isfile, (here / name, here / ".." / folder / name)), None):
            files[kind] = path.absolute() if name == path.name else found
    return files


def read_night(path: Path) -> Recording:
    """Read a night from second 0, when polysomnography began. The files also hold the days before."""
    files = night_files(path)
    chunks = [chunk for kind in _COLUMNS if kind in files and len(chunk := _signal(kind, files[kind]))]
    if not chunks:
        raise RecordingError(f"{path}: the night has no motion or heart rate from second 0 on")
    taken = " and ".join(chunk.signal for chunk in chunks)
    return Recording(
        path.name.partition("_")[0],
        chunks,
        labels=partial(_hypnogram, files["hypnogram"]) if "hypnogram" in files else None,
        notes=[f"took {taken} from sleep-accel's files, without the rows before second 0"],
    )


def _rows(path: Path, columns: Sequence[Column]) -> Iterator[Rows]:
    # Spaces separate the cells, so one at the end of a line would begin another.
    blocks = (
        (line, re.sub(" +\n", "\n", text) if " \n" in text else text) for line, text in text_blocks(path)
    )
    return read_rows(path, columns, headings=[column.name for column in columns], blocks=blocks)


def _signal(signal: str, path: Path) -> Chunk:
    columns, kind = _COLUMNS[signal], CHUNK_TYPES[signal]
    kept: list[Floats] = [np.empty((0, len(columns)))]
    for rows in _rows(path, columns):
        time = rows.values[:, 0]
        kept.append(rows.values[np.isfinite(time) & (time >= 0)])
    table = np.concatenate(kept)
    # Some files hold their rows several times over.
    time, first = np.unique(table[:, 0], return_index=True)
    return kind.of(time, table[first, 1:].reshape(-1, *kind.sample_shape))


def _hypnogram(path: Path) -> Hypnogram:
    stages: dict[int, str] = {}
    for rows in _rows(path, (_TIME, Column("stage"))):
        for line, (time, code) in zip(rows.lines, rows.values.tolist(), strict=True):
            if not np.isfinite(time) or np.isnan(code):
                continue
            if code not in _STAGES:
                raise RecordingError(f"{path}, line {line}: {code:g} is not a sleep-accel stage from -1 to 5")
            if stages.setdefault(round(time / EPOCH_S), _STAGES[code]) != _STAGES[code]:
                raise RecordingError(f"{path}, line {line}: an earlier line has another stage for this epoch")
    return {epoch: stage for epoch, stage in sorted(stages.items()) if epoch >= 0 and stage != "?"}


FORMATS = (
    Format(
        "sleep-accel",
        lambda file: bool(night_files(file.path)),
        lambda path, _name, _options: read_night(path),
        rank=Rank.NAME,
        whole=False,
    ),
)
