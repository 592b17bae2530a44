"""Writing an export into a folder that may hold the user's own files, or an earlier export."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from edgesleep.errors import OptionError

MANIFEST = ".edgesleep.sha256"
"""What the last export wrote, in the format of ``sha256sum``."""


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write ``files``, by their paths in ``folder``. Only what an export wrote, unchanged, is replaced."""
    folders = sorted({folder, *((folder / name).parent for name in files)})
    for each in folders:
        if (each.exists() or each.is_symlink()) and not each.is_dir():
            raise OptionError(f"{each} is not a folder")
    earlier = _written_before(folder, folders)
    for name, content in files.items():
        path = folder / name
        if (path.exists() or path.is_symlink()) and name not in earlier and _content(path) != content:
            raise OptionError(
                f"{path} is in the way, and is not as an export left it: move it, or use another folder"
            )
    for each in folders:
        each.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if _content(folder / name) != content:  # so that make rebuilds only what has changed
            (folder / name).write_bytes(content)
    for name in earlier - files.keys():  # another release's source, which make would compile too
        (folder / name).unlink()
    (folder / MANIFEST).write_text("".join(f"{_line(name, content)}\n" for name, content in files.items()))


def _written_before(folder: Path, folders: Iterable[Path]) -> set[str]:
    """The files that are still as the manifest has them. Only those in ``folders`` can be among them."""
    listed = set((_content(folder / MANIFEST) or b"").decode(errors="replace").splitlines())
    names = {line.partition("  ")[2] for line in listed}
    found = (path.relative_to(folder).as_posix() for each in folders for path in each.glob("*"))
    return {
        name
        for name in names.intersection(found)
        if (content := _content(folder / name)) is not None and _line(name, content) in listed
    }


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _line(name: str, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()}  {name}"
