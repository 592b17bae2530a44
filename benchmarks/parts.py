"""The command line of a benchmark whose parts can be run apart."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path


def run_parts(description: str | None, parts: Mapping[str, Callable[[Path, int], None]]) -> None:
    """Each part takes the data folder, and N to use every Nth night."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth night")
    args = parser.parse_args()
    for part in args.parts or parts:
        parts[part](args.data, args.every)
        print()
