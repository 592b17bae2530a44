"""What more subjects, more features or other subjects would change. These take many fits, so few folds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES
from edgesleep.samples import Floats
from edgesleep.training.comparison.contenders import RANKED, Contender
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation import metrics
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.evaluation.scoring import plain
from edgesleep.training.evaluation.validation import Prediction, predict
from edgesleep.training.fitting import fit
from edgesleep.training.itakura import inputs, with_distance
from edgesleep.training.pooling import balanced
from edgesleep.training.recipe import Recipe
from edgesleep.training.selection import SELECTORS, selector_for
from edgesleep.training.selection.stability import resampled_subsets, similarity, stability
from edgesleep.training.workers import Progress, Workers

FOLDS = 3
RESAMPLES = 8


def learning_curve(
    dataset: Dataset, recipe: Recipe, held_out: Sequence[Bools], workers: Workers, progress: Progress
) -> list[dict[str, Any]]:
    """Held-out and training kappa by the number of training subjects, who are the same for every recipe."""
    rng = np.random.default_rng(0)
    orders = [rng.permutation(np.unique(dataset.subjects[~rows])) for rows in held_out]
    sizes = _doubling(min(map(len, orders)))
    tasks = [
        (dataset, recipe, order[:size], rows)
        for size in sizes
        for order, rows in zip(orders, held_out, strict=True)
    ]
    counts = workers.map(_with_subjects, tasks, progress, f"learning {recipe.selector}/{recipe.classifier}")
    pooled = np.reshape(counts, (len(sizes), len(held_out), *counts[0].shape)).sum(axis=1)
    return [
        {"subjects": size, "kappa": plain(unseen), "training_kappa": plain(seen)}
        for size, (unseen, seen) in zip(sizes, metrics.kappa(pooled), strict=True)
    ]


def _with_subjects(dataset: Dataset, recipe: Recipe, subjects: Sequence[str], held_out: Bools) -> Floats:
    """The confusions on the held-out rows, and on the training rows."""
    parts = dataset.rows(held_out), dataset.rows(np.isin(dataset.subjects, subjects))
    try:
        fitted = fit(parts[1], recipe)
    except TrainingError:  # So few subjects may lack a class. The point is then undefined.
        return np.full((2, len(dataset.classes), len(dataset.classes)), np.nan)
    return np.stack([_confusion(part.labels, predict(fitted, part)[RANKED]) for part in parts])


def kappa_by_features(
    dataset: Dataset, recipe: Recipe, held_out: Sequence[Bools], workers: Workers, progress: Progress
) -> list[dict[str, Any]]:
    """Pooled kappa of the provisional head on the first features of each fold's own ranking."""
    causal = dataset.columns([name for name in dataset.features if FEATURES[name].causal])
    tasks = [(causal, recipe, rows) for rows in held_out]
    folds = workers.map(_with_best_features, tasks, progress, f"ranking {recipe.selector}")
    sizes = sorted(set(folds[0]).intersection(*folds))
    kappas = [float(metrics.kappa(np.sum([fold[size] for fold in folds], axis=0))) for size in sizes]
    return [{"features": size, "kappa": plain(kappa)} for size, kappa in zip(sizes, kappas, strict=True)]


def _with_best_features(dataset: Dataset, recipe: Recipe, held_out: Bools) -> dict[int, Floats]:
    training, test = dataset.rows(~held_out), dataset.rows(held_out)
    counts = {}
    try:
        ranking = fit(training, recipe).heads["provisional"].ranking
        for size in _doubling(len(ranking)):
            fitted = fit(
                training.columns(inputs(ranking[:size])), replace(recipe, selector="none", max_features=None)
            )
            counts[size] = _confusion(test.labels, predict(fitted, test)["provisional", "prior_on"])
    except TrainingError:  # These folds train on fewer subjects than the ranked ones, and may lack a class.
        return {}
    return counts


def selection(
    dataset: Dataset,
    entries: Sequence[Contender],
    held_out: Sequence[Bools],
    workers: Workers,
    progress: Progress,
) -> dict[str, Any]:
    """What each selector chooses, how steadily, and how like the others. Its first entry speaks for it."""
    first: dict[str, tuple[Recipe, Contender]] = {}
    for entry in entries:
        if entry.recipe and SELECTORS.get(entry.recipe.selector):
            first.setdefault(entry.recipe.selector, (entry.recipe, entry))
    resampled = {
        name: workers.map(
            _resample, [(dataset, recipe, n) for n in range(RESAMPLES)], progress, f"stability {name}"
        )
        for name, (recipe, _) in first.items()
    }
    return {
        name: {
            "classifier": recipe.classifier,
            "chosen": _shares([fold.features for fold in entry.folds]),
            "stability": plain(stability(resampled[name])),
            "similarity": {other: plain(similarity(resampled[name], resampled[other])) for other in first},
            "kappa_by_features": kappa_by_features(dataset, recipe, held_out, workers, progress),
        }
        for name, (recipe, entry) in first.items()
    }


def _resample(dataset: Dataset, recipe: Recipe, seed: int) -> frozenset[int]:
    dataset = with_distance(balanced(dataset))[0]
    dataset = dataset.columns(dataset.varying())
    make = selector_for(recipe.selector, dataset.features)
    assert make
    return resampled_subsets(
        make, dataset.filled(), dataset.labels, dataset.subjects, 1, seed, max_features=recipe.max_features
    )[0]


def _shares(subsets: Sequence[Sequence[str]]) -> Mapping[str, float | None]:
    times = Counter(name for subset in subsets for name in subset)
    return {name: plain(count / len(subsets)) for name, count in times.most_common()}


def _confusion(labels: Ints, prediction: Prediction) -> Floats:
    return metrics.confusion(labels, prediction.called, prediction.probabilities.shape[1])


def _doubling(most: int) -> list[int]:
    """1, 2, 4, ... and ``most``, leaving out a power that is too near it to show apart."""
    return [2**n for n in range(most.bit_length()) if 2**n * 1.2 < most] + [most] * (most > 0)
