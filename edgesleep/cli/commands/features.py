"""Print a recording's features as CSV, one row an epoch."""

import argparse
import csv
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from edgesleep.cli.options import reading
from edgesleep.cli.terminal.messages import note_bad_samples
from edgesleep.errors import RecordingError
from edgesleep.features.registry import FEATURES, SETS, derivable, expand, names_for
from edgesleep.features.stream import FeatureTable, extract
from edgesleep.model import load_model
from edgesleep.samples import EPOCH_S


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("path", nargs="?", type=Path, metavar="PATH", help="a recording")
    source.add_argument("--list", action="store_true", help="print the features' names and definitions")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--model", metavar="NAME_OR_FILE", help="only the features that this model uses")
    choice.add_argument(
        "--names", metavar="A,B", help="only these features and sets (default: the usual ones)"
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="write the CSV here instead of to stdout")
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    chosen = _chosen(args)
    if args.list:
        _list(chosen or list(FEATURES))
        return
    recording = reading.read(args.path, args)
    signals = derivable(recording.signals)
    if impossible := [name for name in chosen if FEATURES[name].signal not in signals]:
        raise RecordingError(
            f"{args.path}: {impossible[0]} needs {FEATURES[impossible[0]].signal},"
            f" but the recording has only {', '.join(sorted(recording.signals))}"
        )
    table = extract(recording, chosen or names_for(signals))
    note_bad_samples(table.tally.converted, table.tally.dropped)
    if not any(table.signals):
        raise RecordingError(f"{args.path}: no epoch has enough usable samples for any feature")
    if args.output is None:
        _write(table, sys.stdout)
    else:
        with args.output.open("w", encoding="utf-8", newline="") as file:
            _write(table, file)


def _chosen(args: argparse.Namespace) -> list[str]:
    if args.model is not None:
        return list(load_model(args.model).features)
    if args.names is None:
        return []
    return list(expand(name.strip() for name in args.names.split(",")))


def _list(names: Sequence[str]) -> None:
    width = max(map(len, names))
    for name in names:
        feature = FEATURES[name]
        sees = "past" if feature.causal else "ahead"
        sets = "".join(f" [{title}]" for title, members in SETS.items() if name in members)
        print(f"{name:{width}}  {feature.signal:12}  {sees:5}  {feature.description}{sets}")


def _write(table: FeatureTable, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["epoch", "time", *table.names])
    for epoch, row in enumerate(table.values):
        writer.writerow([epoch, epoch * EPOCH_S, *("" if math.isnan(value) else value for value in row)])
