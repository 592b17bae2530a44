"""The signals of an EDF or EDF+ file, read a stretch at a time."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.channels import Channel, Choice, choose
from edgesleep.formats.edf.file import (
    holds_only_annotations,
    holds_signals,
    local_start,
    opened,
    promised_records,
    record_onsets,
)
from edgesleep.formats.edf.stages import SLEEP_EDF_NAME, find_hypnogram
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Format, Rank, Refusal
from edgesleep.recording import Recording
from edgesleep.samples import CHUNK_TYPES, Chunk, Floats

if TYPE_CHECKING:
    from edfio import EdfSignal

_log = logging.getLogger(__name__)
_STRETCH_S = 600.0


def read_edf(path: Path, name: str, options: Options) -> Recording:
    """Read the header and choose the channels. The samples stay on disk."""
    with opened(path) as edf:
        records, record_s = edf.num_data_records, edf.data_record_duration
        if records < 1 or not 0 < record_s < math.inf:
            raise RecordingError(f"{path}: damaged EDF file (it holds no whole data record)")
        if records < (promised := promised_records(path)):
            _log.warning("%s: cut short; it holds %d of its %d data records", path, records, promised)
        channels = [_channel(index, signal) for index, signal in enumerate(edf.signals)]
        onsets, local, start = record_onsets(path, edf), local_start(edf), None
    with suppress(ValueError, OverflowError, OSError):
        start = local.replace(tzinfo=options.zone).astimezone(options.zone) if local else None
    choices, notes = choose(path, channels, options.channels)
    sleep_edf = SLEEP_EDF_NAME.match(path.stem)
    return Recording(
        name,
        _Samples(path.absolute(), start, tuple(choices), records, record_s, onsets),
        labels=partial(find_hypnogram, path.absolute(), start, options),
        subject=sleep_edf["subject"].upper() if sleep_edf else None,
        notes=notes,
    )


def _channel(index: int, signal: "EdfSignal") -> Channel:
    try:
        spans = signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min
        calibrated = all(0 < abs(span) < math.inf for span in spans)
    except ValueError:
        calibrated = False
    label, unit = (text.strip(" \0") for text in (signal.label, signal.physical_dimension))
    return Channel(index, label, unit, signal.sampling_frequency, calibrated)


@dataclass(frozen=True, eq=False)
class _Samples:
    path: Path
    start: datetime | None
    choices: tuple[Choice, ...]
    records: int
    record_s: float
    onsets: Floats | None
    """When each data record begins, if there may be gaps between them."""

    @property
    def signals(self) -> frozenset[str]:
        return frozenset(choice.signal for choice in self.choices)

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        step = math.ceil(min(_STRETCH_S / self.record_s, self.records))
        for first in range(0, self.records, step):
            stop = min(first + step, self.records)
            # Opened anew each time, or the pages of edfio's memory map would pile up.
            with opened(self.path) as edf:
                chunks = [self._chunk(edf.signals, choice, first, stop) for choice in self.choices]
            yield chunks

    def _chunk(self, signals: Sequence["EdfSignal"], choice: Choice, first: int, stop: int) -> Chunk:
        axes = [signals[channel.index] for channel in choice.channels]
        columns = [axis.get_data_slice(first * self.record_s, stop * self.record_s) for axis in axes]
        onsets = np.arange(first, stop) * self.record_s if self.onsets is None else self.onsets[first:stop]
        within = np.arange(axes[0].samples_per_data_record) / axes[0].sampling_frequency
        # Rounded, so that a sample on the edge of an epoch falls on the right side of it.
        time = np.round(np.add.outer(onsets, within).ravel(), 9)
        kind = CHUNK_TYPES[choice.signal]
        return kind.of(time, (np.column_stack(columns) * choice.factors).reshape(-1, *kind.sample_shape))


FORMATS = (
    Format(
        "EDF",
        lambda file: holds_signals(file.head, file.suffix),
        read_edf,
        rank=Rank.SIGNATURE,
        needs=("edfio",),
    ),
    Refusal(
        "an EDF file that holds only annotations",
        lambda file: holds_only_annotations(file.head),
        "name the EDF file that has the signals",
        rank=Rank.SIGNATURE,
        whole=False,
    ),
)
