"""Arguments that several commands share."""

import argparse
import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgesleep.errors import OptionError
from edgesleep.monitor import WORN_ON
from edgesleep.scoring.setup import Setup


def positive(text: str) -> float:
    """An argparse type: a finite number above zero."""
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number above zero, not {text!r}")


def add_scoring_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        metavar="NAME_OR_FILE",
        help="a shipped model, such as motion or rr, or an .onnx file (default: the best for the signals)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a state, and nothing else")


def add_worn_on_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--worn-on",
        choices=(*WORN_ON, "unknown"),
        help="where the sensor was; on the chest, an upright trunk is wake (default: as recorded, if known)",
    )


def worn_on(flag: str | None, recorded: Setup | None) -> str | None:
    """What ``--worn-on`` says, or else the recording."""
    return None if flag == "unknown" else flag or (recorded.worn_on if recorded else None)


def lights_off_seconds(text: str, start: datetime | None, duration_s: float) -> float:
    """Turn seconds, HH:MM or an ISO 8601 time into seconds from ``start``.

    HH:MM means the first such time in the night, or failing that the last one before it.
    """
    moment = _parse_moment(text)
    if isinstance(moment, float):
        seconds = moment
    elif start is None:
        raise OptionError(f"--lights-off {text}: the wall time is not known; give seconds from the start")
    else:
        if isinstance(moment, datetime):
            candidates = [moment]
        else:
            candidates = [datetime.combine(start.date() + timedelta(days), moment) for days in (-1, 0, 1)]
        # Timestamps, because subtracting within one zone overlooks a change to or from summer time.
        offsets = [
            c.replace(tzinfo=c.tzinfo or start.tzinfo).timestamp() - start.timestamp() for c in candidates
        ]
        inside = [offset for offset in offsets if 0 <= offset <= duration_s]
        seconds = min(inside) if inside else max((o for o in offsets if o < 0), default=offsets[0])
    if seconds > duration_s:
        raise OptionError(f"--lights-off {text}: the recording ends before that, at {duration_s:.0f} s")
    return seconds


def _parse_moment(text: str) -> float | time | datetime:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    with suppress(ValueError):
        return time.fromisoformat(text.zfill(5))
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    raise OptionError(f"--lights-off {text}: expected seconds from the start, HH:MM or an ISO 8601 time")


if TYPE_CHECKING:
    from edgesleep.settings import Settings


def add_store_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settings and store")
    group.add_argument("--config", type=Path, metavar="FILE", help="default: ~/.config/edgesleep/config.toml")
    group.add_argument(
        "--database", metavar="FILE_OR_URL", help="default: ~/.local/share/edgesleep/nights.db"
    )
    group.add_argument("--sleeper", metavar="NAME", help="whose nights (default: me)")


def load_settings(args: argparse.Namespace, flags: Mapping[str, Any] | None = None) -> "Settings":
    """``flags`` are a command's own, by the dotted name of the setting that each overrides."""
    from edgesleep import settings

    return settings.load(args.config, {"database": args.database, "sleeper": args.sleeper, **(flags or {})})
