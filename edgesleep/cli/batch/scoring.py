"""One recording of a batch, scored as ``replay`` scores it. This runs in a worker process."""

import io
from collections.abc import Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path

from edgesleep import formats
from edgesleep.cli.batch.table import Row, rows_of
from edgesleep.cli.options.arguments import worn_on
from edgesleep.cli.terminal.messages import note, note_bad_samples
from edgesleep.errors import EdgesleepError, RecordingError
from edgesleep.formats.options import Keywords
from edgesleep.scoring.recordings import Replay
from edgesleep.scoring.setup import read_setup


@dataclass(frozen=True)
class Flags:
    """What holds for every recording."""

    reading: Keywords
    model: str | None
    prior: bool
    worn_on: str | None


@dataclass(frozen=True)
class Outcome:
    """What became of one recording."""

    rows: Sequence[Row] = ()
    notes: Sequence[str] = ()
    failure: str | None = None


def score_file(flags: Flags, path: Path) -> Outcome:
    """No error gets past this, since the other recordings must go on."""
    rows, failure = list[Row](), None
    # Printed by the workers, notes and warnings would be mixed up with each other and with the progress.
    with redirect_stderr(io.StringIO()) as said:
        try:
            rows = _rows(flags, path)
        except EdgesleepError as error:
            failure = str(error).removeprefix(f"{path}: ")
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
    return Outcome(rows, [line.removeprefix("edgesleep: ") for line in said.getvalue().splitlines()], failure)


def _rows(flags: Flags, path: Path) -> list[Row]:
    recorded, recording = read_setup(path), formats.read(path, **flags.reading)
    for line in recording.notes:
        note(line)
    replay = Replay(
        recording,
        lambda line: note(line.removeprefix(f"{recording.name}: ")),
        flags.model,
        prior=flags.prior,
        worn_on=worn_on(flags.worn_on, recorded),
        recorded=recorded,
    )
    replay.measure(urgent=False)
    states = list({state.epoch: state for answer in replay.play() for state in answer}.values())
    note_bad_samples(replay.converted, replay.dropped)
    if all(state.p_wake is None for state in states):
        raise RecordingError("no epoch could be scored")
    nights = replay.nights(states)
    if nights is None:
        night = replay.review(states)
        if night.nap:
            note(f"it holds only a nap, with {night.summary.total_sleep_min or 0:g} min of sleep")
        nights = [night] if night.summary.total_sleep_min and not night.nap else []
    return rows_of(nights, replay.options["start"])
