"""Score cross-validated training, or a fixed model, against the hypnograms of cohorts."""

import argparse
import json
from collections.abc import Mapping
from typing import Any

from edgesleep.cli.commands.train import add_recipe_arguments, recipe_options, warn_of_mixed_scales
from edgesleep.cli.options import cohort
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.errors import OptionError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    cohort.add_cohort_arguments(parser)
    parser.add_argument("--model", metavar="NAME_OR_FILE", help="score this model, and fit nothing")
    add_recipe_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    cohort.import_training()
    from edgesleep.model import load_model
    from edgesleep.scoring.recordings import model_for
    from edgesleep.training import text
    from edgesleep.training.evaluation.scoring import report
    from edgesleep.training.evaluation.validation import cross_validate, describe_folds, predict
    from edgesleep.training.loading import by_night
    from edgesleep.training.recipe import Recipe

    fitting = (
        recipe_options(args) or args.signals or args.features or args.folds or args.leave_out != "subject"
    )
    if args.model is not None and fitting:
        raise OptionError("--model fits nothing, so it takes no option that says what or how to fit")
    recipe = Recipe(**recipe_options(args))
    model = None if args.model is None else load_model(args.model)
    if model:
        if args.stages not in (None, len(model.classes)):
            raise OptionError(
                f"model {model.name} tells {', '.join(model.classes)} apart, not {args.stages} stages: "
                "leave out --stages"
            )
        args.stages = len(model.classes)
    cohorts = cohort.read(args)
    recordings = by_night(cohorts)
    remarks = (
        f"{name}: {remark}" for name, r in recordings.items() if model and (remark := model_for(r, model)[1])
    )
    if first := next(remarks, None):
        note(first)
    with cohort.workers(args) as pool:
        dataset = cohort.load(args, pool, cohorts, model.features if model else None)
        if model:
            result = report(dataset, predict(model, dataset), {"method": "fixed", "model": model.name})
        else:
            warn_of_mixed_scales(recordings.values(), dataset.features)
            predictions = cross_validate(
                dataset, recipe, text.show_progress, pool, args.folds, args.leave_out
            )
            method = describe_folds(dataset, args.folds, args.leave_out) | recipe.fields()
            result = report(dataset, predictions, method)
    for each in cohorts:
        if model and (seen := _trained_on(model.metadata.get("training", {}), each.name, each.people)):
            note(
                f"warning: model {model.name} was trained on a cohort named {seen}; if these are "
                "the same people, the scores overstate how it does on anyone else"
            )
    lines = [json.dumps(result, allow_nan=False)] if args.json else text.format_report(result)
    print(*map(printable, lines), sep="\n")


def _trained_on(training: Mapping[str, Any], name: str, people: str) -> str | None:
    """The model's training cohort of this name, or else one of these people."""
    listed = training.get("cohorts") or [{"name": training.get("data"), "subjects_of": training.get("data")}]
    names = [each["name"] for each in listed if each["name"] == name or each["subjects_of"] == people]
    return name if name in names else next(iter(names), None)
