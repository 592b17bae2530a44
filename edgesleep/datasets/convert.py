"""Turning a copy of a dataset into cohort folders."""

import os
import re
import shlex
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from edgesleep.datasets.known import (
    CREDIT_FILE,
    DATASETS,
    DESCRIPTION_FILE,
    SUMS_FILE,
    PublicDataset,
    description_text,
    parse_sums,
    sha256,
)
from edgesleep.errors import DatasetError, RecordingError, UnusableNightError
from edgesleep.formats.tables.folder import entries

_SCRATCH = ".converting-"  # Hidden, so that what a power cut leaves is no part of a cohort.
_MOST_BYTES = 1 << 30
_MOST_FILES = 1000


@dataclass(frozen=True)
class Outcome:
    """What became of one night."""

    night: str
    result: Literal["converted", "already there", "left out", "failed"]
    cause: str = ""


def cohort_folders(dataset: PublicDataset, cohort: Path) -> dict[str, Path]:
    """Where each of a dataset's cohorts goes: its own to ``cohort``, and any other beside that."""
    return {dataset.name: cohort} | {
        name: cohort.parent / name for name in dataset.cohorts if name != dataset.name
    }


def conversion_advice(source: Path) -> str:
    """How to make a cohort of ``source``, if it is a copy of a dataset as that is published."""
    for dataset in DATASETS.values():
        if source.is_dir():
            archived = bool(dataset.archive) and (source / dataset.archive).is_file()
            found = archived or bool(_nights(dataset, source))
        else:
            found = source.name == dataset.archive and source.is_file()
        if found:
            command = f"edgesleep datasets convert {dataset.name} {shlex.quote(str(source))} --output DIR"
            return f"it is {dataset.name} as published: run `{command}`, then give DIR/{dataset.name}"
    return ""


def convert(dataset: PublicDataset, source: Path, cohort: Path) -> Iterator[Outcome]:
    """Convert each night that the cohort lacks. A night appears whole or not at all."""
    archive = source / dataset.archive if source.is_dir() else source
    if not (dataset.archive and archive.is_file()):
        yield from _convert_folder(dataset, source, cohort, source)
        return
    _check(dataset, archive.parent, [archive.name])
    cohort.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=_SCRATCH, dir=cohort.parent) as scratch:
        unpack(archive, dataset.files, Path(scratch))
        yield from _convert_folder(dataset, Path(scratch), cohort, archive)


def _convert_folder(dataset: PublicDataset, source: Path, cohort: Path, shown: Path) -> Iterator[Outcome]:
    """``shown`` stands for ``source`` in messages."""
    if not (nights := _nights(dataset, source)):
        raise DatasetError(f"{shown}: no files of {dataset.name}; name the folder that holds {SUMS_FILE}")
    folders = cohort_folders(dataset, cohort)
    for name, folder in folders.items():
        folder.mkdir(parents=True, exist_ok=True)
        _write_new(folder / CREDIT_FILE, dataset.credit + "\n")
        if name in dataset.cohorts:
            _write_new(folder / DESCRIPTION_FILE, description_text(dataset.cohorts[name]))
    for night, names in nights.items():
        if _is_there(dataset, night, folders.values()):
            yield Outcome(night, "already there")
            continue
        try:
            _check(dataset, source, names)
            with TemporaryDirectory(prefix=_SCRATCH, dir=cohort) as scratch:
                (made := Path(scratch, night)).mkdir()
                dataset.convert(source / names[0], made)
                if dataset.cohorts:
                    _share_out(made, folders)
                else:
                    made.rename(cohort / night)
        except UnusableNightError as error:
            yield Outcome(night, "left out", str(error))
        except (DatasetError, RecordingError) as error:
            yield Outcome(night, "failed", str(error).replace(str(source), str(shown)))
        else:
            yield Outcome(night, "converted")


def _nights(dataset: PublicDataset, source: Path) -> dict[str, list[str]]:
    nights: dict[str, list[str]] = {}
    below = (path for depth in range(1, dataset.depth + 1) for path in source.glob("*/" * depth + "*"))
    for path in sorted([*entries(source), *below]):
        if match := dataset.files.fullmatch(path.relative_to(source).as_posix()):
            nights.setdefault(dataset.rename(match["night"]), []).append(match[0])
    return nights


def _check(dataset: PublicDataset, folder: Path, names: Iterable[str]) -> None:
    listing = folder / SUMS_FILE
    sums = parse_sums(listing.read_bytes(), dataset.published) if listing.is_file() else {}
    for name in names:
        if name in sums and sha256(folder / name) != sums[name]:
            raise DatasetError(f"{folder / name}: its SHA-256 is not the one in {SUMS_FILE}")


def _write_new(path: Path, text: str) -> None:
    if not os.path.lexists(path):
        path.write_text(text, "utf-8")


def _is_there(dataset: PublicDataset, night: str, folders: Iterable[Path]) -> bool:
    return all(any(f.glob(f"{night}_*")) if dataset.cohorts else os.path.lexists(f / night) for f in folders)


def _share_out(made: Path, folders: dict[str, Path]) -> None:
    """The dataset's own cohort comes last, so that a run that was cut short is not taken for done."""
    for name, folder in reversed(folders.items()):
        for recording in sorted(made.glob(f"{name}/*")):
            if not os.path.lexists(folder / recording.name):
                recording.rename(folder / recording.name)


def unpack(archive: Path, wanted: re.Pattern[str], folder: Path) -> None:
    """Write the members whose whole path is wanted, as plain files. No other name can lead anywhere."""
    try:
        with zipfile.ZipFile(archive) as opened:
            members = [member for member in opened.infolist() if wanted.fullmatch(member.filename)]
            # zipfile gives no more of a member than the size that it declares.
            if len(members) > _MOST_FILES or sum(member.file_size for member in members) > _MOST_BYTES:
                raise DatasetError(f"{archive}: it unpacks to far more than the dataset holds")
            for member in members:
                # With any other method, one read may unpack without bound.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise DatasetError(f"{archive}: unusual compression; unpack it, and name the folder")
                path = folder / member.filename
                path.parent.mkdir(parents=True, exist_ok=True)
                with opened.open(member) as packed, path.open("wb") as file:
                    shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise DatasetError(f"{archive}: it cannot be unpacked ({error})") from None
