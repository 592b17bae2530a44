"""Score every recording in a folder, and write a CSV with a row for each night."""

import argparse
import os
import signal
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from edgesleep.cli.batch import table
from edgesleep.cli.batch.finding import Found, find
from edgesleep.cli.batch.scoring import Flags, Outcome, score_file
from edgesleep.cli.batch.workers import Died, in_parallel
from edgesleep.cli.options import reading
from edgesleep.cli.options.arguments import add_worn_on_argument
from edgesleep.cli.terminal.messages import note
from edgesleep.errors import OptionError, RecordingError
from edgesleep.formats.options import Options
from edgesleep.model import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds recordings, at any depth")
    parser.add_argument("--output", type=Path, metavar="FILE", help="default: stdout")
    parser.add_argument("--jobs", type=_count, metavar="N", help="recordings at a time (default: one a core)")
    parser.add_argument(
        "--model",
        metavar="NAME_OR_FILE",
        help="a shipped model or an .onnx file (default: the best for each recording's signals)",
    )
    parser.add_argument("--no-prior", action="store_true", help="ignore the time of night")
    add_worn_on_argument(parser)
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    flags = Flags(reading.keywords(args), args.model, not args.no_prior, args.worn_on)
    if args.model is not None:
        load_model(args.model)  # a wrong name is said once, and not for every file
    found = _recordings(args.folder, args.output, Options.of(flags.reading))
    outcomes = {_name(path, args.folder): Outcome(failure=why) for path, why in found.unreadable.items()}
    with table.destination(args.output) as write:
        # A cluster ends a job that is out of time with SIGTERM, which keeps the rows as Ctrl-C does.
        handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            _score(list(found.recordings), args.folder, flags, args.jobs or _cores(), outcomes)
        finally:
            signal.signal(signal.SIGTERM, handler)
            total = len(found.recordings) + len(found.unreadable)
            sound = len(outcomes) == total and any(not one.failure for one in outcomes.values())
            if written := sound or any(one.rows for one in outcomes.values()):
                write(table.as_csv({name: one.rows for name, one in outcomes.items()}))
            _sum_up(outcomes, total, f"are in {args.output or 'the output'}" if written else None)
    return int(any(one.failure for one in outcomes.values()))


def _recordings(folder: Path, output: Path | None, options: Options) -> Found:
    found = find(folder, options)
    if output and output.is_file() and not table.is_table(output):
        places = {path.resolve() for path in found.recordings}
        if {output.resolve(), output.resolve().parent} & places:
            raise OptionError(f"--output {output}: that would overwrite a recording")
    for path, why in found.passed_over.items():
        note(f"{_name(path, folder)}: passed over: {why}")
    if not found.recordings and not found.unreadable:
        raise RecordingError(f"{folder}: it holds no recording of a known format")
    return found


def _score(
    paths: Sequence[Path], folder: Path, flags: Flags, jobs: int, outcomes: dict[str, Outcome]
) -> None:
    """Adds to ``outcomes`` as it goes, so that an interruption loses none."""
    note(f"scoring {_many(len(paths), 'recording')}, {min(jobs, len(paths))} at a time")
    with closing(in_parallel(partial(score_file, flags), paths, jobs)) as results:
        for done, (path, result) in enumerate(results, 1):
            name = _name(path, folder)
            outcome = outcomes[name] = Outcome(failure=str(result)) if isinstance(result, Died) else result
            verdict = f"failed: {outcome.failure}" if outcome.failure else _many(len(outcome.rows), "night")
            note(f"[{done}/{len(paths)}] {name}: {verdict}")
            for line in outcome.notes:
                note(f"    {line}")


def _sum_up(outcomes: dict[str, Outcome], total: int, where: str | None) -> None:
    """Among hundreds of lines of progress, the few files that need a look would be missed."""
    for name, outcome in sorted(outcomes.items()):
        if not outcome.rows:
            note(f"failed: {name}: {outcome.failure}" if outcome.failure else f"no night found: {name}")
    counts = [len(one.rows) for one in outcomes.values() if one.rows]
    parts = [f"{_many(sum(counts), 'night')} from {len(counts)} of {_many(total, 'recording')}"]
    if failed := sum(bool(one.failure) for one in outcomes.values()):
        parts.append(f"{failed} failed")
    if left := total - len(outcomes):
        parts.append(f"stopped with {left} still to score")
    note("; ".join([*parts, f"the rows {where}" if where else "nothing was written"]))


def _name(path: Path, folder: Path) -> str:
    return path.resolve().name if path == folder else path.relative_to(folder).as_posix()


def _many(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count > 1)}"


def _cores() -> int:
    """Those that this process may use, which on a cluster are not all the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number above zero, not {text!r}")
    return int(text)
