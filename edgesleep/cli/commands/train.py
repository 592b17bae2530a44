"""Train a model on cohorts of labelled nights."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from edgesleep.cli.options import cohort
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.datasets.known import CREDIT_FILE
from edgesleep.errors import TrainingError
from edgesleep.features.registry import lookup
from edgesleep.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    cohort.add_cohort_arguments(parser)
    parser.add_argument("--output", type=Path, required=True, metavar="FILE.onnx", help="the file to write")
    add_recipe_arguments(parser)
    parser.add_argument("--name", help="the model's name (default: the output file's stem)")
    parser.add_argument(
        "--credit", help=f"the data's source and licence, kept in the file (default: COHORT/{CREDIT_FILE})"
    )
    parser.add_argument(
        "--no-evaluate", action="store_true", help="skip cross-validation, and store no scores"
    )


def add_recipe_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `evaluate` shares."""
    parser.add_argument(
        "--selector",
        metavar="NAME",
        help="mahal (default), sfs, sfs-stop, sbs, cfs, relieff, mrmr-mid, mrmr-miq, fisher, chi2, infogain, "
        "cmim, borda, rra, transfer or none",
    )
    parser.add_argument(
        "--classifier",
        metavar="NAME",
        help="lda (default), qda, gnb, bayes, logistic, knn, 1nn, mlp, forest or boosting",
    )


def recipe_options(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of a recipe that the user gave."""
    return {
        name: value
        for name in ("selector", "classifier", "max_features")
        if (value := getattr(args, name)) is not None
    }


def warn_of_mixed_scales(recordings: Iterable[Recording], features: Sequence[str]) -> None:
    """Say so if these features would be learnt from the counts of two makers."""
    names = {r.count_scale: r.name for r in recordings if r.signals & {"counts", "acceleration"}}
    if len(names) > 1 and any(feature.signal == "counts" for feature in lookup(features)):
        note(
            f"warning: the cohort mixes counts on ActiGraph's scale ({names['actigraph']}) with another "
            f"maker's ({names['other']}); train a model for each"
        )


def run(args: argparse.Namespace) -> None:
    cohort.import_training()
    from edgesleep.training import text
    from edgesleep.training.evaluation.scoring import score, score_cohorts
    from edgesleep.training.evaluation.validation import cross_validate, describe_folds
    from edgesleep.training.export import check_writable, export, write_model
    from edgesleep.training.fitting import fit
    from edgesleep.training.loading import by_night
    from edgesleep.training.recipe import Recipe

    recipe = Recipe(**recipe_options(args))
    check_writable(args.output)
    cohorts = cohort.read(args)
    with cohort.workers(args) as pool:
        dataset = cohort.load(args, pool, cohorts)
        warn_of_mixed_scales(by_night(cohorts).values(), dataset.features)
        fitted = fit(dataset, recipe)
        scores = None
        validation: dict[str, Any] = {}
        if not args.no_evaluate:
            try:
                predictions = cross_validate(
                    dataset, recipe, text.show_progress, pool, args.folds, args.leave_out
                )
                scores, _ = score(dataset, predictions)
                validation = {
                    **describe_folds(dataset, args.folds, args.leave_out),
                    **score_cohorts(dataset, predictions),
                }
            except TrainingError as error:
                note(f"warning: the model has no scores: {error}")
    content = export(
        fitted,
        dataset,
        name=args.name or args.output.stem,
        credit=args.credit,
        scores=scores,
        validation=validation if len(cohorts) > 1 else None,
    )
    write_model(args.output, content)

    lines = text.format_cohorts(dataset.listing() | validation)
    if scores:
        lines = [
            f"{validation['folds']} folds of whole {args.leave_out}s",
            "",
            *lines,
            *text.format_pooled(scores),
            "",
        ]
    for line in lines:
        print(printable(line))
    kept = " and ".join(f"{len(head.features)} {name}" for name, head in fitted.heads.items())
    size = f"{len(content) / 1000:.1f} kB"
    print(printable(f"Wrote {args.output} ({size}): {kept} features, of {len(dataset.features)}"))
