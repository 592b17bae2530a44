"""Stream a recorded night through the monitor."""

import argparse
import math
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from edgesleep.cli.options import reading, upload
from edgesleep.cli.options.arguments import (
    add_scoring_arguments,
    add_worn_on_argument,
    lights_off_seconds,
    positive,
    worn_on,
)
from edgesleep.cli.options.storage import add_store_arguments, load_settings
from edgesleep.cli.playback import Blocks, Scorer, play
from edgesleep.cli.terminal.display import Display
from edgesleep.cli.terminal.messages import note
from edgesleep.errors import RecordingError, SampleError, SettingsError
from edgesleep.formats.tables.single_table import is_stream
from edgesleep.live.night import monitor_for
from edgesleep.live.recorder import Setup, read_setup
from edgesleep.monitor import Monitor, prior_for_one_night, runs_for_days
from edgesleep.recording import LONGEST_NIGHT_S, Recording, as_they_come, in_memory, length_s
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.nights import Night, find_nights
from edgesleep.scoring.recordings import PRIOR_OFF, model_for
from edgesleep.states import State

_TOO_LATE = (
    f"warning: the stream was taken for one night, and had the time-of-night prior for its first "
    f"{LONGEST_NIGHT_S / 3600:g} h; give --no-prior for a stream of days"
)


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
        raise SettingsError("--token is for --server, which is missing")
    recording = reading.read(args.path, args)
    recorded = read_setup(args.path)
    setup = recorded or Setup(recording.start)
    setup = replace(setup, worn_on=worn_on(args.worn_on, setup.worn_on))
    model, remark = model_for(recording, setup.model if args.model is None else args.model)
    if remark:
        note(f"{recording.name}: {remark}")
    streamed = is_stream(args.path)
    told_s = None if args.lights_off is None else _lights_off_s(args.lights_off, recording, setup, streamed)
    lights_off_s = setup.lights_off_s if told_s is None else told_s
    prior = setup.prior and not args.no_prior
    undecided = prior and told_s is None and not recorded

    known_s = None
    # States that are paced or scored elsewhere cannot wait until the length is known.
    if not streamed and (in_memory(recording) or (undecided and (args.speed or args.server is not None))):
        known_s = length_s(recording, LONGEST_NIGHT_S)
        if undecided and known_s > LONGEST_NIGHT_S:
            prior = False
            note(f"{recording.name}: {PRIOR_OFF}")
        undecided = False

    def split(states: list[State]) -> list[Night] | None:
        long = states and states[-1].time >= LONGEST_NIGHT_S and not recorded
        return find_nights(states, told_s) if long else None

    options: dict[str, Any] = {"start": setup.start, "lights_off_s": lights_off_s, "prior": prior}
    scoring: dict[str, Any] = {**options, "worn_on": setup.worn_on}  # the store has no place for it
    display = Display(
        f"Replay of {recording.name}",
        as_json=args.json,
        lights_off_s=lights_off_s,
        expected_epochs=math.floor((known_s or 0) / EPOCH_S) + 1,
        split=split,
    )
    if args.server is not None:
        remote = upload.begin(args, recording, None if model is None else str(model), scoring)
        note(f"uploading as night {remote.night_id}")
        with closing(remote):
            _show(args, recording, remote, upload.blocks(recording, args.speed), display)
        return

    def play_on(monitor: Monitor) -> None:
        monitor.require(recording.signals)
        if undecided:
            prior_for_one_night(monitor, wait=not streamed)
        blocks: Blocks = partial(as_they_come, recording) if streamed else recording.blocks
        _show(args, recording, monitor, blocks, display)
        if undecided and runs_for_days(monitor):
            note(f"{recording.name}: {_TOO_LATE if streamed else PRIOR_OFF}")

    setup = replace(setup, lights_off_s=lights_off_s, prior=prior)
    if not args.save:
        play_on(monitor_for(setup, model) if recorded else Monitor(model, **scoring))
        return
    from edgesleep.store import saving
    from edgesleep.store.database import Database

    settings, monitor = load_settings(args), monitor_for(setup, model)
    with Database(settings.database) as database:  # opened first, so that a bad one wastes no replay
        play_on(monitor)
        entries = monitor.entries()
        if (found := split([entry.state for entry in entries])) is None:
            ids = [saving.save_night(database, settings, recording.name, entries, options)]
        else:
            had_prior = prior and not undecided
            ids = saving.save_nights(database, settings, recording.name, entries, found, had_prior)
        listed = ", ".join(map(str, ids))
        note(f"saved as night{'s' * (len(ids) > 1)} {listed}" if ids else "no night found; nothing saved")


def _lights_off_s(text: str, recording: Recording, setup: Setup, streamed: bool) -> float:
    """Reads no further ahead than the time that ``text`` names."""
    earliest_s = lights_off_seconds(text, setup.start, math.inf)
    if not streamed:
        return lights_off_seconds(text, setup.start, length_s(recording, earliest_s))
    with suppress(SampleError):
        return lights_off_seconds(text, setup.start, LONGEST_NIGHT_S)
    return earliest_s


def _show(
    args: argparse.Namespace, recording: Recording, monitor: Scorer, blocks: Blocks, display: Display
) -> None:
    if not play(monitor, blocks, display, args.speed):
        cause = f"its {', '.join(sorted(recording.signals))} samples are too few or too far apart"
        if monitor.dropped:
            cause = f"samples were dropped ({max(monitor.dropped, key=monitor.dropped.__getitem__)})"
        raise RecordingError(f"{args.path}: no epoch could be scored: {cause}")
