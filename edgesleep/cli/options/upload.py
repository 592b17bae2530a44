"""`replay --server`: act as the phone."""

import argparse
import ipaddress
import os
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from edgesleep.cli.options.arguments import load_settings
from edgesleep.cli.terminal.messages import note
from edgesleep.errors import ModelError, OptionError
from edgesleep.model import shipped_names
from edgesleep.recording import Recording
from edgesleep.scoring.playback import Blocks
from edgesleep.scoring.recordings import Replay
from edgesleep.scoring.setup import Setup

if TYPE_CHECKING:
    from edgesleep.client import RemoteMonitor

_SHORTEST_BATCH_S, _LONGEST_BATCH_S = 5.0, 600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("scoring on a server")
    group.add_argument(
        "--server", metavar="URL", help="upload the night to `edgesleep serve` at this address"
    )
    group.add_argument("--token", help="better set EDGESLEEP_TOKEN, which other users cannot see")


def check(args: argparse.Namespace, recorded: Setup | None) -> None:
    """Refuse flags that do not go with ``--server``, or without it."""
    if args.server is None:
        if args.token is not None:
            raise OptionError("--token is for --server, which is missing")
        return
    if args.save:
        raise OptionError("--save does not go with --server, which keeps the night itself")
    if (model := args.model or (recorded and recorded.model)) and model not in shipped_names():
        raise ModelError(
            f"a server scores with shipped models only ({', '.join(shipped_names())}), not {model}"
        )


def begin(args: argparse.Namespace, replay: Replay, worn_on: str | None) -> "RemoteMonitor":
    """Begin a night on the server, once all that can be checked here has been."""
    from edgesleep.client import Client, RemoteMonitor

    token = (args.token or os.environ.get("EDGESLEEP_TOKEN", "")).strip()
    if not token:
        raise OptionError("--server needs a token: set EDGESLEEP_TOKEN to one from `edgesleep tokens create`")
    client = Client(args.server, token, note)
    model = None if replay.model is None else str(replay.model)
    if _in_the_clear(args.server):
        note("over http:// the token and the samples travel unencrypted")
    zone = load_settings(args).zone()
    told: dict[str, Any] = {"lights_off_s": replay.told.bedtime_s, "rising_s": replay.told.rising_s}
    options = replay.options | told
    return RemoteMonitor(
        client, model, name=replay.recording.name, time_zone=zone, worn_on=worn_on, **options
    )


def blocks(recording: Recording, speed: float | None) -> Blocks:
    """Long enough that a paced replay makes about one request a second at most."""
    least_s = min(max(speed or 0.0, _SHORTEST_BATCH_S), _LONGEST_BATCH_S)
    return lambda seconds: recording.blocks(max(seconds, least_s))


def _in_the_clear(url: str) -> bool:
    parts = urlsplit(url)
    local = parts.hostname == "localhost"
    with suppress(ValueError):
        local = ipaddress.ip_address(parts.hostname or "").is_loopback
    return parts.scheme == "http" and not local
