"""Stream a recorded night through the monitor."""

import argparse
import math
from collections.abc import Iterable
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from edgesleep.cli.options import reading, upload
from edgesleep.cli.options.arguments import (
    add_scoring_arguments,
    add_worn_on_argument,
    lights_off_seconds,
    positive,
    worn_on,
)
from edgesleep.cli.options.storage import add_store_arguments, load_settings
from edgesleep.cli.playback import show
from edgesleep.cli.terminal.display import Display
from edgesleep.cli.terminal.messages import note
from edgesleep.errors import OptionError, RecordingError
from edgesleep.formats.tables.single_table import is_stream
from edgesleep.recording import LONGEST_NIGHT_S, Recording, length_s
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.playback import AnyMonitor, play
from edgesleep.scoring.recordings import Replay
from edgesleep.scoring.setup import read_setup
from edgesleep.states import State


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", type=Path, metavar="PATH", help="a recording's file or folder, or - for stdin"
    )
    parser.add_argument("--speed", type=positive, metavar="N", help="N times real time (default: no waiting)")
    parser.add_argument(
        "--lights-off",
        metavar="T",
        help="seconds from the start; or HH:MM or ISO 8601, if the recording has wall times (default: 0)",
    )
    parser.add_argument(
        "--no-prior", action="store_true", help="ignore the time of night, for naps and all-day wear"
    )
    add_worn_on_argument(parser)
    parser.add_argument("--save", action="store_true", help="keep the night, or each night, in the store")
    add_scoring_arguments(parser)
    reading.add_arguments(parser)
    upload.add_arguments(parser)
    add_store_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if args.token is not None and args.server is None:
        raise OptionError("--token is for --server, which is missing")
    recording, recorded = reading.read(args.path, args), read_setup(args.path)
    streamed = is_stream(args.path)
    replay = Replay(
        recording,
        note,
        args.model,
        lights_off_s=_lights_off_s(args.lights_off, recording, (recorded or recording).start, streamed),
        prior=not args.no_prior,
        worn_on=worn_on(args.worn_on, recorded),
        recorded=recorded,
        streamed=streamed,
    )
    known_s = replay.measure(urgent=args.speed is not None or args.server is not None)
    display = Display(
        f"Replay of {recording.name}",
        as_json=args.json,
        lights_off_s=replay.setup.lights_off_s,
        expected_epochs=math.floor(known_s / EPOCH_S) + 1,
        split=replay.nights,
    )
    if args.server is not None:
        with closing(upload.begin(args, replay)) as remote:
            note(f"uploading as night {remote.night_id}")
            _show(
                args,
                recording,
                remote,
                play(remote, upload.blocks(recording, args.speed), args.speed),
                display,
            )
    elif args.save:
        _show_and_save(args, replay, display)
    else:
        monitor = replay.monitor()
        _show(args, recording, monitor, replay.play(monitor, args.speed), display)


def _show_and_save(args: argparse.Namespace, replay: Replay, display: Display) -> None:
    from edgesleep.store import sleepers, writer
    from edgesleep.store.database import Database

    settings = load_settings(args)
    with Database(settings.database) as database:  # opened first, so that a bad one wastes no replay
        with database.read() as connection:
            profile = writer.tonight_profile(connection, sleepers.find(connection, settings.sleeper), note)
        monitor = replay.monitor(trace=True, profile=profile)
        _show(args, replay.recording, monitor, replay.play(monitor, args.speed), display)
        entries, setup = monitor.entries(), replay.setup
        ids = writer.save_replay(
            database,
            settings,
            replay.recording.name,
            monitor,
            entries,
            replay.nights([entry.state for entry in entries]),
            start=setup.start,
            lights_off_s=setup.lights_off_s,
            prior=setup.prior,
        )
    listed = ", ".join(map(str, ids))
    note(f"saved as night{'s' * (len(ids) > 1)} {listed}" if ids else "no night found; nothing saved")


def _lights_off_s(
    text: str | None, recording: Recording, start: datetime | None, streamed: bool
) -> float | None:
    """Reads no further ahead than the time that ``text`` names."""
    if text is None:
        return None
    earliest_s = lights_off_seconds(text, start, math.inf)
    if not streamed:
        return lights_off_seconds(text, start, length_s(recording, earliest_s))
    with suppress(OptionError):
        return lights_off_seconds(text, start, LONGEST_NIGHT_S)
    return earliest_s


def _show(
    args: argparse.Namespace,
    recording: Recording,
    monitor: AnyMonitor,
    answers: Iterable[list[State]],
    display: Display,
) -> None:
    if not show(monitor, answers, display):
        cause = f"its {', '.join(sorted(recording.signals))} samples are too few or too far apart"
        if monitor.dropped:
            cause = f"samples were dropped ({max(monitor.dropped, key=monitor.dropped.__getitem__)})"
        raise RecordingError(f"{args.path}: no epoch could be scored: {cause}")
