"""What a file seems to be when it is no table, and no format has claimed it."""

import re
from pathlib import Path

from edgesleep.errors import RecordingError

_EXPORT = "export the recording as CSV or EDF with its maker's software"
_UNPACK = "unpack it, and name the recording inside"
_NO_SAMPLES = "name the file that holds the samples"
_SIGNATURES = (
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis", "an OpenDocument file", "save it as CSV or .xlsx"),
    (rb"PK(\x03\x04|\x05\x06)", "a zip archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|.{257}ustar[ \0]", "an archive", _UNPACK),
    (rb"SQLite format 3\0", "an SQLite database", "export its table of samples as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an old or locked Office file, such as .xls", "save it as CSV or .xlsx"),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|....ftyp(hei|avif)",
        "an image",
        _NO_SAMPLES,
    ),
    (rb"RIFF....(WAVE|AVI )|....ftyp|ID3[\2-\4]|OggS\0|fLaC", "sound or video", _NO_SAMPLES),
    (rb"%PDF-", "a PDF document", _NO_SAMPLES),
    (rb"\xffBIOSEMI", "a BDF file", "convert it to EDF"),
    (rb"\x89HDF|MATLAB \d\.\d MAT", "an HDF5 or MATLAB file", "save its samples as CSV"),
    (rb"PAR1[\0-\x1f]|ARROW1\0|\x93NUMPY|\x80[\2-\5]", "a saved array or data frame", "save it as CSV"),
)
_MARKUP = (
    (r"\s*<(!doctype html|html)", "a web page", "download the file itself"),
    (r"\s*<[?!\w]", "XML of no known kind", _EXPORT),
    (r'\s*(\[\s*)*\{\s*"|\s*\[\s*[\["]', "JSON of no known kind", _EXPORT),
)
_CONTROLS = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_SOUND_FILE_CONTROLS = 0.02
"""A tenth of random bytes are control characters. A damaged table has a few."""


def refuse_binary(path: Path, head: bytes, text: str) -> None:
    """Name a binary file, before some word in it can be taken for a heading."""
    for signature, name, advice in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            raise RecordingError(f"{path}: not a text file; it seems to be {name}; {advice}")
    text = text.rstrip("\0") or text  # a power cut leaves zeros at the end of a table
    if len(_CONTROLS.findall(text)) > _SOUND_FILE_CONTROLS * len(text) + 1:
        raise _unknown_binary(path)


def refuse_non_table(path: Path, text: str) -> None:
    """Name a file in which no table was found, unless choosing its columns might help."""
    for start, name, advice in _MARKUP:
        if re.match(start, text, re.IGNORECASE):
            raise RecordingError(f"{path}: not a table; it seems to be {name}; {advice}")
    if _CONTROLS.search(text.rstrip("\0") or text):
        raise _unknown_binary(path)


def _unknown_binary(path: Path) -> RecordingError:
    return RecordingError(f"{path}: not a text file; it is binary, of no known format; {_EXPORT}")
