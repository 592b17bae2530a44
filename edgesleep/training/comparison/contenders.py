"""Each entry's predictions for the same epochs, and what they cost."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.features.registry import derivable
from edgesleep.features.stream import extract
from edgesleep.recording import Recording
from edgesleep.samples import Floats
from edgesleep.training import ucvc
from edgesleep.training.cache import cached_extract
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.baselines import BASELINES
from edgesleep.training.evaluation.metrics import Bools
from edgesleep.training.evaluation.validation import Prediction, Predictions, pool, predict, run_fold
from edgesleep.training.export import export
from edgesleep.training.recipe import Recipe
from edgesleep.training.workers import Progress, Workers

UCVC = "ucvc"
MOTION = ucvc.Recipe().features
RANKED = ("final", "prior_on")
"""The answer by which entries are ranked. A baseline's only answer stands here."""


@dataclass(frozen=True, eq=False)
class Fold:
    predictions: Predictions
    seconds: float
    features: tuple[str, ...]
    """Those of the final head."""
    model_bytes: int | None


@dataclass(frozen=True, eq=False)
class Contender:
    """``kind`` is trained, label-free or baseline. Only a trained entry has a recipe."""

    name: str
    kind: str
    predictions: Predictions
    folds: Sequence[Fold] = ()
    recipe: Recipe | None = None


def trained(
    dataset: Dataset, recipe: Recipe, held_out: Sequence[Bools], workers: Workers, progress: Progress
) -> Contender:
    name = f"{recipe.selector}/{recipe.classifier}"
    tasks = [(dataset, recipe, rows, number == 0) for number, rows in enumerate(held_out)]
    folds = workers.map(_trained_fold, tasks, progress, name)
    return Contender(name, "trained", pool(held_out, [fold.predictions for fold in folds]), folds, recipe)


def _trained_fold(dataset: Dataset, recipe: Recipe, held_out: Bools, weigh: bool) -> Fold:
    start = time.perf_counter()
    fitted, predictions = run_fold(dataset, recipe, held_out)
    seconds = time.perf_counter() - start
    size = len(export(fitted, dataset, name="model")) if weigh else None
    return Fold(predictions, seconds, fitted.heads[RANKED[0]].features, size)


def motion(
    dataset: Dataset, recordings: Mapping[str, Recording], workers: Workers, cache: bool
) -> dict[str, Floats]:
    """Each night's `MOTION` features for every epoch, labelled or not. Epochs without counts are NaN."""
    used = set(np.unique(dataset.nights).tolist())
    nights = {name: night for name, night in recordings.items() if name in used}
    if lacking := [name for name, night in nights.items() if "counts" not in derivable(night.signals)]:
        raise TrainingError(f"{len(lacking)} of {len(nights)} nights have no motion, such as {lacking[0]}")
    tables = workers.map(cached_extract if cache else extract, [(night, MOTION) for night in nights.values()])
    whole = {}
    for name, table in zip(nights, tables, strict=True):
        values = np.where(table.has(["counts"])[:, None], table.values, np.nan)
        short = max(dataset.epochs[dataset.nights == name].max() + 1 - len(values), 0)
        whole[name] = np.pad(values, [(0, short), (0, 0)], constant_values=np.nan)
    return whole


def label_free(
    dataset: Dataset,
    whole: Mapping[str, Floats],
    held_out: Sequence[Bools],
    workers: Workers,
    progress: Progress,
) -> Contender:
    """The default recipe of ``calibrate``, fitted to the epochs that the trained entries get."""
    moving = replace(dataset, features=MOTION, values=_at_rows(dataset, whole))
    folds = workers.map(_label_free_fold, [(moving, rows) for rows in held_out], progress, UCVC)
    return Contender(UCVC, "label-free", pool(held_out, [fold.predictions for fold in folds]), folds)


def _label_free_fold(dataset: Dataset, held_out: Bools) -> Fold:
    start = time.perf_counter()
    fitted = ucvc.fit(dataset.rows(~held_out), ucvc.Recipe())
    predictions = predict(fitted, dataset.rows(held_out))
    seconds = time.perf_counter() - start
    return Fold(predictions, seconds, fitted.features, len(ucvc.export(fitted, dataset, name="model")))


def _at_rows(dataset: Dataset, by_night: Mapping[str, Floats]) -> Floats:
    """Pick the dataset's rows out of each night's table of all its epochs."""
    names, night_of_row = np.unique(dataset.nights, return_inverse=True)
    tables = [by_night[name] for name in names]
    starts = np.cumsum([0, *map(len, tables)])
    return np.concatenate(tables)[starts[night_of_row] + dataset.epochs]


def baseline(dataset: Dataset, name: str, whole: Mapping[str, Floats]) -> Contender:
    """Its "probability" only keeps the order of its scores, and crosses a half where the rule does."""
    counts = MOTION.index("counts")
    scored = {
        night: np.array(BASELINES[name](table[:, counts]), np.float64).T for night, table in whole.items()
    }
    score, wake = _at_rows(dataset, scored).T
    p_wake = 0.5 + np.arctan(score) / np.pi
    p_wake = np.where(wake, p_wake, np.minimum(p_wake, np.nextafter(0.5, 0)))
    prediction = Prediction(
        np.column_stack([p_wake, 1 - p_wake]), np.full(len(p_wake), 0.5), (wake == 0).astype(np.int64)
    )
    return Contender(name, "baseline", {RANKED: prediction})
