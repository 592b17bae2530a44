"""Opening WFDB headers and annotations (Moody, WFDB Applications Guide) with the wfdb package.

The package takes some paths for addresses or patterns, and refuses some of PhysioNet's own headers. So it is
never given a user's path: it gets bytes, or a tidied header in a private folder.
"""

import math
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.text.decoding import text_blocks
from edgesleep.recording import Hypnogram
from edgesleep.samples import EPOCH_S, Floats, Intervals

_RECORD = re.compile(
    r"[^\s/]+(?P<segments>/\d+)?\s+(?P<signals>\d{1,4})"
    r"(\s+(?P<rate>\d{1,6}(\.\d*)?)(/\S*)?(\s+(?P<frames>\d{1,15})(\s+(?P<start>.*))?)?)?"
)
_DEFAULT_HZ = 250.0
_INFO_SIZE = re.compile(r"val has (\d+) rows? .*?(\d+) columns.*?Sampling frequency: ([\d.]+)", re.DOTALL)
_INFO_ROW = re.compile(r"^\d+\t(.*)\t(\S+)\t(\S+)\t(\S*)", re.MULTILINE)
_MAT_5_DATA, _MAT_4_DATA = 192, 24  # where wfdb2mat puts the first sample
# The codes of NLRaVFJASEj/Q, and of B?enfr.
_BEAT_CODES = (*range(1, 14), 25, 30, 34, 35, 38, 41)
_STAGES = {"W": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "R": "R"}


@dataclass(frozen=True)
class Header:
    """A header's first line, and each signal's line split into its file and the rest."""

    path: Path
    rate_hz: float
    frames: int
    """0 if the header does not say."""
    start: datetime | None
    files: tuple[Path, ...]
    descriptions: tuple[str, ...]


def read_header(path: Path, zone: tzinfo | None = None) -> Header:
    """Read a .hea file, or the .info file that wfdb2mat writes beside a .mat."""
    _, text = next(text_blocks(path), (1, ""))
    lines = _info_as_header(path, text) if path.suffix == ".info" else map(str.strip, text.split("\n"))
    first, *rest = [line for line in lines if line and not line.startswith("#")] or [""]
    if not (record := _RECORD.fullmatch(first)) or not (rate_hz := float(record["rate"] or _DEFAULT_HZ)):
        raise RecordingError(f"{path}: not a WFDB header; it begins {first[:60]!r}")
    if record["segments"]:
        raise RecordingError(f"{path}: a record of several segments; name the header of one segment")
    count = int(record["signals"])
    signals = [line.split(maxsplit=1) for line in rest[:count]]
    if (whole := sum(len(parts) == 2 for parts in signals)) < count:
        raise RecordingError(f"{path}: damaged WFDB header (it describes {whole} of its {count} signals)")
    for name, _ in signals:
        if re.search(r"[/\\:\0]", name):
            raise RecordingError(f"{path}: the signal file {name[:60]!r} must lie beside the header")
    return Header(
        path.absolute(),
        rate_hz,
        int(record["frames"] or 0),
        _start(record["start"] or "", zone),
        tuple(path.absolute().parent / name for name, _ in signals),
        # The package would drop the sign, and read microvolts as volts.
        tuple(re.sub("[µμ]", "u", description) for _, description in signals),
    )


def _info_as_header(path: Path, text: str) -> list[str]:
    if not (size := _INFO_SIZE.search(text)):
        raise RecordingError(f"{path}: not written by wfdb2mat; it gives no size and sampling frequency")
    matrix = path.with_suffix(".mat")
    with library(matrix), matrix.open("rb") as file:
        head = file.read(_MAT_5_DATA)
    if head.startswith(b"MATLAB") and head[176:179] + head[184:185] == b"val\3":
        offset = _MAT_5_DATA
    elif head[:1] + head[20:23] == b"\x1eval":
        offset = _MAT_4_DATA
    else:
        raise RecordingError(f"{matrix}: not the matrix of 16-bit samples that wfdb2mat writes")
    start = re.search(r"Start: \[(.*?)\]", text)
    return [
        f"record {size[1]} {size[3]} {size[2]} {start[1] if start else ''}".strip(),
        *(
            f"{matrix.name} 16+{offset} {gain}({base})/{unit} 16 0 0 0 0 {label}"
            for label, gain, base, unit in _INFO_ROW.findall(text)
        ),
    ]


def _start(text: str, zone: tzinfo | None) -> datetime | None:
    for form in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S %d/%m/%y", "%H:%M:%S.%f %d/%m/%Y"):
        with suppress(ValueError, OverflowError, OSError):
            return datetime.strptime(text, form).replace(tzinfo=zone).astimezone(zone)
    return None


@contextmanager
def library(path: Path) -> Iterator[None]:
    """Report what goes wrong inside as damage to this file. The package raises bare Exceptions."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ImportError:
        raise
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror or error}") from None
    except Exception as error:
        raise RecordingError(f"{path}: damaged WFDB file ({str(error)[:100]})") from None


@contextmanager
def staged(header: Header) -> Iterator[str]:
    """The name by which the package can read this record."""
    names = {file: f"s{i}.dat" for i, file in enumerate(dict.fromkeys(header.files))}
    lines = [f"record {len(header.files)} {header.rate_hz:f} {header.frames}"]
    lines += [f"{names[file]} {text}" for file, text in zip(header.files, header.descriptions, strict=True)]
    with TemporaryDirectory(prefix="edgesleep-") as folder:
        Path(folder, "record.hea").write_text("\n".join(lines) + "\n", "utf-8")
        for file, name in names.items():
            try:
                Path(folder, name).symlink_to(file)
            except OSError:  # Windows allows links only to some users
                shutil.copyfile(file, Path(folder, name))
        yield str(Path(folder, "record"))


def read_intervals(path: Path, rate_hz: float) -> Intervals:
    """The intervals between the beats in an annotation file. A beat that is marked twice counts once."""
    time, codes, _ = _annotations(path, rate_hz)
    beats = np.unique(time[np.isin(codes, _BEAT_CODES)])
    return Intervals(beats[1:].round(6), (np.diff(beats) * 1000).round(3))


def read_stages(path: Path, rate_hz: float) -> Hypnogram:
    """The stages in a .st file: the first word of each annotation, for the 30 s that follow it."""
    time, _, notes = _annotations(path, rate_hz)
    words = (re.split(r"[\s\0]", note.strip())[0] for note in notes)
    return {
        round(at / EPOCH_S): _STAGES[word]
        for at, word in zip(time.tolist(), words, strict=False)
        if word in _STAGES and at >= 0
    }


def _annotations(path: Path, rate_hz: float) -> tuple[Floats, list[int], list[str]]:
    with library(path):
        # Not rdann, which never returns from a file that begins with a comment unknown to it.
        from wfdb.io.annotation import proc_ann_bytes

        content = path.read_bytes()
        if len(content) % 2 or not content.endswith(b"\0\0"):
            raise ValueError("it is cut short")
        samples, codes, *_, notes = proc_ann_bytes(np.frombuffer(content, "u1").reshape(-1, 2), None)
        if notes and (own := re.match(r"## time resolution: ([\d.]+)", notes[0])):
            rate_hz = float(own[1])
        if not 0 < rate_hz < math.inf:
            raise ValueError(f"its time resolution is {rate_hz:g}")
        return np.array(samples, np.float64) / rate_hz, codes, notes
