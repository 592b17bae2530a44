"""Score and keep nights from a Bluetooth sensor, until Ctrl-C."""

import argparse
from pathlib import Path

from edgesleep.cli.options.arguments import add_scoring_arguments, add_store_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device",
        metavar="NAME_OR_ADDRESS",
        help="an address or part of a name, as scan lists them (default: the only sensor in range)",
    )
    parser.add_argument(
        "--adapter", metavar="hciN", help="the Bluetooth adapter (default: the first that is on)"
    )
    parser.add_argument("--no-ecg", action="store_true", help="leave an H10's ECG stream off")
    parser.add_argument(
        "--lights-off",
        metavar="T",
        help="seconds from the start, HH:MM or ISO 8601 (default: found from the signals)",
    )
    parser.add_argument(
        "--no-prior", action="store_true", help="ignore the time of night, for naps and all-day wear"
    )
    parser.add_argument(
        "--no-posture",
        action="store_true",
        help="do not take an upright chest for wake: for sleep sitting up",
    )
    parser.add_argument("--record", type=Path, metavar="DIR", help="also keep each night's raw samples")
    parser.add_argument(
        "--service",
        action="store_true",
        help="run unattended: SIGTERM leaves the night to be resumed, and the page chooses the sensor",
    )
    add_scoring_arguments(parser)
    add_store_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from edgesleep.live.free_memory import without_openssl

    # Imported late, so that other commands do not pay for asyncio and bleak.
    with without_openssl():
        from edgesleep.cli.commands.live_night import score_nights

    score_nights(args)
