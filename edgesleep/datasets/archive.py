"""Taking the wanted files out of a zip archive."""

import re
import shutil
import zipfile
import zlib
from pathlib import Path

from edgesleep.errors import DatasetError

_MOST_BYTES = 1 << 30
_MOST_FILES = 1000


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
