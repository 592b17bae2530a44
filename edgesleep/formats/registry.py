"""The known formats. A reader's module lists its own in ``FORMATS``, and is found without being listed."""

import os
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Self

from edgesleep.errors import MissingExtraError, RecordingError
from edgesleep.formats import archives
from edgesleep.formats.options import Options
from edgesleep.formats.text.decoding import head_text
from edgesleep.recording import Recording

HIDDEN = (".", "~$", "__MACOSX")
_HEAD_BYTES = 4096


class Rank(IntEnum):
    """How sure a format's test is. The first to claim a path has it; equals go in order of name."""

    NAME = 10
    """The names of files that belong together."""
    SIGNATURE = 20
    """A binary signature or suffix, or the members of a folder or zip."""
    BANNER = 30
    """Text that names its maker."""
    HEADINGS = 40
    """Text that is known only by its headings or its shape."""
    TABLE = 50
    """The general table reader, which gets only what no maker's format has claimed."""


@dataclass(frozen=True)
class Candidate:
    """A file or folder whose format is in question. Each fact is read once, and is empty if it cannot be."""

    path: Path

    @classmethod
    def of_text(cls, path: Path, text: str) -> Self:
        """A pipe, of which this much has been read."""
        candidate = cls(path)
        vars(candidate).update(text=text, is_file=False, is_folder=False)
        return candidate

    @cached_property
    def is_file(self) -> bool:
        return os.path.isfile(self.path)  # noqa: PTH113 (Path.is_file raises on a name that is too long)

    @cached_property
    def is_folder(self) -> bool:
        return os.path.isdir(self.path)  # noqa: PTH112

    @property
    def suffix(self) -> str:
        """A file's suffix in lower case. A format may claim it, so that a damaged file is not passed over."""
        return self.path.suffix.lower() if self.is_file else ""

    @cached_property
    def head(self) -> bytes:
        """A file's first 4 KiB."""
        if self.is_file:
            with suppress(OSError), self.path.open("rb") as file:
                return file.read(_HEAD_BYTES)
        return b""

    @cached_property
    def text(self) -> str:
        """Up to 64 KiB of a file as text, whatever its encoding and line ending, and unpacked if gzip."""
        return head_text(self.path) if self.is_file else ""

    @property
    def is_zip(self) -> bool:
        return self.head.startswith(b"PK\x03\x04")

    @cached_property
    def members(self) -> tuple[PurePosixPath, ...]:
        """What a folder holds at its top, or the files of a zip at any depth, without what is hidden."""
        names: list[str] = []
        if self.is_folder:
            with suppress(OSError):
                names = [entry.name for entry in self.path.iterdir()]
        elif self.is_zip:
            names = archives.member_names(self.path)
        paths = map(PurePosixPath, sorted(names))
        return tuple(path for path in paths if not any(part.startswith(HIDDEN) for part in path.parts))


@dataclass(frozen=True)
class Format:
    """A kind of file, folder or zip that is a whole recording."""

    name: str
    recognises: Callable[[Candidate], bool]
    """It is asked of every file and folder, so it must be quick, and need no extra."""
    read: Callable[[Path, str, Options], Recording]
    """Takes the path and the recording's name. What it passes over goes in the recording's notes."""
    _: KW_ONLY
    rank: Rank
    needs: tuple[str, ...] = ()
    """The modules of the ``formats`` extra that it imports, which it does only inside functions."""
    whole: bool = True
    """False for one file of several, which leads to its recording but is not another in a cohort."""

    def open(self, path: Path, name: str, options: Options) -> Recording:
        self.require(path)
        return self.read(path, name, options)

    def require(self, path: Path) -> None:
        """Say which extra is missing, if one is."""
        if missing := next((module for module in self.needs if not _installed(module)), None):
            raise MissingExtraError(
                f'{path}: {self.name} needs the formats extra: run pip install ".[formats]" '
                "in a clone of edgesleep",
                name=missing,
            )


@dataclass(frozen=True)
class Refusal:
    """A kind that is known but cannot be read. In a cohort it is named and passed over."""

    name: str
    """It follows "this is", as in "an Apple Health export"."""
    recognises: Callable[[Candidate], bool]
    advice: str
    """What to do instead."""
    _: KW_ONLY
    rank: Rank
    whole: bool = True
    """False for a file that belongs to another recording, and so is no news in a cohort."""

    def reason(self, path: Path) -> str:
        return f"{path}: this is {self.name}; {self.advice}"

    def open(self, path: Path, _name: str, _options: Options) -> Recording:
        raise RecordingError(self.reason(path))


@cache
def known() -> tuple[Format | Refusal, ...]:
    """Every format in the families' folders, in the order in which they are asked."""
    modules = pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}.")
    found = (kind for module in modules for kind in vars(import_module(module.name)).get("FORMATS", ()))
    return tuple(sorted(found, key=lambda kind: (kind.rank, kind.name)))


def claims(candidate: Candidate) -> Iterator[Format | Refusal]:
    """The formats that recognise a path, the surest first."""
    return (kind for kind in known() if kind.recognises(candidate))


def _installed(module: str) -> bool:
    with suppress(ModuleNotFoundError):
        return find_spec(module) is not None
    return False
