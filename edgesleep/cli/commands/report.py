"""Draw one night as a self-contained HTML file or a PNG."""

import argparse
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from edgesleep.cli.commands.nights import load_night
from edgesleep.cli.options import reading
from edgesleep.cli.options.arguments import add_store_arguments, add_worn_on_argument, worn_on
from edgesleep.cli.terminal.messages import note, note_bad_samples, printable
from edgesleep.errors import OptionError, RecordingError, StoreError
from edgesleep.scoring.recordings import Replay
from edgesleep.scoring.setup import read_setup

if TYPE_CHECKING:
    from edgesleep.report.chart import Chart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "night",
        nargs="?",
        metavar="NIGHT_OR_RECORDING",
        help="a stored night's ID, or a recording to score; ./12 is a folder (default: the latest night)",
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help=".html or .png (default: night-ID.html or NAME.html)"
    )
    parser.add_argument("--model", metavar="NAME_OR_FILE", help="for a recording (default: the best for it)")
    add_worn_on_argument(parser)
    reading.add_arguments(parser)
    add_store_arguments(parser)


def run(args: argparse.Namespace) -> None:
    kind = args.output.suffix[1:].lower() if args.output else "html"
    if kind not in ("html", "png"):
        raise OptionError(f"{args.output}: expected a .html or .png file")
    render = import_module(f"edgesleep.report.{kind}").render
    stem, charts = _stored(args) if args.night is None or args.night.isdecimal() else _scored(args)
    output = args.output or Path(f"{stem}.html")
    for number, chart in enumerate(charts):  # of many days: the whole, then each night
        path = output.with_stem(f"{output.stem}-night-{number}") if number else output
        path.write_bytes(render(chart))
        note(f"wrote {path}")


def _stored(args: argparse.Namespace) -> "tuple[str, list[Chart]]":
    from edgesleep.report.chart import lay_out

    if args.model or args.channel or args.worn_on:
        raise OptionError(
            "--worn-on, --model and --channel are for a recording; a stored night is scored already"
        )
    try:
        contents = load_night(args, None if args.night is None else int(args.night))
    except StoreError as error:
        if args.night and Path(args.night).exists():
            raise StoreError(f"{error}. For the recording, write ./{args.night}") from None
        raise
    night = contents.night
    note_text = "\n".join(map(printable, (night.note or "").splitlines()))
    chart = lay_out(printable(night.name), contents.entries, contents.reviewed, note_text)
    return f"night-{night.id}", [chart]


def _scored(args: argparse.Namespace) -> "tuple[str, list[Chart]]":
    from edgesleep.report.chart import lay_out, lay_out_days
    from edgesleep.store.export import latest

    recording = reading.read(Path(args.night), args)
    recorded = read_setup(Path(args.night))
    place = worn_on(args.worn_on, recorded)
    replay = Replay(recording, note, args.model, worn_on=place, recorded=recorded, trace=True)
    entries = latest(entry for _ in replay.play() for entry in replay.entries())
    note_bad_samples(replay.converted, replay.dropped)
    if all(entry.state.p_wake is None for entry in entries):
        raise RecordingError(f"{args.night}: no epoch could be scored")
    name, states = printable(recording.name), [entry.state for entry in entries]
    if (nights := replay.nights(states)) is None:
        return recording.name, [lay_out(name, entries, replay.review(states))]
    charts = [lay_out_days(name, entries, nights)]
    for number, night in enumerate(nights, 1):
        own = entries[night.states[0].epoch : night.states[-1].epoch + 1]
        charts.append(lay_out(f"{name}, night {number}", own, night))
    return recording.name, charts
