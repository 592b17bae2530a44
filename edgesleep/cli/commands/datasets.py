"""List, download and convert PhysioNet's public cohorts."""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

from edgesleep.cli.terminal.messages import note, printable
from edgesleep.datasets.convert import cohort_folders, convert
from edgesleep.datasets.known import DATASETS, PublicDataset

_LISTED = ("name", "version", "about", "licence", "citation")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(action=_list, json=False)
    actions = parser.add_subparsers(title="actions", metavar="ACTION")
    listing, fetching, converting = (
        actions.add_parser(name, help=about, description=about, allow_abbrev=False)
        for name, about in (
            ("list", "Show the datasets with their licence and citation (the default)."),
            ("download", "Fetch datasets and convert them. Run it again to resume."),
            ("convert", "Convert a copy that is already on disk."),
        )
    )
    for each in (parser, listing):
        each.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="list as JSON")
    fetching.set_defaults(action=_download)
    fetching.add_argument("names", nargs="+", choices=DATASETS, metavar="NAME", help=", ".join(DATASETS))
    fetching.add_argument("--url", metavar="BASE", help="a mirror, up to /files (default: PhysioNet)")
    converting.set_defaults(action=_convert)
    converting.add_argument("name", choices=DATASETS, metavar="NAME", help=", ".join(DATASETS))
    converting.add_argument(
        "source", type=Path, metavar="SOURCE", help="the copy, as PhysioNet lays it out, or its zip"
    )
    for each in (fetching, converting):
        each.add_argument("--output", type=Path, required=True, metavar="DIR", help="the cohort is DIR/NAME")


def run(args: argparse.Namespace) -> int:
    return args.action(args)


def _list(args: argparse.Namespace) -> int:
    if args.json:
        print(json.dumps([{key: getattr(each, key) for key in _LISTED} for each in DATASETS.values()]))
    else:
        for dataset in DATASETS.values():
            print(f"{dataset.name:<12} {dataset.about}\n{'':<12} {dataset.credit}")
    return 0


def _download(args: argparse.Namespace) -> int:
    from edgesleep.datasets.download import download

    status = 0
    for name in dict.fromkeys(args.names):
        source = args.output / "downloads" / name
        _credit(DATASETS[name])
        download(DATASETS[name], source, args.url, _progress)
        status |= _fill(DATASETS[name], source, args.output / name)
    return status


def _convert(args: argparse.Namespace) -> int:
    _credit(DATASETS[args.name])
    return _fill(DATASETS[args.name], args.source, args.output / args.name)


def _credit(dataset: PublicDataset) -> None:
    print(f"Licence of {dataset.name}: {dataset.licence}. Cite {dataset.citation}.", flush=True)


def _progress(label: str, size: int | None) -> None:
    terminal = sys.stderr.isatty()
    if size is None:
        print(label, "\x1b[K" * terminal, sep="", file=sys.stderr, flush=True)
    elif terminal:
        print(f"{label} {size / 1e6:.1f} MB", end="\r", file=sys.stderr, flush=True)


def _fill(dataset: PublicDataset, source: Path, cohort: Path) -> int:
    results = Counter[str]()
    for outcome in convert(dataset, source, cohort):
        note(": ".join(filter(None, (outcome.night, outcome.result, outcome.cause))))
        results[outcome.result] += 1
    print(printable(f"{cohort}: " + ", ".join(f"{count} {result}" for result, count in results.items())))
    for name, folder in cohort_folders(dataset, cohort).items():
        if dataset.cohorts.get(name, {}).get("model_labelled"):
            print(printable(f"{folder}: {len(list(folder.glob('[!.]*/')))} recordings, model-labelled"))
    return int("failed" in results or results.keys() == {"left out"})
