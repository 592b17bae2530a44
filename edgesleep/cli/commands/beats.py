"""Print the beat-to-beat intervals of a recording's ECG as CSV."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

from edgesleep.cli.options import reading
from edgesleep.cli.terminal.messages import note_bad_samples
from edgesleep.errors import RecordingError
from edgesleep.recording import Recording
from edgesleep.samples import EPOCH_S, Ecg
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.beats import BeatDetector, Detection
from edgesleep.signals.epochs import EpochCutter, RawEpoch

_RUN_S = 24 * EPOCH_S


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="a recording, or its ecg.csv")
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    recording = reading.read(args.path, args)
    if Ecg.signal not in recording.signals:
        raise RecordingError(f"{args.path}: no ECG, only {', '.join(sorted(recording.signals))}")
    tally, header = Tally(), "time,rr_ms\n"
    for detection in detect(recording, tally):
        rows = zip(detection.intervals.time.tolist(), detection.intervals.rr_ms.tolist(), strict=True)
        if text := "\n".join(f"{time:.4f},{rr_ms:.1f}" for time, rr_ms in rows):
            print(header + text)
            header = ""
    note_bad_samples(tally.converted, tally.dropped)
    if header:
        raise RecordingError(
            f"{args.path}: no heartbeat found: the ECG is flat, saturated, noisy, short or sparse"
        )


def detect(recording: Recording, tally: Tally) -> Iterator[Detection]:
    """Run a recording's ECG through the streaming detector."""
    detector = BeatDetector(tally)
    for run in _runs(recording, tally):
        ecgs = [
            (epoch.number * EPOCH_S, epoch.chunks[Ecg.signal]) for epoch in run if Ecg.signal in epoch.chunks
        ]
        yield from detector.update(ecgs)


def _runs(recording: Recording, tally: Tally) -> Iterator[Iterable[RawEpoch]]:
    cutter = EpochCutter(EPOCH_S, tally)
    for block in recording.blocks(_RUN_S):
        yield cutter.push([chunk for chunk in block if isinstance(chunk, Ecg)])
    yield cutter.finish()
