"""The flags that say how to read files, shared by every command with a PATH or a COHORT."""

import argparse
import logging
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from edgesleep import formats
from edgesleep.cli.terminal.messages import note
from edgesleep.formats import catalog
from edgesleep.formats.channels import SIGNALS
from edgesleep.formats.options import COLUMN_NAMES, COUNT_SCALES, DATE_ORDERS, STAGE_NUMBERS, UNITS, Keywords
from edgesleep.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument(
        "--channel",
        type=partial(_pair, "SIGNAL=LABEL", SIGNALS),
        action="append",
        metavar="SIGNAL=LABEL",
        help=f"the EDF or WFDB channel for one of {', '.join(SIGNALS)}; repeatable (default: found by label)",
    )
    group.add_argument(
        "--column",
        type=partial(_pair, "NAME=HEADING", COLUMN_NAMES),
        action="append",
        metavar="NAME=HEADING",
        help=f"the heading, or place from 1, of one of {', '.join(COLUMN_NAMES)}; repeatable",
    )
    group.add_argument(
        "--unit",
        type=partial(_pair, "SIGNAL=UNIT", UNITS),
        action="append",
        metavar="SIGNAL=UNIT",
        help="the unit of a signal or of time, as in ecg=uV; repeatable (default: from the heading)",
    )
    group.add_argument("--rate", type=float, metavar="HZ", help="rows a second, in a table with no times")
    group.add_argument(
        "--time-zone", metavar="IANA", help="the zone of local times (default: this machine's)"
    )
    group.add_argument(
        "--count-scale", choices=COUNT_SCALES, help="whose counts a plain CSV holds (default: actigraph)"
    )
    group.add_argument("--date-order", choices=DATE_ORDERS, help="how to read a date such as 03/04/2025")
    group.add_argument(
        "--stage-numbers",
        choices=STAGE_NUMBERS,
        help="aasm: 0 wake, 4 REM; rk: 0 wake, 4 deep, 5 REM; dreams: 5 wake, 4 REM",
    )


def read(path: Path, args: argparse.Namespace) -> Recording:
    """Read a recording as the flags say, and tell what was chosen."""
    recording = formats.read(path, **keywords(args))
    _tell([recording])
    return recording


def read_opening(path: Path, args: argparse.Namespace) -> Recording | None:
    """The first minutes of a large recording, if they can be had at once. `read` tells what was chosen."""
    logging.disable(logging.WARNING)
    try:
        return catalog.read_opening(path, **keywords(args))
    finally:
        logging.disable(logging.NOTSET)


def read_cohort(path: Path, args: argparse.Namespace) -> list[Recording]:
    """Read a cohort as the flags say, and tell what was chosen."""
    recordings = formats.read_cohort(path, **keywords(args))
    _tell(recordings)
    return recordings


def keywords(args: argparse.Namespace) -> Keywords:
    """The flags as the keywords of `formats.read`."""
    return {
        "channels": dict(args.channel or ()),
        "columns": dict(args.column or ()),
        "units": dict(args.unit or ()),
        "rate_hz": args.rate,
        "time_zone": args.time_zone,
        "date_order": args.date_order,
        "stage_numbers": args.stage_numbers,
        "count_scale": args.count_scale,
    }


def _tell(recordings: Sequence[Recording]) -> None:
    nights: dict[str, list[str]] = {}
    for recording in recordings:
        for line in recording.notes:
            nights.setdefault(line, []).append(recording.name)
    for line, (first, *others) in nights.items():
        note(f"{first} and {len(others)} more: {line}" if others else f"{first}: {line}")


def _pair(form: str, names: Collection[str], text: str) -> tuple[str, str]:
    signal, equals, label = text.partition("=")
    if not equals or signal.strip().lower() not in names:
        raise argparse.ArgumentTypeError(f"expected {form} with one of {', '.join(names)}, not {text!r}")
    return signal.strip().lower(), label.strip()
