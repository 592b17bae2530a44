"""Stream a recorded night through the monitor."""

import argparse
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from edgesleep.cli.options import reading, upload
from edgesleep.cli.options.arguments import (
    add_scoring_arguments,
    add_store_arguments,
    add_worn_on_argument,
    lights_off_seconds,
    load_settings,
    positive,
    worn_on,
)
from edgesleep.cli.terminal.display import Display, on_terminal, show
from edgesleep.cli.terminal.messages import note
from edgesleep.errors import EdgesleepError, OptionError, RecordingError
from edgesleep.formats.tables.single_table import is_stream
from edgesleep.recording import LONGEST_NIGHT_S, Recording, last_stamp_s, length_s
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.playback import AnyMonitor, play
from edgesleep.scoring.recordings import Replay
from edgesleep.scoring.setup import Setup, read_setup
from edgesleep.states import State


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", type=Path, metavar="PATH", help="a recording's file or folder, or - for stdin"
    )
    parser.add_argument("--speed", type=positive, metavar="N", help="N times real time (default: no waiting)")
    parser.add_argument(
        "--lights-off",
        metavar="T",
        help="seconds from the start; or HH:MM or ISO 8601, if the recording has wall times "
        "(default: from the signals)",
    )
    parser.add_argument(
        "--rising",
        metavar="T",
        help="when you got up, written as for --lights-off (default: from the signals)",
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
    recorded = read_setup(args.path)
    upload.check(args, recorded)
    recording, early = _read(args, recorded)
    if not args.save:
        _show(args, recording, recorded, early=early)
        return
    from edgesleep.store import sleepers, writer
    from edgesleep.store.database import Database

    settings = load_settings(args)
    with Database(settings.database) as database:  # opened first, so that a bad one wastes no replay
        with database.read() as connection:
            profile = writer.tonight_profile(connection, sleepers.find(connection, settings.sleeper), note)
        replay = _show(args, recording, recorded, profile)
        entries = replay.entries()
        found = replay.nights([entry.state for entry in entries])
        ids = writer.save_replay(
            database, settings, recording.name, replay, entries, found, told=replay.told, **replay.options
        )
    listed = ", ".join(map(str, ids))
    note(f"saved as night{'s' * (len(ids) > 1)} {listed}" if ids else "no night found; nothing saved")


def _read(args: argparse.Namespace, recorded: Setup | None) -> tuple[Recording, list[State]]:
    """The recording, and the states that were shown while it was being read.

    Those are only provisional ones, since the last row of a file may belong to its first epoch.
    """
    watched = (args.json or on_terminal()) and not (args.save or args.speed or args.server)
    if not (watched and (opening := reading.read_opening(args.path, args))):
        return reading.read(args.path, args), []
    early, last_s = [], last_stamp_s(opening)
    with suppress(EdgesleepError):  # the whole replay will name it
        early = _replay(args, opening, recorded, lambda _: last_s, lambda _: None).play_opening()
    with Display(_title(opening), as_json=args.json, expected_epochs=_epochs(last_s)).glimpse(early):
        return reading.read(args.path, args), early


def _replay(
    args: argparse.Namespace,
    recording: Recording,
    recorded: Setup | None,
    measure_s: Callable[[float], float],
    tell: Callable[[str], None],
    profile: dict[str, Any] | None = None,
) -> Replay:
    streamed, place = is_stream(args.path), worn_on(args.worn_on, recorded)
    start = (recorded or recording).start
    lights_off_s = _lights_off_s(args.lights_off, measure_s, start, streamed)
    return Replay(
        recording,
        tell,
        args.model,
        lights_off_s=lights_off_s,
        rising_s=_rising_s(args.rising, start, lights_off_s or 0.0),
        prior=not args.no_prior,
        worn_on=place,
        recorded=recorded,
        streamed=streamed,
        trace=args.save,
        profile=profile,
    )


def _show(
    args: argparse.Namespace,
    recording: Recording,
    recorded: Setup | None,
    profile: dict[str, Any] | None = None,
    early: Sequence[State] = (),
) -> Replay:
    replay = _replay(args, recording, recorded, partial(length_s, recording), note, profile)
    known_s = replay.measure(urgent=args.speed is not None or args.server is not None)
    display = Display(
        _title(recording),
        as_json=args.json,
        expected_epochs=_epochs(known_s),
        split=replay.nights,
        review=replay.review,
    )
    monitor: AnyMonitor = replay
    if args.server is None:
        # A picture is drawn anew, but lines stay printed.
        answers = _after(early if args.json else (), replay.play(args.speed), recording.name)
        scored = show(replay, answers, display)
    else:
        with closing(upload.begin(args, replay, worn_on(args.worn_on, recorded))) as monitor:
            note(f"uploading as night {monitor.night_id}")
            scored = show(monitor, play(monitor, upload.blocks(recording, args.speed), args.speed), display)
    if not scored:
        cause = f"its {', '.join(sorted(recording.signals))} samples are too few or too far apart"
        if monitor.dropped:
            cause = f"samples were dropped ({max(monitor.dropped, key=monitor.dropped.__getitem__)})"
        raise RecordingError(f"{args.path}: no epoch could be scored: {cause}")
    return replay


def _after(printed: Sequence[State], answers: Iterable[list[State]], name: str) -> Iterator[list[State]]:
    """The answers without their first states, which were ``printed``. Any that was wrong is owned up to."""
    unchecked, wrong = list(printed), []
    for states in answers:
        again, states = states[: len(unchecked)], states[len(unchecked) :]
        wrong += [state.epoch for state in again if state.to_dict() != unchecked.pop(0).to_dict()]
        if wrong and not unchecked:
            note(
                f"{name}: warning: rows further down the file change the provisional states that were "
                f"printed for epochs {wrong[0]} to {wrong[-1]}; all the states that follow are right"
            )
            wrong = []
        yield states


def _title(recording: Recording) -> str:
    return f"Replay of {recording.name}"


def _epochs(length_s: float) -> int:
    return math.floor(length_s / EPOCH_S) + 1


def _lights_off_s(
    text: str | None, measure_s: Callable[[float], float], start: datetime | None, streamed: bool
) -> float | None:
    """``measure_s`` gives the length, and need read no further ahead than the time that it is given."""
    if text is None:
        return None
    earliest_s = lights_off_seconds(text, start, math.inf)
    if not streamed:
        return lights_off_seconds(text, start, measure_s(earliest_s))
    with suppress(OptionError):
        return lights_off_seconds(text, start, LONGEST_NIGHT_S)
    return earliest_s


def _rising_s(text: str | None, start: datetime | None, bedtime_s: float) -> float | None:
    """HH:MM is the first such time after bedtime."""
    if text is None:
        return None
    try:
        rising_s = lights_off_seconds(text, start, math.inf)
        if start and rising_s <= bedtime_s and ":" in text:
            bedtime = datetime.fromtimestamp(start.timestamp() + bedtime_s, start.tzinfo)
            rising_s = bedtime_s + lights_off_seconds(text, bedtime, math.inf)
    except OptionError as error:
        raise OptionError(str(error).replace("--lights-off", "--rising", 1)) from None
    if rising_s <= bedtime_s:
        raise OptionError(f"--rising {text}: that is not after lights off, or the start")
    return rising_s
