"""The signals of a WFDB record, read a stretch at a time, or its annotated beats if it has no signal file."""

import logging
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.channels import Channel, Choice, choose
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.wfdb.file import Header, library, read_header, read_intervals, read_stages, staged
from edgesleep.recording import Hypnogram, Recording
from edgesleep.samples import CHUNK_TYPES, Chunk, Floats

SLPDB_PART = re.compile(r"(?P<subject>slp\d\d)(?P<part>[ab])")
"""As in slp01a and slp01b, which are one man's night."""

_log = logging.getLogger(__name__)
_STRETCH_S = 600.0
_BEAT_SUFFIXES = (".atr", ".ecg", ".qrs")
_SAMPLE_BITS = {"16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12}


def header_for(path: Path) -> Path | None:
    """The header of the record that has this bare name, or that this file is a part of."""
    if path.suffix in (".hea", ".dat", ".mat", ".st", *_BEAT_SUFFIXES):
        places = [path.with_suffix(".hea")]
    else:
        places = [] if os.path.lexists(path) else [Path(f"{path}.hea")]
    if path.suffix in (".mat", ".info"):
        places.append(path.with_suffix(".info"))
    return next(filter(os.path.isfile, places), None)


def read_record(path: Path, name: str, options: Options) -> Recording:
    """Read the header and choose the channels. The samples stay on disk."""
    header = read_header(path, options.zone)
    part = SLPDB_PART.fullmatch(path.stem)
    recording = partial(
        Recording, name, labels=partial(_stages, header), subject=part["subject"] if part else None
    )
    missing = [file.name for file in header.files if not os.path.isfile(file)]  # noqa: PTH113
    if missing or not header.files:
        cause = f"its signal file {missing[0]} is missing" if missing else "it has no signals"
        beats = next(filter(os.path.isfile, map(path.with_suffix, _BEAT_SUFFIXES)), None)
        if not beats or not len(intervals := read_intervals(beats, header.rate_hz)):
            raise RecordingError(f"{path}: {cause}, and it has no beats in {', '.join(_BEAT_SUFFIXES)}")
        note = f"took rr from the beats in its {beats.suffix} file, as it has no signal file"
        return recording([intervals], start=header.start, notes=[note])
    with library(path), staged(header) as record:
        import wfdb

        fields = wfdb.rdheader(record)
    described = enumerate(zip(fields.sig_name, fields.units, fields.samps_per_frame, strict=True))
    channels = [
        Channel(i, (label or f"signal {i}").strip(), unit, header.rate_hz * per_frame, True)
        for i, (label, unit, per_frame) in described
    ]
    choices, notes = choose(path, channels, options.channels)
    return recording(_Samples(replace(header, frames=_frames(header, fields)), tuple(choices)), notes=notes)


def _stages(header: Header) -> Hypnogram | None:
    path = header.path.with_suffix(".st")
    return (read_stages(path, header.rate_hz) or None) if path.is_file() else None


def _frames(header: Header, fields: Any) -> int:
    """How many frames can be read, which is fewer than promised if a file was cut short."""
    if unknown := set(fields.fmt) - _SAMPLE_BITS.keys():
        raise RecordingError(
            f"{header.path}: signal format {min(unknown)} cannot be read, only {', '.join(_SAMPLE_BITS)}"
        )
    held = []
    for file in set(header.files):
        own = [i for i, other in enumerate(header.files) if other == file]
        bits = sum(_SAMPLE_BITS[fields.fmt[i]] * fields.samps_per_frame[i] for i in own)
        held.append((file.stat().st_size - (fields.byte_offset[own[0]] or 0)) * 8 // bits if bits else 0)
    if (frames := min(held)) < 1:
        raise RecordingError(f"{header.path}: its signal file holds no samples")
    if frames < header.frames:
        _log.warning("%s: cut short; it holds %d of its %d samples", header.path, frames, header.frames)
    return min(frames, header.frames or frames)


@dataclass(frozen=True, eq=False)
class _Samples:
    header: Header
    choices: tuple[Choice, ...]

    @property
    def start(self) -> datetime | None:
        return self.header.start

    @property
    def signals(self) -> frozenset[str]:
        return frozenset(choice.signal for choice in self.choices)

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        header = self.header
        wanted = sorted({channel.index for choice in self.choices for channel in choice.channels})
        step = math.ceil(_STRETCH_S * header.rate_hz)
        with staged(header) as record:
            for first in range(0, header.frames, step):
                with library(header.path):
                    import wfdb

                    stop = min(first + step, header.frames)
                    read = wfdb.rdrecord(record, first, stop, wanted, smooth_frames=False)
                columns = dict(zip(wanted, read.e_p_signal, strict=True))
                yield [_chunk(choice, columns, first / header.rate_hz) for choice in self.choices]


def _chunk(choice: Choice, columns: dict[int, Floats], start_s: float) -> Chunk:
    values = np.column_stack([columns[channel.index] for channel in choice.channels]) * choice.factors
    # Rounded, so that a sample on the edge of an epoch falls on the right side of it.
    time = np.round(start_s + np.arange(len(values)) / choice.channels[0].rate_hz, 9)
    kind = CHUNK_TYPES[choice.signal]
    return kind.of(time, values.reshape(-1, *kind.sample_shape))


def _is_part(file: Candidate) -> bool:
    return file.suffix != ".hea" and header_for(file.path) is not None


def _read_by_part(path: Path, _name: str, options: Options) -> Recording:
    header = header_for(path) or path
    return read_record(header, header.stem, options)


FORMATS = (
    Format("WFDB", lambda file: file.suffix == ".hea", read_record, rank=Rank.NAME, needs=("wfdb",)),
    Format("WFDB part", _is_part, _read_by_part, rank=Rank.NAME, needs=("wfdb",), whole=False),
)
