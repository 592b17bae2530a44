"""Opening EDF and EDF+ files (Kemp et al. 1992; Kemp and Olivan 2003) with edfio."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.samples import Floats

if TYPE_CHECKING:
    from edfio import Edf

_HEADER = re.compile(rb"0[ \0]{7}.{160}[\d ]\d\D[\d ]\d\D", re.DOTALL)  # the version, and the start date
_ANNOTATIONS = b"EDF Annotations"


def holds_signals(head: bytes, suffix: str) -> bool:
    """Whether a file that begins like this is meant as EDF, and holds more than annotations."""
    if not _HEADER.match(head):
        return suffix == ".edf"
    with suppress(ValueError):
        return set(_labels(head)) != {_ANNOTATIONS}
    return True


def holds_only_annotations(head: bytes) -> bool:
    """Whether a file that begins like this is EDF with no signal."""
    return bool(_HEADER.match(head)) and not holds_signals(head, "")


@contextmanager
def opened(path: Path) -> Iterator["Edf"]:
    """Open a file without reading its samples. edfio parses on demand, so damage shows inside the block."""
    import edfio

    try:
        with path.open("rb") as file:
            if not _HEADER.match(file.read(256)):
                raise RecordingError(f"{path}: not an EDF file; it does not begin with an EDF header")
        with warnings.catch_warnings(action="ignore"):
            yield edfio.read_edf(path, header_encoding="latin-1")
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror or error}") from None
    except (ValueError, LookupError, ArithmeticError, UnboundLocalError) as error:
        raise RecordingError(f"{path}: damaged EDF file ({str(error)[:100]})") from None


def local_start(edf: "Edf") -> datetime | None:
    """The start, which EDF gives with no zone; None if the date was withheld or is not a date."""
    try:
        return edf.startdatetime
    except ValueError:
        return None


def promised_records(path: Path) -> int:
    """The header's count of data records, which edfio replaces with the count that it finds."""
    with path.open("rb") as file:
        return int(file.read(244)[236:])


def record_onsets(path: Path, edf: "Edf") -> Floats | None:
    """For EDF+D, each data record's seconds from the first. edfio has no public way to these."""
    if not edf.reserved.startswith("EDF+D"):
        return None
    with path.open("rb") as file:
        header = file.read(edf.bytes_in_header_record)
        labels = _labels(header)
        at = 256 + 216 * len(labels)
        sizes = [2 * int(header[at + 8 * i : at + 8 * i + 8]) for i in range(len(labels))]
        clock = labels.index(_ANNOTATIONS)
        onsets = np.empty(edf.num_data_records)
        for record in range(len(onsets)):
            file.seek(len(header) + record * sum(sizes) + sum(sizes[:clock]))
            onsets[record] = float(file.read(sizes[clock]).partition(b"\x14")[0])
    if not np.isfinite(onsets).all() or np.any(onsets[1:] <= onsets[:-1]):
        raise ValueError("its data records are not in time order")
    return onsets - onsets[0]


def _labels(header: bytes) -> list[bytes]:
    return [header[256 + 16 * i : 272 + 16 * i].strip() for i in range(int(header[252:256]))]
