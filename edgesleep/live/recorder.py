"""A recording folder that grows an epoch at a time, and its ``night.json``: how the night was scored."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, Self

from edgesleep.errors import RecordingError
from edgesleep.samples import CHUNK_TYPES, Chunk
from edgesleep.scoring.setup import SETUP_FILE, Setup, read_setup


class Recorder:
    """A failure to write is reported, and ends the recording at its last whole epoch, but not the night."""

    def __init__(self, folder: Path, start: str, sizes: dict[str, int], note: Callable[[str], None]) -> None:
        self._folder, self._start, self._sizes, self._note = folder, start, sizes, note
        self._failed = False

    @classmethod
    def begin(cls, root: Path, setup: Setup, note: Callable[[str], None]) -> Self:
        """In ``root`` if that is new or empty, or else in a new folder inside it."""
        recorder = cls(root.resolve(), str(setup.start), {}, note)
        with recorder._guard():
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if any(root.iterdir()):
                names = (f"{setup.start:%Y-%m-%d-%H%M%S}" + (f"-{n}" if n > 1 else "") for n in count(1))
                recorder._folder /= next(name for name in names if not (root / name).exists())
                recorder._folder.mkdir(mode=0o700)
            recorder._write_setup(setup)
        return recorder

    @classmethod
    def resume(cls, saved: dict[str, Any], note: Callable[[str], None]) -> Self:
        """Rows written after `save` are cut off, since the monitor will give their epoch again."""
        recorder = cls(Path(saved["folder"]), saved["start"], saved["sizes"], note)
        with recorder._guard():
            setup = read_setup(recorder._folder)
            if setup is None or str(setup.start) != recorder._start:
                raise RecordingError("it no longer holds this night")
            recorder._cut_back()
        return recorder

    def save(self) -> dict[str, Any] | None:
        saved = {"folder": str(self._folder), "start": self._start, "sizes": dict(self._sizes)}
        return None if self._failed else saved

    def add(self, chunks: Iterable[Chunk]) -> None:
        from edgesleep.formats.tables.writer import heading, lines  # it brings the readers, and 1 MB

        if self._failed:
            return
        with self._guard():
            sizes = dict(self._sizes)
            try:
                for chunk in chunks:
                    text = ("" if chunk.signal in sizes else heading(chunk.signal)) + lines(chunk)
                    sizes[chunk.signal] = _write(self._folder / f"{chunk.signal}.csv", "ab", text)
            except OSError:
                self._cut_back()
                raise
            self._sizes = sizes

    def amend(self, **changes: Any) -> None:
        """Change these fields of the night's `Setup`."""
        with self._guard():
            if not self._failed and (setup := read_setup(self._folder)):
                self._write_setup(replace(setup, **changes))

    def _cut_back(self) -> None:
        for signal in CHUNK_TYPES:
            path = self._folder / f"{signal}.csv"
            if signal not in self._sizes:
                path.unlink(missing_ok=True)
            elif path.stat().st_size < self._sizes[signal]:
                raise RecordingError(f"{path} has been changed")
            else:
                os.truncate(path, self._sizes[signal])

    def _write_setup(self, setup: Setup) -> None:
        draft = self._folder / f".{SETUP_FILE}"
        _write(draft, "wb", setup.to_json() + "\n")
        draft.replace(self._folder / SETUP_FILE)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RecordingError) as error:
            self._failed = True
            cause = getattr(error, "strerror", None) or error
            self._note(f"cannot record tonight in {self._folder}, but scoring goes on: {cause}")


def _write(path: Path, mode: str, text: str) -> int:
    """Return the file's size, once that much would survive a power cut."""
    with open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
        return file.tell()
