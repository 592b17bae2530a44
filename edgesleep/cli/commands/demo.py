"""Stream a simulated night through the monitor."""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np

from edgesleep.cli.options.arguments import add_scoring_arguments, positive
from edgesleep.cli.terminal.display import Display, on_terminal, show
from edgesleep.cli.terminal.messages import note
from edgesleep.errors import OptionError
from edgesleep.monitor import Monitor
from edgesleep.samples import Acceleration, Chunk, HeartRate, Intervals
from edgesleep.scoring.playback import play
from firmware_sim import Night, simulate_night

_RATE_HZ = 50
_SHOW_S = 20
_MAX_HOURS = 240
# Like a watch, the simulated sensor reports a rate averaged over a few beats.
_BEATS_A_READING = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hours", type=_hours, default=8.0, help="the night's length (default: 8)")
    parser.add_argument(
        "--seed", type=_seed, default=0, help="the same seed gives the same night (default: 0)"
    )
    parser.add_argument(
        "--speed",
        type=positive,
        metavar="N",
        help=f"N times real time (default: a night in {_SHOW_S} s on a terminal, otherwise no waiting)",
    )
    parser.add_argument("--web", action="store_true", help="show simulated nights on the page instead")
    parser.add_argument("--port", type=int, help="the page's port (default: 8000; 0 takes a free one)")
    add_scoring_arguments(parser)


def run(args: argparse.Namespace) -> None:
    monitor = Monitor(args.model)
    monitor.require({kind.signal for kind in (Acceleration, HeartRate, Intervals)})
    if args.web and args.json:
        raise OptionError("--web and --json cannot be combined")
    if args.web:
        from edgesleep.cli.commands import demo_web

        return demo_web.serve(args, _blocks)
    if args.port is not None:
        raise OptionError("--port needs --web")
    night = simulate_night(args.hours, args.seed)
    title = f"Simulated night ({args.hours:g} h, seed {args.seed})"
    if args.json:
        note(title)
    speed = args.speed or (night.duration_s / _SHOW_S if on_terminal() and not args.json else None)
    display = Display(title, as_json=args.json, expected_epochs=len(night.stages))
    if not show(monitor, play(monitor, partial(_blocks, night), speed), display):
        raise OptionError(f"--hours {args.hours:g}: too short a night for any epoch to be scored")


def _blocks(night: Night, seconds: float, first: int = 0) -> Iterator[tuple[Chunk, ...]]:
    marks = night.beats[::_BEATS_A_READING]
    heart = (
        HeartRate(marks[1:], np.round(60 * _BEATS_A_READING / np.diff(marks))),
        Intervals(night.beats[1:], 1000 * np.diff(night.beats)),
    )
    for number in range(first, int(np.ceil(night.duration_s / seconds))):
        start_s, stop_s = number * seconds, (number + 1) * seconds
        yield (
            Acceleration(*night.acceleration(start_s, stop_s, _RATE_HZ)),
            *(chunk[slice(*chunk.time.searchsorted([start_s, stop_s]))] for chunk in heart),
        )


def _hours(text: str) -> float:
    if positive(text) > _MAX_HOURS:
        raise argparse.ArgumentTypeError(f"expected at most {_MAX_HOURS}, not {text!r}")
    return float(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up, not {text!r}")
    return int(text)
