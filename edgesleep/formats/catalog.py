"""Which reader a path needs, and the recordings in a cohort."""

import logging
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Unpack

from edgesleep.errors import RecordingError
from edgesleep.formats.options import Keywords, Options
from edgesleep.formats.registry import Candidate, Format, Refusal, claims
from edgesleep.formats.tables import folder, single_table
from edgesleep.formats.tables.headings import SIGNAL_COLUMNS
from edgesleep.recording import Recording

_log = logging.getLogger(__name__)
_EXPECTED = f"{folder.SIGNAL_FILES}, or a device's own files, such as EDF, AGD or AWD"


def read(path: str | os.PathLike[str], **keywords: Unpack[Keywords]) -> Recording:
    """Read a recording folder, a file of any known format, or ``"-"`` for a table on standard input.

    Args:
        path: The folder or file. The format is told from its content.
        **keywords: What the file does not say itself. None stands for the default.

    Keyword Args:
        channels: The EDF or WFDB channel of a signal, as in ``{"eeg": "EEG Pz-Oz"}``; "" leaves it out.
        columns: The heading, or the place from 1, of a table's column, as in ``{"heart_rate": "Pulse"}``.
        units: The unit of a signal or of the time, as in ``{"rr": "s", "time": "ms"}``.
        rate_hz: Rows a second, in a table with no times.
        time_zone: The IANA zone of times that have no offset. The default is this machine's.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2025.
        stage_numbers: How stages are numbered: "aasm" (4 is REM), "rk" (5 is REM) or "dreams" (5 is wake).
        count_scale: Whose activity counts the file holds: "actigraph" or "other".

    Returns:
        The recording, with its times in seconds from its start.

    Raises:
        RecordingError: If it cannot be read, or could be read in two ways. The message names the cause.

    Example:
        >>> _ = Path("night.csv").write_text("time,Pulse\\n03/04/2025 23:00,61\\n03/04/2025 23:01,60\\n")
        >>> night = read("night.csv", columns={"heart_rate": "Pulse"}, date_order="dmy", time_zone="UTC")
        >>> night.name, sorted(night.signals), night.start.isoformat()
        ('night', ['heart_rate'], '2025-04-03T23:00:00+00:00')
    """
    path, options = Path(path), Options.of(keywords)
    if single_table.is_stream(path):
        return single_table.read_stream(path, options)
    place = Candidate(path)
    if kind := next(claims(place), None):
        return kind.open(path, _name(path) if place.is_folder else path.stem, options)
    if place.is_file:
        name = _name(path.parent) if folder.kind_of(path) in SIGNAL_COLUMNS else single_table.stem(path)
        return single_table.read_table(path, name, options)
    if files := folder.signal_files(path):
        return folder.read_folder(_name(path), files, options)
    if len(whole := _whole_files(path)) == 1:
        return read(whole[0][0], **keywords)
    if not whole and len(tables := _tables(path, options)) == 1:
        return read(tables[0], **keywords)
    if night := next(_nights(path, options), None):
        raise RecordingError(f"{path}: this is a cohort; name one of its recordings, such as {night[0]}")
    raise RecordingError(f"{path}: not a recording; it holds none of {_EXPECTED}")


def read_cohort(path: str | os.PathLike[str], **keywords: Unpack[Keywords]) -> list[Recording]:
    """Read the recordings in a folder, in order of name. Hidden and unrelated entries are ignored.

    Args:
        path: A folder of recording folders, or of files that are each a recording.
        **keywords: Those of `read`, for every recording: ``channels``, ``columns``, ``units``, ``rate_hz``,
            ``time_zone``, ``date_order``, ``stage_numbers`` and ``count_scale``.

    Returns:
        The recordings. The subject of each is its name up to the first underscore.

    Raises:
        RecordingError: If there is none, if one cannot be read, or if two have the same name.

    Example:
        >>> for name in ("ann_1", "ann_2"):
        ...     Path("cohort", name).mkdir(parents=True)
        ...     _ = Path("cohort", name, "heart_rate.csv").write_text("time,bpm\\n0,61\\n5,60\\n")
        >>> [(night.name, night.subject) for night in read_cohort("cohort")]
        [('ann_1', 'ann'), ('ann_2', 'ann')]
    """
    path, options = Path(path), Options.of(keywords)
    recordings: dict[str, Recording] = {}
    for place, reader in _nights(path, options):
        night = reader(options)
        if recordings.setdefault(night.name, night) is not night:
            raise RecordingError(f"{place}: the cohort has another recording named {night.name}")
    if recordings:
        return list(recordings.values())
    if folder.signal_files(path):
        raise RecordingError(f"{path}: this is a single recording; a cohort is a folder of such folders")
    raise RecordingError(f"{path}: no recordings; a cohort holds folders with any of {_EXPECTED}")


def _nights(cohort: Path, options: Options) -> Iterator[tuple[Path, Callable[[Options], Recording]]]:
    for entry in folder.entries(cohort):
        kind = next(claims(Candidate(entry)), None)
        if isinstance(kind, Refusal):
            if kind.whole:
                _log.warning("passed over %s", kind.reason(entry))
        elif kind and kind.whole:
            yield entry, partial(kind.open, entry, entry.name if entry.is_dir() else entry.stem)
        elif single_table.is_night(entry, options):
            yield entry, partial(single_table.read_table, entry, single_table.stem(entry), in_cohort=True)
        elif entry.name == "lost+found" or not os.path.isdir(entry):  # noqa: PTH112
            continue
        elif files := folder.signal_files(entry):
            yield entry, partial(folder.read_folder, entry.name, files, in_cohort=True)
        else:
            whole = _whole_files(entry)
            for file, its in whole:
                yield file, partial(its.open, file, entry.name if len(whole) == 1 else file.stem)
            tables = [] if whole else _tables(entry, options)
            for file in tables:
                name = entry.name if len(tables) == 1 else single_table.stem(file)
                yield file, partial(single_table.read_table, file, name, in_cohort=True)


def _tables(place: Path, options: Options) -> list[Path]:
    """Tables that are known only by their headings, so they are tried last."""
    return [entry for entry in folder.entries(place) if single_table.is_night(entry, options)]


def _whole_files(place: Path) -> list[tuple[Path, Format]]:
    return [(entry, kind) for entry in folder.entries(place) if (kind := _format(entry))]


def _format(path: Path) -> Format | None:
    kind = next(claims(file), None) if (file := Candidate(path)).is_file else None
    return kind if isinstance(kind, Format) and kind.whole else None


def _name(place: Path) -> str:
    return place.resolve().name if place.name in ("", "..") else place.name
