"""The files of an export, read alike whether they lie alone, in a folder or in a zip."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from edgesleep.formats import archives, notes
from edgesleep.formats.registry import Candidate

DATE_IN_NAME = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class ExportFile:
    """One file of an export."""

    name: PurePosixPath
    """Its place within the folder or zip."""
    label: str
    """What messages call it."""
    read: Callable[[int], bytes]
    """Takes the most bytes that the file may have."""

    def text(self, max_bytes: int) -> str:
        """The content, in whichever Unicode encoding it was saved, with lines that end in a line feed."""
        content = self.read(max_bytes)
        text = content.decode(json.detect_encoding(content), "replace")
        # A power cut leaves zeros at the end, and DOS a ^Z.
        return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\0\x1a")


@contextmanager
def export_files(path: Path) -> Iterator[list[ExportFile]]:
    """What a zip or the top of a folder holds, or else the file itself."""
    place = Candidate(path)
    if place.is_zip:
        with archives.open_zip(path) as archive:
            stored = {PurePosixPath(name): name for name in archive.namelist()}
            yield [
                ExportFile(
                    name, f"{path}: {_shown(name)}", partial(archives.read_member, archive, stored[name])
                )
                for name in place.members
            ]
    else:
        files = [path / name for name in place.members] if place.is_folder else [path]
        yield [
            ExportFile(PurePosixPath(file.name), str(file), partial(archives.read_file, file))
            for file in files
        ]


def passed_over(names: Iterable[PurePosixPath], why: str = "") -> list[str]:
    """A note that names these files, if there are any. Those that differ only in their date count as one."""
    names = list(names)
    alike = [DATE_IN_NAME.sub("*", name.name) for name in names]
    example = dict(zip(alike, names, strict=True))
    kinds = (
        example[kind].name if count == 1 else f"{kind} ({count} files)"
        for kind, count in Counter(alike).items()
    )
    return [note + why for note in notes.passed_over("files", kinds)]


def _shown(name: object) -> str:
    return "".join(sign if sign.isprintable() else "?" for sign in str(name)[:200])
