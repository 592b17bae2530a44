"""The options of the commands that work on cohorts, and loading those."""

import argparse
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from edgesleep.cli.options import reading
from edgesleep.cli.terminal.messages import note
from edgesleep.datasets.known import credit_of, description_of
from edgesleep.errors import RecordingError, TrainingError
from edgesleep.features.registry import expand
from edgesleep.recording import Recording
from edgesleep.stages import CLASSES

if TYPE_CHECKING:
    from edgesleep.training.dataset import Dataset
    from edgesleep.training.loading import Cohorts
    from edgesleep.training.workers import Workers


def names(text: str) -> list[str]:
    """An argparse type: a list with commas."""
    return [name.strip() for name in text.split(",")]


def add_cohort_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cohorts",
        type=Path,
        nargs="+",
        metavar="COHORT",
        help="a folder of recordings with hypnograms; several are pooled with equal weight",
    )
    candidates = parser.add_mutually_exclusive_group()
    candidates.add_argument(
        "--signals",
        type=names,
        metavar="A,B",
        help="choose from the features of these signals (default: of those that each cohort mostly has)",
    )
    candidates.add_argument(
        "--features", type=names, metavar="A,B", help="choose from these features and named sets instead"
    )
    parser.add_argument(
        "--stages",
        type=int,
        choices=CLASSES,
        help="the classes to tell apart (default: 2); "
        + "; ".join(f"{count}: {' '.join(classes)}" for count, classes in CLASSES.items()),
    )
    parser.add_argument(
        "--folds",
        type=_count,
        metavar="K",
        help="K folds of whole subjects (default: one for each subject, or 10 for over 100 subjects)",
    )
    parser.add_argument(
        "--leave-out",
        choices=("subject", "cohort"),
        default="subject",
        help="what a fold holds out (default: subject)",
    )
    parser.add_argument(
        "--max-features", type=_count, metavar="N", help="the most that a selector may keep for each head"
    )
    parser.add_argument("--jobs", type=_count, metavar="N", help="processes to use (default: every core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    parser.add_argument("--no-cache", action="store_true", help="neither read nor write the feature cache")
    reading.add_arguments(parser)


def import_training() -> None:
    """Load scikit-learn and SciPy with no search for garbage among them, now or later: a quarter sooner."""
    if "edgesleep.training" in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        import_module("edgesleep.training.evaluation.validation")
        gc.freeze()
    finally:
        gc.enable()


def workers(args: argparse.Namespace) -> "Workers":
    """Use it in a ``with`` block."""
    from edgesleep.training.workers import Workers

    return Workers(args.jobs, args.scheduler)


def read(args: argparse.Namespace) -> "Cohorts":
    """Each cohort that the arguments name, with its recordings."""
    from edgesleep.training.dataset import Cohort
    from edgesleep.training.evaluation.validation import check_cohort_folds
    from edgesleep.training.pooling import check_names

    cohorts = [Cohort(path.resolve().name, credit_of(path), **description_of(path)) for path in args.cohorts]
    check_names([cohort.name for cohort in cohorts])
    if args.leave_out == "cohort":
        check_cohort_folds(cohorts, args.folds)
    return {cohort: _recordings(path, args) for cohort, path in zip(cohorts, args.cohorts, strict=True)}


def _recordings(path: Path, args: argparse.Namespace) -> list[Recording]:
    """A cohort's recordings. A public dataset that is of no use until it is converted is refused as that."""
    from edgesleep.datasets.convert import conversion_advice

    try:
        recordings = reading.read_cohort(path, args)
    except RecordingError as error:
        if advice := conversion_advice(path):
            raise RecordingError(f"{error}; {advice}") from None
        raise
    if not any(night.hypnogram() for night in recordings) and (advice := conversion_advice(path)):
        raise TrainingError(f"{path}: no recording has a hypnogram; {advice}")
    return recordings


def load(
    args: argparse.Namespace, pool: "Workers", cohorts: "Cohorts", features: Sequence[str] | None = None
) -> "Dataset":
    """The cohorts' labelled epochs, by default with the features that the options name."""
    from edgesleep.training import text
    from edgesleep.training.loading import load_cohorts, shared_features

    features = features or (args.features and expand(args.features))
    dataset = load_cohorts(
        cohorts,
        features or shared_features(cohorts, args.signals),
        text.show_progress,
        pool,
        cache=not args.no_cache,
        stages=args.stages or 2,
    )
    for line in text.omissions(dataset):
        note(line)
    return dataset


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)
