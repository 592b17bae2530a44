"""Predictions for every epoch of a cohort: by a fixed model, or in folds of whole subjects or cohorts."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from edgesleep.bedtime import Bedtime
from edgesleep.errors import TrainingError
from edgesleep.features.series import HALF_WINDOW
from edgesleep.model import StageWeights, weights_for
from edgesleep.odds import while_up
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.stages import decide
from edgesleep.training.dataset import Cohort, Dataset
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.fitted import Fitted
from edgesleep.training.fitting import HEADS, fit
from edgesleep.training.recipe import Recipe
from edgesleep.training.workers import SERIAL, Progress, Workers, silent

MOST_SUBJECTS_FOR_LOSO = 100
FOLDS_FOR_MANY = 10

LeaveOut: TypeAlias = Literal["subject", "cohort"]


class Prediction(NamedTuple):
    """Class probabilities, the threshold on wake's and the verdict, for each row of a dataset."""

    probabilities: Floats
    threshold: Floats
    called: Ints
    """The class that the monitor would give."""


Predictions: TypeAlias = dict[tuple[str, str], Prediction]
"""By head, and by ``prior_on`` or ``prior_off``."""


class Predictor(Protocol):
    """A loaded model, or one that is fitted but not exported."""

    @property
    def features(self) -> tuple[str, ...]: ...

    @property
    def stage_weights(self) -> StageWeights: ...

    def predict(
        self, head: str, features: Floats, since_lights_off: Ints | None, /
    ) -> tuple[Floats, Floats]: ...

    def is_up(self, features: Floats, /) -> Bools: ...


def predict(model: Predictor, dataset: Dataset) -> Predictions:
    """Run both heads, with the prior on and off. Where the time of night is unknown it is off in both."""
    values = dataset.columns(model.features).values
    predictions, timed, up = {}, dataset.timed, model.is_up(values)
    since_bedtime = _since_bedtime(model, dataset, values, up)
    for head in HEADS:
        for prior, epochs in (("prior_on", since_bedtime[head]), ("prior_off", None)):
            probabilities, threshold = model.predict(head, values, epochs)
            # Rows that are raised to one level must tie, or rounding errors would rank them.
            probabilities[up] = while_up(probabilities[up], threshold[up]).round(12)
            called = decide(
                probabilities, threshold, weights_for(model.stage_weights, head, epochs is not None)
            )
            predictions[head, prior] = Prediction(probabilities, threshold, called)
        for on, off in zip(predictions[head, "prior_on"], predictions[head, "prior_off"], strict=True):
            on[~timed] = off[~timed]
    return predictions


def _since_bedtime(model: Predictor, dataset: Dataset, values: Floats, up: Bools) -> dict[str, Ints]:
    """By head, each row's place in the prior, which waits as in a monitor while the person is up."""
    places = {head: dataset.epochs.copy() for head in HEADS}
    for night in np.unique(dataset.nights[up & dataset.timed]):
        rows = np.flatnonzero(dataset.nights == night)
        epochs, bedtime, asleep = dataset.epochs[rows], Bedtime(), None
        origins = [0]  # in epochs: before any row is seen, and after each
        for at, epoch in enumerate(epochs.tolist()):
            if up[rows[at]] or bedtime.begun:
                asleep = None
            elif asleep is None:
                probabilities, threshold = model.predict("provisional", values[rows], epochs - origins[-1])
                asleep = probabilities[:, 0] < threshold
            bedtime.see(epoch, up=bool(up[rows[at]]), asleep=asleep is not None and bool(asleep[at]))
            origins.append(round(bedtime.origin_s / EPOCH_S))
        places["provisional"][rows] -= origins[:-1]
        places["final"][rows] -= np.take(origins, epochs.searchsorted(epochs + HALF_WINDOW, "right"))
    return places


def run_fold(dataset: Dataset, recipe: Recipe, held_out: Bools) -> tuple[Fitted, Predictions]:
    """Fit to the other rows and predict the held-out ones. Folds share nothing, so any order will do."""
    try:
        fitted = fit(dataset.rows(~held_out), recipe)
    except TrainingError as error:
        whole = not np.isin(dataset.cohorts[~held_out], dataset.cohorts[held_out]).any()
        kind, names = ("cohort", dataset.cohorts) if whole else ("subject", dataset.subjects)
        raise TrainingError(
            f"with {kind} {', '.join(np.unique(names[held_out]))} left out, {error}"
        ) from None
    return fitted, predict(fitted, dataset.rows(held_out))


def folds(dataset: Dataset, count: int | None = None, leave_out: LeaveOut = "subject") -> list[Bools]:
    """Each fold's held-out rows: one subject's or cohort's, or with ``count`` a share of the subjects'."""
    if leave_out == "cohort":
        check_cohort_folds(dataset.sources, count)
        groups: dict[str, list[str]] = {}
        for cohort in dataset.sources:
            groups.setdefault(cohort.people, []).append(cohort.name)
        return [np.isin(dataset.cohorts, names) for names in groups.values()]
    subjects, subject_of_row = np.unique(dataset.subjects, return_inverse=True)
    if len(subjects) < 2:
        raise TrainingError(
            f"leave-one-subject-out needs 2 subjects or more, but cohort {dataset.name} has only "
            f"{subjects[0]} (a subject is a recording's name up to its first underscore)"
        )
    if count is None:
        count = len(subjects) if len(subjects) <= MOST_SUBJECTS_FOR_LOSO else FOLDS_FOR_MANY
    if not 2 <= count <= len(subjects):
        raise TrainingError(f"cohort {dataset.name} allows from 2 to {len(subjects)} folds, not {count}")
    return [subject_of_row % count == fold for fold in range(count)]


def check_cohort_folds(cohorts: Iterable[Cohort], count: int | None) -> None:
    """Refuse what cannot be split into folds of whole cohorts. Those of the same people share a fold."""
    if count is not None:
        raise TrainingError("--leave-out cohort makes one fold of each cohort, so it takes no --folds")
    if len({cohort.people for cohort in cohorts}) < 2:
        raise TrainingError("--leave-out cohort needs 2 cohorts or more, of different people")


def pool(held_out: Sequence[Bools], results: Sequence[Predictions]) -> Predictions:
    """Put the folds' predictions together in the dataset's order."""
    order = np.argsort(np.concatenate([np.flatnonzero(rows) for rows in held_out]))
    return {
        key: Prediction(
            *(np.concatenate(part)[order] for part in zip(*(r[key] for r in results), strict=True))
        )
        for key in results[0]
    }


def cross_validate(
    dataset: Dataset,
    recipe: Recipe,
    progress: Progress = silent,
    workers: Workers = SERIAL,
    count: int | None = None,
    leave_out: LeaveOut = "subject",
) -> Predictions:
    """Predict each subject, or cohort, with a model of which nothing was fitted to it."""
    held_out = folds(dataset, count, leave_out)
    results = workers.map(_predict_fold, [(dataset, recipe, rows) for rows in held_out], progress, "folds")
    return pool(held_out, results)


def describe_folds(
    dataset: Dataset, count: int | None = None, leave_out: LeaveOut = "subject"
) -> dict[str, str | int]:
    """The fields of a report that say how the subjects were split."""
    count = len(folds(dataset, count, leave_out))
    if leave_out == "cohort":
        return {"method": "loco", "folds": count}
    return {"method": "loso" if count == dataset.size()["subjects"] else "kfold", "folds": count}


def _predict_fold(dataset: Dataset, recipe: Recipe, held_out: Bools) -> Predictions:
    return run_fold(dataset, recipe, held_out)[1]
