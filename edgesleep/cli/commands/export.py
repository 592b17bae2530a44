"""Write a stored night as CSV, JSON or EDF+ annotations."""

import argparse
import sys
from pathlib import Path

from edgesleep.cli.commands.nights import load_night
from edgesleep.cli.options.arguments import add_store_arguments
from edgesleep.errors import OptionError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("night", nargs="?", type=int, metavar="NIGHT", help="its ID (default: the latest)")
    parser.add_argument(
        "--format", choices=["csv", "json", "edf"], help="default: by the suffix of --output, or else csv"
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="default: stdout")
    add_store_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from edgesleep.store.export import FORMATS

    name = args.format or (args.output.suffix[1:].lower() if args.output else "csv")
    if name not in FORMATS:
        raise OptionError(f"{args.output}: expected a .csv, .json or .edf file, or else --format")
    if name == "edf" and not args.output and sys.stdout.isatty():
        raise OptionError("EDF is not text: give --output FILE.edf")
    data = FORMATS[name](load_night(args, args.night))
    if args.output:
        args.output.write_bytes(data)
    else:
        sys.stdout.buffer.write(data)
