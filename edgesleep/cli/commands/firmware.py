"""Write a model and its whole path from samples to states as C99, for a watch or a phone.

It takes an LDA on acceleration, counts and heart rate, such as motion, hr or motion-hr.
`make -C DIR` then builds DIR/replay, which scores a recording folder with that C.
"""

import argparse
import shlex
from pathlib import Path

from edgesleep.cli.terminal.messages import note
from edgesleep.errors import MissingExtraError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a shipped model's name, or a model file")
    parser.add_argument("--output", type=Path, required=True, metavar="DIR", help="the folder to write")


def run(args: argparse.Namespace) -> None:
    try:
        from edgesleep.firmware.export import export
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "onnx":
            raise
        # `main` would name the train extra, which has onnx among much else.
        raise MissingExtraError(
            'this needs the firmware extra: run pip install ".[firmware]" in a clone of edgesleep'
        ) from None

    chosen, *fallbacks = (model.name for model in export(args.model, args.output))
    also = f", with {' and '.join(fallbacks)} to fall back on," if fallbacks else ""
    note(f"wrote {chosen}{also} to {args.output}; try it with make -C {shlex.quote(str(args.output))}")
