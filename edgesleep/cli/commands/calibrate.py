"""Fit a model to your own sensor from nights without labels."""

import argparse
from pathlib import Path

from edgesleep.cli.options import reading
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.errors import RecordingError
from edgesleep.recording import Recording

_RECIPE = {
    "representation": "smooth (default), bac, nac or nac+",
    "clustering": "kmeans (default), fcm, gmm-full or gmm-diag",
    "heuristic": "which cluster is wake: h1, h2 or h3 (default)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cohort", type=Path, metavar="COHORT", help="a folder of recordings, or one recording"
    )
    parser.add_argument("--output", type=Path, required=True, metavar="FILE.onnx", help="the file to write")
    for name, text in _RECIPE.items():
        parser.add_argument(f"--{name}", metavar="NAME", help=text)
    parser.add_argument("--name", help="the model's name (default: the output file's stem)")
    parser.add_argument("--credit", default="", help="the source and licence of the data, kept in the file")
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from edgesleep.training import text, ucvc
    from edgesleep.training.export import check_writable, write_model

    recipe = ucvc.Recipe(**{name: value for name in _RECIPE if (value := getattr(args, name)) is not None})
    check_writable(args.output)
    nights = _read(args.cohort, args)
    dataset = ucvc.load_unlabelled(args.cohort.resolve().name, nights, recipe.features, text.show_progress)
    for line in text.omissions(dataset):
        note(line)

    fitted = ucvc.fit(dataset, recipe)
    for line in fitted.warnings:
        note(f"warning: {line}")
    content = ucvc.export(fitted, dataset, name=args.name or args.output.stem, credit=args.credit)
    write_model(args.output, content)
    size = "nights {nights}, epochs {epochs}".format_map(dataset.size())
    share = f"{100 * fitted.wake_share:.0f} % in the wake cluster"
    print(printable(f"Wrote {args.output} ({len(content) / 1000:.1f} kB): {size}, {share}"))


def _read(path: Path, args: argparse.Namespace) -> list[Recording]:
    try:
        return reading.read_cohort(path, args)
    except RecordingError as as_cohort:
        try:
            return [reading.read(path, args)]
        except RecordingError as as_recording:
            raise (as_cohort if any(path.glob("*/")) else as_recording) from None
