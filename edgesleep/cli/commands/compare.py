"""Compare selectors, classifiers and baselines on cohorts, in an HTML report and JSON."""

import argparse
import json
from pathlib import Path

from edgesleep.cli.options import cohort
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.errors import OptionError

_LISTS = {
    "selectors": "default: mahal,cfs,mrmr-mid,none",
    "classifiers": "each is run with each selector (default: lda,gnb)",
    "baselines": "ucvc; cole-kripke, sadeh, oakley, each also with +webster; or none (default: all)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    cohort.add_cohort_arguments(parser)
    for name, about in _LISTS.items():
        parser.add_argument(f"--{name}", type=cohort.names, metavar="A,B", help=about)
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("comparison.html"),
        metavar="FILE.html",
        help="the report; FILE.json is written beside it (default: comparison.html)",
    )
    parser.add_argument("--json", action="store_true", help="print the JSON instead of the ranking")


def run(args: argparse.Namespace) -> None:
    from edgesleep.training.comparison.page import render
    from edgesleep.training.comparison.results import Lineup, compare
    from edgesleep.training.comparison.tables import format_ranking
    from edgesleep.training.export import check_writable, write_model
    from edgesleep.training.loading import by_night
    from edgesleep.training.text import show_progress

    lists = {name: given for name in _LISTS if (given := getattr(args, name))}
    if args.baselines == ["none"] or (not args.baselines and (args.stages or 2) > 2):
        lists["baselines"] = []
    plan = Lineup(**lists, max_features=args.max_features)
    if args.output.suffix.lower() not in (".html", ".htm"):
        raise OptionError(f"--output must end in .html, as the JSON goes beside it: {args.output}")
    beside = args.output.with_suffix(".json")
    check_writable(args.output)
    check_writable(beside)

    cohorts = cohort.read(args)
    with cohort.workers(args) as pool:
        dataset = cohort.load(args, pool, cohorts)
        report = compare(
            dataset,
            by_night(cohorts),
            plan,
            args.folds,
            pool,
            show_progress,
            cache=not args.no_cache,
            leave_out=args.leave_out,
        )
    for name, reason in report["skipped_entries"].items():
        note(f"skipped {name}: {reason}")

    text = json.dumps(report, allow_nan=False)
    write_model(beside, f"{text}\n".encode())
    # A name that is not UTF-8 on disk holds surrogates.
    write_model(args.output, render(report).encode(errors="replace"))
    print(*map(printable, [text] if args.json else format_ranking(report)), sep="\n")
    note(f"wrote {args.output} and {beside}")
