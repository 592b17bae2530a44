"""Recording folders: a CSV file for each signal."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache, partial
from pathlib import Path

from edgesleep.errors import RecordingError
from edgesleep.formats.notes import files_passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import HIDDEN, Candidate, Format, Rank
from edgesleep.formats.tables.choices import count_scale_of, notes_on, notes_on_times, refuse_makers
from edgesleep.formats.tables.headings import SIGNAL_COLUMNS, Headings, find_contents, signal_columns
from edgesleep.formats.tables.opening import Opening
from edgesleep.formats.tables.other_files import refuse_binary
from edgesleep.formats.tables.signal_files import Timeline, read_tables
from edgesleep.formats.tables.stages import read_hypnogram
from edgesleep.formats.text.layout import split_heading
from edgesleep.recording import Hypnogram, Recording
from edgesleep.samples import Chunk

_log = logging.getLogger(__name__)
_HYPNOGRAM = "hypnogram"
_KINDS = {split_heading(kind)[0]: kind for kind in (*SIGNAL_COLUMNS, _HYPNOGRAM)} | {
    "wristmotion": "acceleration"
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_LOGGED = {"acc": "acceleration", "ecg": "ecg", "rr": "rr", "ppi": "rr", "hr": "heart_rate"}
_SENSOR_LOGGER = re.compile(rf"polar_.*_({'|'.join(_LOGGED)})")
SIGNAL_FILES = ", ".join(f"{signal}.csv" for signal in SIGNAL_COLUMNS)
_KEEP_BYTES = 4_000_000
"""In a cohort, nights with larger files than this stay on disk between uses."""
_Finder = Callable[[], Path | None]


def signal_files(folder: Path) -> dict[str, Path]:
    """The folder's file of each kind, or nothing if none is a signal's."""
    files = _files(folder)
    return files if any(signal in files for signal in SIGNAL_COLUMNS) else {}


def read_folder(path: Path, name: str, options: Options) -> Recording:
    """Read the files that are named for their kinds, and name the others."""
    files = signal_files(path)
    others = [
        entry for entry in entries(path) if entry not in files.values() and kind_of(entry) != _HYPNOGRAM
    ]
    return read_files(name, files, options, files_passed_over(others))


def read_files(
    name: str, files: Mapping[str, Path], options: Options, notes: Sequence[str] = ()
) -> Recording:
    """Read a file of each kind, as `signal_files` gives them."""
    tables = [_contents(kind, files[kind], options) for kind in SIGNAL_COLUMNS if kind in files]
    return recording_of(name, tables, partial(files.get, _HYPNOGRAM), options, notes)


def recording_of(
    name: str, tables: Sequence[Headings], hypnogram: _Finder, options: Options, notes: Sequence[str] = ()
) -> Recording:
    """A recording of these tables. ``hypnogram`` finds the file of its stages, when they are asked for."""
    if options.opening:
        return Recording(name, Opening(tables, options), count_scale=count_scale_of(tables, options))
    size = sum(table.path.stat().st_size for table in tables if table.path.exists())
    source = _Tables(tables, hypnogram, options, keep=not options.in_cohort or size <= _KEEP_BYTES)
    return Recording(
        name,
        source,
        labels=source.hypnogram,
        notes=[*notes_on(tables, options), *source.notes, *notes],
        count_scale=count_scale_of(tables, options),
    )


class _Tables:
    """A source that parses its tables once; or, if it may not ``keep`` them, again after another's turn."""

    def __init__(
        self, tables: Sequence[Headings], hypnogram: _Finder, options: Options, *, keep: bool
    ) -> None:
        self._tables, self._hypnogram, self._options = tables, hypnogram, options
        self._told = keep
        self._kept = self.parse() if keep else None
        self.notes = notes_on_times(tables, self._kept) if self._kept else []
        self.in_memory = bool(self._kept and not self._kept.on_disk)
        self.last_s = self._kept.last_s if self._kept else math.inf

    def __getstate__(self) -> dict[str, object]:
        # Temporary files cannot be pickled.
        return self.__dict__ | {"_kept": None} if self._kept and self._kept.on_disk else self.__dict__

    def parse(self) -> Timeline:
        timeline = read_tables(self._tables, self._options)
        if not self._told:  # the recording's notes were made before its rows were read
            self._told = True
            for note in notes_on_times(self._tables, timeline):
                _log.warning("%s: %s", self._tables[0].path, note)
        self._facts = timeline.origin, timeline.start, timeline.signals
        return timeline

    @cached_property
    def _facts(self) -> tuple[datetime | None, datetime | None, frozenset[str]]:
        _latest(self)
        return self._facts

    @property
    def start(self) -> datetime | None:
        return self._facts[1]

    @property
    def signals(self) -> frozenset[str]:
        return self._facts[2]

    def hypnogram(self) -> Hypnogram | None:
        if not (path := self._hypnogram()):
            return None
        origin, start, _ = self._facts
        zero, any_day = origin.timestamp() if origin else None, bool(origin and not start)
        return read_hypnogram(path, zero, self._options, or_seconds=self._tables[0].alone, any_day=any_day)

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        return (self._kept or _latest(self)).stretches()


@lru_cache(maxsize=1)
def _latest(source: _Tables) -> Timeline:
    return source.parse()


def _contents(signal: str, path: Path, options: Options) -> Headings:
    """Only the signal that the file is named for. If that is not there, reading will say what is."""
    own = {signal: signal_columns(signal, options)}
    if (file := Candidate(path)).suffix != ".xlsx":
        refuse_binary(path, file.head, file.text)
    found = find_contents(path, file.text, options, signal)
    refuse_makers(file, found, "it cannot be one signal of a folder, so name the file itself")
    if not found or signal not in found.signals:
        return Headings(path, own)
    qualifiers = tuple(each for each in found.qualifiers if each.serves in (None, signal))
    return replace(found, signals=own, qualifiers=qualifiers)


def _files(folder: Path) -> dict[str, Path]:
    found: dict[str, list[Path]] = {}
    for entry in entries(folder):
        if kind := kind_of(entry):
            found.setdefault(kind, []).append(entry)
    files = {}
    for kind, paths in found.items():
        best = [path for path in paths if path.name == f"{kind}.csv"] or paths
        if len(best) > 1:  # a logger leaves a bare header for each stream that the sensor lacks
            best = [path for path in best if "\n" in Candidate(path).text.strip()] or best
        if len(best) > 1 and kind != _HYPNOGRAM:
            raise RecordingError(f"{folder}: both {best[0].name} and {best[1].name} could be {kind}.csv")
        # Rival hypnograms must not stop scoring; asking for the labels then reports the missing name.
        files[kind] = best[0] if len(best) == 1 else folder / f"{kind}.csv"
    return files


def entries(folder: Path) -> list[Path]:
    """What a folder holds, in order of name, without what is hidden."""
    try:
        found = sorted(folder.iterdir(), key=lambda entry: entry.name)
    except FileNotFoundError:
        raise RecordingError(f"{folder}: no such file or folder") from None
    except NotADirectoryError:
        raise RecordingError(f"{folder}: not a folder") from None
    except OSError as error:
        raise RecordingError(f"{folder}: {error.strerror}") from None
    return [entry for entry in found if not entry.name.startswith(HIDDEN)]


def kind_of(path: Path) -> str | None:
    """The signal that a file is named for, or "hypnogram"."""
    name = Path(path.name.lower().removesuffix(".gz"))
    if name.suffix not in _SUFFIXES:
        return None
    if logged := _SENSOR_LOGGER.fullmatch(name.stem):
        return _LOGGED[logged[1]]
    # Windows hides extensions, which breeds names like counts.csv.csv.
    return _KINDS.get(split_heading(name.stem.removesuffix(".csv"))[0])


def _has_signal_file(place: Candidate) -> bool:
    return place.is_folder and any(kind_of(Path(member)) in SIGNAL_COLUMNS for member in place.members)


FORMATS = (Format("folder of tables", _has_signal_file, read_folder, rank=Rank.TABLE),)
