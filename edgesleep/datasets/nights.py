"""How one night of each dataset becomes a recording."""

import os
import shutil
from pathlib import Path

import numpy as np

from edgesleep.errors import DatasetError, UnusableNightError
from edgesleep.formats import read
from edgesleep.formats.physionet.sleep_accel import night_files
from edgesleep.formats.tables.writer import write
from edgesleep.formats.wfdb.file import read_header, read_intervals, read_stages
from edgesleep.recording import Recording
from edgesleep.samples import EPOCH_S, Acceleration, Counts, HeartRate
from edgesleep.signals.acceleration import Resampler
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.counts import ActivityCounter

_FEWEST_EPOCHS = 240  # two hours


def sleep_accel(path: Path, folder: Path) -> None:
    """Keep the span from the first to the last epoch that has motion, heart rate and a stage."""
    if missing := {"acceleration", "heart_rate", "hypnogram"} - night_files(path).keys():
        raise DatasetError(f"{path}: the night has no file of {' or '.join(sorted(missing))}")
    recording = read(path)
    stages = recording.hypnogram() or {}
    counts = _counts(recording)
    pulses = [chunk for block in recording.blocks(3600) for chunk in block if isinstance(chunk, HeartRate)]
    with_pulse = {int(epoch) for chunk in pulses for epoch in chunk.time // EPOCH_S}
    whole = counts.keys() & with_pulse & stages.keys()
    if len(whole) < _FEWEST_EPOCHS:
        raise UnusableNightError(f"only {len(whole)} epochs have motion, heart rate and a stage")
    span = range(min(whole), max(whole) + 1)
    start_s, stop_s = span.start * EPOCH_S, span.stop * EPOCH_S
    moved = [epoch for epoch in span if epoch in counts]
    inside = (chunk[(chunk.time >= start_s) & (chunk.time < stop_s)] for chunk in pulses)
    chunks = [
        Counts(np.array(moved) * EPOCH_S - start_s, np.round([counts[epoch] for epoch in moved], 1)),
        *(HeartRate((chunk.time - start_s).round(2), chunk.values) for chunk in inside),
    ]
    write(chunks, folder, {epoch - span.start: stages[epoch] for epoch in span if epoch in stages})


def _counts(recording: Recording) -> dict[int, float]:
    resampler, counter, counts = Resampler(Tally()), ActivityCounter(), {}
    for chunk in (c for block in recording.blocks() for c in block if isinstance(c, Acceleration)):
        epoch = int(chunk.time[0] // EPOCH_S)
        if (xyz := resampler.update(epoch * EPOCH_S, chunk)) is not None:
            counts[epoch] = counter.update(epoch * EPOCH_S, xyz)
    return counts


def slpdb(path: Path, folder: Path) -> None:
    """Take RR from the annotated beats, even where the ECG is at hand."""
    rate_hz = read_header(path.with_suffix(".hea")).rate_hz
    intervals = read_intervals(path.with_suffix(".ecg"), rate_hz)
    stages = read_stages(path.with_suffix(".st"), rate_hz)
    if not len(intervals) or not stages:
        raise UnusableNightError("it has no beats or no stages")
    write([intervals], folder, stages)


def sleep_edf(path: Path, folder: Path) -> None:
    """Keep the two EDF files, which are read as they are and would be many times larger as text."""
    night = path.name[:6]
    for kind in ("PSG", "Hypnogram"):
        if not (file := next(path.parent.glob(f"{night}??-{kind}.edf"), None)):
            raise DatasetError(f"{path}: the night has no {kind} file")
        try:
            os.link(file.resolve(), folder / file.name)
        except OSError:
            shutil.copyfile(file, folder / file.name)
    if not read(folder).hypnogram():
        raise UnusableNightError("it has no stages")
