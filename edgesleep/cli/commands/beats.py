"""Print the beat-to-beat intervals of a recording's ECG as CSV."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from edgesleep.cli.options import reading
from edgesleep.cli.terminal.messages import note_bad_samples
from edgesleep.errors import RecordingError
from edgesleep.recording import Recording
from edgesleep.samples import EPOCH_S, Ecg
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.beats import BeatDetector, Detection
from edgesleep.signals.epochs import EpochCutter, RawEpoch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="a recording, or its ecg.csv")
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    recording = reading.read(args.path, args)
    if Ecg.signal not in recording.signals:
        raise RecordingError(f"{args.path}: no ECG, only {', '.join(sorted(recording.signals))}")
    tally, header = Tally(), "time,rr_ms\n"
    for detection in detect(recording, tally):
        for time, rr_ms in zip(detection.intervals.time, detection.intervals.rr_ms, strict=True):
            print(f"{header}{time:.4f},{rr_ms:.1f}")
            header = ""
    note_bad_samples(tally.converted, tally.dropped)
    if header:
        raise RecordingError(
            f"{args.path}: no heartbeat found: the ECG is flat, saturated, noisy, short or sparse"
        )


def detect(recording: Recording, tally: Tally) -> Iterator[Detection]:
    """Run a recording's ECG through the streaming detector."""
    detector = BeatDetector(tally)
    for epoch in _epochs(recording, tally):
        if Ecg.signal in epoch.chunks:
            yield detector.update(epoch.number * EPOCH_S, epoch.chunks[Ecg.signal])


def _epochs(recording: Recording, tally: Tally) -> Iterator[RawEpoch]:
    cutter = EpochCutter(EPOCH_S, tally)
    for block in recording.blocks(10 * EPOCH_S):
        yield from cutter.push([chunk for chunk in block if isinstance(chunk, Ecg)])
    yield from cutter.finish()
