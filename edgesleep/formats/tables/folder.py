"""Recording folders: a CSV file for each signal."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache, partial
from pathlib import Path

from edgesleep.errors import RecordingError
from edgesleep.formats.options import Options
from edgesleep.formats.tables.headings import SIGNAL_COLUMNS, Headings, find_contents, signal_columns
from edgesleep.formats.tables.signal_files import Timeline, read_tables
from edgesleep.formats.tables.stages import read_hypnogram
from edgesleep.formats.text.decoding import head_text
from edgesleep.formats.text.layout import split_heading
from edgesleep.recording import Hypnogram, Recording
from edgesleep.samples import Chunk

_HYPNOGRAM = "hypnogram"
_KINDS = {split_heading(kind)[0]: kind for kind in (*SIGNAL_COLUMNS, _HYPNOGRAM)}
_SUFFIXES = (".csv", ".tsv", ".txt")
_LOGGED = {"acc": "acceleration", "ecg": "ecg", "rr": "rr", "hr": "heart_rate"}
_SENSOR_LOGGER = re.compile(rf"polar_.*_({'|'.join(_LOGGED)})")
SIGNAL_FILES = ", ".join(f"{signal}.csv" for signal in SIGNAL_COLUMNS)
_KEEP_BYTES = 4_000_000
"""In a cohort, nights with larger files than this stay on disk between uses."""
_Finder = Callable[[], Path | None]


def signal_files(folder: Path) -> dict[str, Path]:
    """The folder's file of each kind, or nothing if none is a signal's."""
    files = _files(folder)
    return files if any(signal in files for signal in SIGNAL_COLUMNS) else {}


def read_folder(
    name: str, files: Mapping[str, Path], options: Options, *, in_cohort: bool = False
) -> Recording:
    """Read files that are named for their kinds, as `signal_files` gives them."""
    tables = [_contents(kind, files[kind], options) for kind in SIGNAL_COLUMNS if kind in files]
    return recording_of(name, tables, partial(files.get, _HYPNOGRAM), options, in_cohort=in_cohort)


def recording_of(
    name: str, tables: Sequence[Headings], hypnogram: _Finder, options: Options, *, in_cohort: bool = False
) -> Recording:
    """A recording of these tables. ``hypnogram`` finds the file of its stages, when they are asked for."""
    size = sum(table.path.stat().st_size for table in tables if table.path.exists())
    source = _Tables(tables, hypnogram, options, keep=not in_cohort or size <= _KEEP_BYTES)
    return Recording(
        name,
        source,
        labels=source.hypnogram,
        notes=notes_on(tables, options),
        count_scale=options.count_scale or "actigraph",
    )


def notes_on(tables: Sequence[Headings], options: Options) -> list[str]:
    """What the user should know of how these tables are read."""
    notes = {
        "CSV files have no channels to choose from": options.channels,
        "there is no header; the numbers were taken for RR intervals": not options.columns
        and any(table.headings for table in tables),
        "there is no column time; the beats were laid end to end, so gaps cannot show": not options.rate_hz
        and not all(table.timed for table in tables),
        "--rate was not used, as there is a column of times": options.rate_hz
        and all(table.timed for table in tables),
    }
    return [note for note, applies in notes.items() if applies]


class _Tables:
    """A source that parses its tables once; or, if it may not ``keep`` them, again after another's turn."""

    def __init__(
        self, tables: Sequence[Headings], hypnogram: _Finder, options: Options, *, keep: bool
    ) -> None:
        self._tables, self._hypnogram, self._options = tables, hypnogram, options
        self._kept = self.parse() if keep else None
        self.in_memory = bool(self._kept and not self._kept.on_disk)

    def __getstate__(self) -> dict[str, object]:
        # Temporary files cannot be pickled.
        return self.__dict__ | {"_kept": None} if self._kept and self._kept.on_disk else self.__dict__

    def parse(self) -> Timeline:
        timeline = read_tables(self._tables, self._options)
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
    found = find_contents(path, head_text(path), options, signal)
    return replace(found, signals=own) if found and signal in found.signals else Headings(path, own)


def _files(folder: Path) -> dict[str, Path]:
    found: dict[str, list[Path]] = {}
    for entry in entries(folder):
        if kind := kind_of(entry):
            found.setdefault(kind, []).append(entry)
    files = {}
    for kind, paths in found.items():
        best = [path for path in paths if path.name == f"{kind}.csv"] or paths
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
    return [entry for entry in found if not entry.name.startswith((".", "~$", "__MACOSX"))]


def kind_of(path: Path) -> str | None:
    """The signal that a file is named for, or "hypnogram"."""
    name = Path(path.name.lower().removesuffix(".gz"))
    if name.suffix not in _SUFFIXES:
        return None
    if logged := _SENSOR_LOGGER.fullmatch(name.stem):
        return _LOGGED[logged[1]]
    # Windows hides extensions, which breeds names like counts.csv.csv.
    return _KINDS.get(split_heading(name.stem.removesuffix(".csv"))[0])
