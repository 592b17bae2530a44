"""What each shipped model is trained on, and how."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edgesleep.datasets import mmash
from edgesleep.datasets.convert import convert
from edgesleep.datasets.known import DATASETS, description_of
from edgesleep.features.registry import expand, names_for
from edgesleep.features.sets.portable import OF_BEATS
from edgesleep.formats import read_cohort
from edgesleep.training import text, ucvc
from edgesleep.training.dataset import UNSTAGED, Cohort, Dataset
from edgesleep.training.evaluation.validation import LeaveOut, Predictions, folds, pool, predict
from edgesleep.training.fitted import Fitted
from edgesleep.training.fitting import fit
from edgesleep.training.loading import load_cohorts
from edgesleep.training.recipe import TRANSFER, Recipe
from edgesleep.training.workers import Workers

WORKERS = Workers(None)


@dataclass(frozen=True)
class Shipped:
    cohorts: Mapping[str, float]
    """Those that it is trained on, with their weights."""
    features: tuple[str, ...]
    recipe: Recipe | ucvc.Recipe
    unseen: str | None = None
    """A cohort that it is only scored on."""
    stages: int = 2


_WRIST = {"sleep-accel": 1.0, mmash.UP: 1.0}
_MMASH = DATASETS[mmash.NIGHTS]
_HEART = dict.fromkeys(("sleep-accel", "slpdb", *_MMASH.cohorts), 1.0)
_MOTION_HR = Shipped(_WRIST, names_for(["counts", "heart_rate"]), Recipe())
_RR = Shipped(_HEART, expand(["pulse-level", "beat-rhythm"]), Recipe(TRANSFER, max_features=30), "cgmh")

MODELS = {
    "motion": Shipped(_WRIST, names_for(["counts"]), Recipe(max_features=22), "ichi14"),
    "motion-hr": _MOTION_HR,
    "motion-hr-stages": replace(_MOTION_HR, stages=3),
    "rr": _RR,
    "rr-stages": replace(_RR, stages=3),
    # Without beats, a sleeper with apnea cannot be told from someone awake, so healthy sleepers come first.
    "hr": replace(_RR, cohorts=_HEART | {"slpdb": 0.25}, features=expand(["pulse-level"])),
    "ucvc": Shipped({"sleep-accel": 1.0}, ucvc.Recipe().features, ucvc.Recipe(), "ichi14"),
}


@contextmanager
def cohort_folders(data: Path) -> Iterator[dict[str, Path]]:
    """Where each training cohort lies. MMASH is converted if ``data`` holds it as it is published."""
    folders = {name: data / name for name in _HEART}
    with TemporaryDirectory() as scratch:
        if not folders[mmash.UP].is_dir():
            outcomes = convert(_MMASH, folders[mmash.NIGHTS], Path(scratch, mmash.NIGHTS))
            if failed := [outcome.cause for outcome in outcomes if outcome.result == "failed"]:
                raise SystemExit(failed[0])
            folders |= {name: Path(scratch, name) for name in _MMASH.cohorts}
        yield folders


def load(shipped: Shipped, folders: Mapping[str, Path], *, cache: bool = True) -> Dataset:
    """The epochs to fit to. `TRANSFER` finds the stages itself, and so can use nights that have none."""
    cohorts = {}
    for name, weight in shipped.cohorts.items():
        credit = DATASETS.get(name, _MMASH).credit
        cohort = Cohort(name, credit, weight=weight, **description_of(folders[name]))
        cohorts[cohort] = read_cohort(folders[name])
    stages = 2 if getattr(shipped.recipe, "selector", None) == TRANSFER else shipped.stages
    dataset = load_cohorts(cohorts, shipped.features, text.show_progress, WORKERS, cache=cache, stages=stages)
    if shipped.features != _RR.features:
        return dataset
    # A watch's readings stand in for beats while training. In use, a strap's smoothed readings must not.
    twins = {name: OF_BEATS + name for name in expand(["pulse-level"])}
    return replace(dataset, features=tuple(twins.get(name, name) for name in dataset.features))


def train(shipped: Shipped, dataset: Dataset) -> Fitted:
    assert isinstance(shipped.recipe, Recipe)
    fitted = fit(dataset, shipped.recipe)
    return replace(fitted, hides_stages=False) if shipped.stages > 2 else fitted


def held_out(shipped: Shipped, dataset: Dataset, leave_out: LeaveOut) -> tuple[Dataset, Predictions]:
    """The nights that a model like this would score, each predicted by one that has not seen its sleeper."""
    scored = dataset.in_stages(shipped.stages)
    unstaged = set(scored.cohorts[scored.labels == UNSTAGED])
    kept = tuple(c for c in scored.sources if not (c.out_of_bed or c.missing_signals or c.name in unstaged))
    names = [cohort.name for cohort in kept]
    scored = replace(scored.rows(np.isin(scored.cohorts, names)), name="+".join(names), sources=kept)
    own = folds(scored, leave_out=leave_out)
    tasks = [(shipped, dataset, scored.rows(rows)) for rows in own]
    return scored, pool(own, WORKERS.map(_predict_without, tasks, text.show_progress, "folds"))


def _predict_without(shipped: Shipped, dataset: Dataset, nights: Dataset) -> Predictions:
    return predict(train(shipped, dataset.rows(~np.isin(dataset.subjects, nights.subjects))), nights)
