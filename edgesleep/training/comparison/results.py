"""Run a comparison, and gather its results as plain data that is valid JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from statistics import fmean
from typing import Any

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.recording import Recording
from edgesleep.training.comparison import contenders, statistics, studies
from edgesleep.training.comparison.contenders import RANKED, UCVC, Contender
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.baselines import BASELINES
from edgesleep.training.evaluation.scoring import describe_data, score, score_cohorts
from edgesleep.training.evaluation.validation import LeaveOut, describe_folds, folds
from edgesleep.training.recipe import Recipe
from edgesleep.training.workers import SERIAL, Progress, Workers, silent

FORMAT = 1
LEARNING_CURVES = 3


@dataclass(frozen=True)
class Lineup:
    """Every selector with every classifier, and the baselines."""

    selectors: Sequence[str] = ("mahal", "cfs", "mrmr-mid", "none")
    classifiers: Sequence[str] = ("lda", "gnb")
    baselines: Sequence[str] = (UCVC, *BASELINES)
    max_features: int | None = None
    """It caps every selector. ``none`` stays whole, to show what selection costs."""

    def __post_init__(self) -> None:
        self.recipes()
        for name in self.baselines:
            if name not in (known := (UCVC, *BASELINES)):
                raise TrainingError(f"unknown baseline {name!r}: choose from {', '.join(known)}, or none")

    def recipes(self) -> list[Recipe]:
        return [
            Recipe(selector, classifier, None if selector == "none" else self.max_features)
            for selector, classifier in dict.fromkeys(product(self.selectors, self.classifiers))
        ]


def compare(
    dataset: Dataset,
    recordings: Mapping[str, Recording],
    plan: Lineup,
    fold_count: int | None = None,
    workers: Workers = SERIAL,
    progress: Progress = silent,
    *,
    cache: bool = False,
    leave_out: LeaveOut = "subject",
) -> dict[str, Any]:
    """Compare on ``dataset``, whose nights ``recordings`` holds. docs/comparing.md describes the result."""
    held_out = folds(dataset, fold_count, leave_out)
    ran = [contenders.trained(dataset, recipe, held_out, workers, progress) for recipe in plan.recipes()]
    skipped = {}
    whole = None
    for name in dict.fromkeys(plan.baselines):
        try:
            if len(dataset.classes) > 2:
                raise TrainingError("it tells only sleep from wake")
            whole = whole or contenders.motion(dataset, recordings, workers, cache)
            if name == UCVC:
                ran.append(contenders.label_free(dataset, whole, held_out, workers, progress))
            else:
                ran.append(contenders.baseline(dataset, name, whole))
        except TrainingError as reason:
            skipped[name] = str(reason)

    reference = statistics.sleep_parameters(dataset, dataset.labels == 0)
    results = [(entry, _result(dataset, entry, reference)) for entry in ran]
    results.sort(key=lambda pair: np.inf if pair[1]["kappa"] is None else -pair[1]["kappa"])
    few = folds(dataset, min(studies.FOLDS, len(held_out)))
    best = [(entry.name, entry.recipe) for entry, _ in results if entry.recipe][:LEARNING_CURVES]
    return {
        "format": FORMAT,
        **describe_folds(dataset, fold_count, leave_out),
        **({"max_features": plan.max_features} if plan.max_features else {}),
        **describe_data(dataset),
        "classes": list(dataset.classes),
        "skipped_entries": skipped,
        "candidate_features": list(dataset.features),
        "entries": [result for _, result in results],
        "tests": statistics.paired_tests({entry.name: own["kappa_by_subject"] for entry, own in results}),
        "curve_folds": len(few),
        "learning_curves": {
            name: studies.learning_curve(dataset, recipe, few, workers, progress) for name, recipe in best
        },
        "resamples": studies.RESAMPLES,
        "selectors": studies.selection(dataset, ran, few, workers, progress),
        "sleep_parameters": {"night": np.unique(dataset.nights).tolist(), **reference},
    }


def _result(dataset: Dataset, entry: Contender, reference: dict[str, list[float | None]]) -> dict[str, Any]:
    pooled, by_subject = score(dataset, entry.predictions)
    (head, prior), prediction = RANKED, entry.predictions[RANKED]
    estimates = statistics.sleep_parameters(dataset, prediction.called == 0)
    return {
        "name": entry.name,
        "kind": entry.kind,
        "kappa": pooled[head][prior]["kappa"],
        "kappa_interval": pooled[head][prior]["kappa_interval"],
        "kappa_by_subject": {subject: own[head][prior]["kappa"] for subject, own in by_subject.items()},
        "pooled": pooled,
        **score_cohorts(dataset, entry.predictions),
        "features": round(fmean(len(fold.features) for fold in entry.folds), 1) if entry.folds else None,
        "seconds": round(sum(fold.seconds for fold in entry.folds), 2) if entry.folds else None,
        "model_bytes": entry.folds[0].model_bytes if entry.folds else None,
        "curves": statistics.curves(dataset.labels == 0, prediction.probabilities[:, 0]),
        "agreement": {name: statistics.agreement(estimates[name], reference[name]) for name in reference},
    }
