"""The recordings in a folder at any depth, told from their first bytes, and what else lies there."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from edgesleep.errors import EdgesleepError
from edgesleep.formats.options import Options
from edgesleep.formats.physionet.sleep_accel import night_files
from edgesleep.formats.registry import HIDDEN, Candidate, Format, Rank, Refusal, claims
from edgesleep.formats.tables.folder import kind_of
from edgesleep.formats.tables.single_table import is_night
from edgesleep.formats.wfdb.record import header_for


@dataclass
class Found:
    """Paths in order of name, each with its format or with the reason."""

    recordings: dict[Path, Format] = field(default_factory=dict)
    passed_over: dict[Path, str] = field(default_factory=dict)
    unreadable: dict[Path, str] = field(default_factory=dict)


def find(folder: Path, options: Options) -> Found:
    """Hidden entries are left out, and a recording that several paths lead to is found once."""
    folder.stat()  # names a folder that is not there
    search = _Search(options)
    search.visit(folder, None)
    return search.found


class _Search:
    def __init__(self, options: Options) -> None:
        self.found, self._options = Found(), options
        self._seen: set[str] = set()
        self._with_parts: set[Path] = set()

    def visit(self, path: Path, owner: Format | Refusal | None) -> None:
        """``owner`` is the format of the folder that the path lies in, if that has one."""
        try:
            if (place := Candidate(path)).is_folder:
                self._folder(place)
            elif place.is_file:
                path.open("rb").close()  # else a file that may not be read would pass for an unknown one
                self._file(place, owner)
            else:
                path.stat()  # likewise a broken link
                self.found.passed_over[path] = "it is not a regular file"
        except OSError as error:
            self.found.unreadable[path] = error.strerror or str(error)
        except EdgesleepError as error:
            self.found.unreadable[path] = str(error).removeprefix(f"{path}: ")

    def _folder(self, place: Candidate) -> None:
        path, recordings = place.path, self.found.recordings
        if not self._is_new(path):
            self.found.passed_over[path] = "it is the same folder as another"
            return
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith(HIDDEN))
        if kind := next(claims(place), None):
            self._take(path, kind)
        before = len(recordings)
        for entry in entries:
            self.visit(entry, kind)
        # A maker's reader also takes a folder that only leads to its export. That is not a second recording.
        if isinstance(kind, Format) and path not in self._with_parts:
            inner = list(recordings.values())[before:]
            if any(other.read.__module__ == kind.read.__module__ for other in inner):
                del recordings[path]

    def _file(self, place: Candidate, owner: Format | Refusal | None) -> None:
        path, kind = place.path, next(claims(place), None)
        if owner and ((kind and not kind.whole) or (owner.rank is Rank.TABLE and kind_of(path))):
            if isinstance(kind, Format):
                self._with_parts.add(path.parent)
            return
        if isinstance(kind, Format) and kind.rank is Rank.TABLE:
            kind.require(path)
            kind = kind if is_night(path, self._options) else None
        if kind is None:
            if not owner:  # the folder's own reader names what it leaves
                self.found.passed_over[path] = "it is not a recording of a known format"
        elif isinstance(kind, Refusal):
            self._take(path, kind)
        elif self._is_new(lead := _lead(path)):
            self._take(lead if lead.parent == path.parent else path, kind)
        elif kind.whole and lead not in self.found.recordings:
            self.found.passed_over[path] = "it is the same file as another"

    def _take(self, path: Path, kind: Format | Refusal) -> None:
        if isinstance(kind, Refusal):
            self.found.passed_over[path] = f"it is {kind.name}; {kind.advice}"
        else:
            self.found.recordings[path] = kind

    def _is_new(self, path: Path) -> bool:
        real = os.path.realpath(path)
        new = real not in self._seen
        self._seen.add(real)
        return new


def _lead(path: Path) -> Path:
    """The file that stands for a recording of several files with no folder of their own."""
    return header_for(path) or next(iter(night_files(path).values()), path)
