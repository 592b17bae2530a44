"""Fit both heads of a model: selection, scaling, classifier, prior, calibration and thresholds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES
from edgesleep.samples import Floats
from edgesleep.training.being_up import fit_up
from edgesleep.training.calibration import calibrate, held_out_scores
from edgesleep.training.classifiers import CLASSIFIERS
from edgesleep.training.dataset import LEAST_EPOCHS, UNSTAGED, Dataset
from edgesleep.training.evaluation.metrics import Bools
from edgesleep.training.fitted import Fitted, Head
from edgesleep.training.itakura import DISTANCE, TERMS, inputs, with_distance
from edgesleep.training.pooling import balanced
from edgesleep.training.prior import Prior, fit_prior
from edgesleep.training.recipe import TRANSFER, Recipe
from edgesleep.training.selection import selector_for
from edgesleep.training.selection.base import Sample
from edgesleep.training.transfer import MOST_FEATURES, Transfer

HEADS: Mapping[str, Callable[[str], bool]] = {
    "provisional": lambda feature: FEATURES[feature].causal,
    "final": lambda feature: True,
}
"""Each head, and whether it may use a feature."""


def fit(dataset: Dataset, recipe: Recipe) -> Fitted:
    """Fit a model to ``dataset``. Every step sees its cohorts in their `balanced` shares."""
    if not dataset.out_of_bed.any():
        return _fit_in_bed(dataset, recipe)
    up = fit_up(dataset, recipe.max_features)
    read_anyway = up.features if up else ()
    fitted = _fit_in_bed(dataset.rows(~dataset.out_of_bed), recipe, read_anyway)
    used = {*fitted.features, *read_anyway}
    return replace(fitted, up=up, features=tuple(name for name in dataset.features if name in used))


def _fit_in_bed(dataset: Dataset, recipe: Recipe, read_anyway: Sequence[str] = ()) -> Fitted:
    counts = np.bincount(dataset.labels, minlength=len(dataset.classes))
    known = counts >= LEAST_EPOCHS
    if not known[0] or not known[1:].any():
        lacking = int(known.argmin())
        raise TrainingError(
            f"training needs at least {LEAST_EPOCHS} epochs of wake and of sleep, "
            f"but cohort {dataset.name} has {counts[lacking]} of {dataset.classes[lacking]}"
        )
    if not known.all():
        return _fit_known_stages(dataset, recipe, known, read_anyway)
    dataset = balanced(dataset)
    if recipe.selector == TRANSFER:
        return _fit_transfer(dataset, recipe, read_anyway)
    prior, log_odds, timed = _fit_prior(dataset)
    candidates, template = with_distance(dataset)
    heads = {
        head: _fit_head(candidates.columns(chosen), ranking, log_odds, timed, recipe)
        for head, chosen, ranking in _select(candidates, log_odds, recipe)
    }
    used = {name for head in heads.values() for name in inputs(head.features)}
    features = tuple(name for name in dataset.features if name in used)
    return Fitted(recipe, features, heads, prior, template if DISTANCE in used else None)


def _usable(dataset: Dataset) -> dict[str, list[str]]:
    """The candidates of each head."""
    varying = dataset.varying()
    usable = {head: list(filter(may_use, varying)) for head, may_use in HEADS.items()}
    for head, names in usable.items():
        if not names:
            raise TrainingError(f"cohort {dataset.name}: every {head} feature is constant or missing")
    return usable


def _select(dataset: Dataset, log_odds: Floats, recipe: Recipe) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each head, the features that it keeps, and those that the selector ranked for it."""
    usable, sample = _usable(dataset), None
    for head, names in usable.items():
        if not (make := selector_for(recipe.selector, names)):
            yield head, names, []
            continue
        sample = sample or Sample.of(
            dataset.filled(),
            dataset.labels,
            dataset.subjects,
            np.pad(log_odds, [(0, 0), (1, 0)]),
            recipe.max_features,
        )
        selector = make().fit_sample(sample.columns(np.flatnonzero(np.isin(dataset.features, names))))
        kept = selector.get_support(indices=True)
        yield head, [names[column] for column in kept], [names[column] for column in selector.ranking_order_]


def _fit_transfer(dataset: Dataset, recipe: Recipe, read_anyway: Sequence[str]) -> Fitted:
    """Both heads share one short list. REM, whose heart looks awake, is told apart wherever it is scored."""
    staged = dataset.in_stages(3) if len(dataset.classes) == 2 and len(dataset.stages) else dataset
    hides_stages = staged is not dataset and all((staged.labels == k).sum() >= LEAST_EPOCHS for k in (1, 2))
    # The Itakura distance needs a template, which no portable model has.
    portable = [name for name in _usable(dataset)["final"] if name not in TERMS]
    dataset = (staged if hides_stages else dataset).columns(portable)
    allowed = {head: np.isin(dataset.features, names) for head, names in _usable(dataset).items()}
    method = Transfer(dataset)
    first = [dataset.features.index(name) for name in read_anyway if name in dataset.features]
    chosen = method.choose(first or method.best(allowed["provisional"]), recipe.max_features or MOST_FEATURES)
    # Epochs of unknown stage cannot be calibrated on, but they have their say in the threshold.
    known = dataset.labels != UNSTAGED
    prior, _, timed = _fit_prior(dataset.rows(known))
    with_time = np.flatnonzero(known)[timed]
    heads = {}
    for head in HEADS:
        columns = [column for column in chosen if allowed[head][column]]
        scorer = method.scorer(columns, allowed[head])
        scores = scorer.scores(dataset.values[:, columns])
        evidence = np.hstack([scores, prior.at(dataset.epochs)])
        rows = np.union1d(with_time, np.flatnonzero(~known & dataset.timed))
        names = tuple(dataset.features[column] for column in columns)
        decisions = calibrate(evidence[rows], dataset.labels[rows]), calibrate(scores, dataset.labels)
        heads[head] = Head(names, scorer, *decisions)
    features = tuple(dataset.features[column] for column in sorted(chosen))
    return Fitted(recipe, features, heads, prior, hides_stages=hides_stages)


def _fit_prior(dataset: Dataset) -> tuple[Prior, Floats, Bools]:
    """The prior, each row's log odds, and the rows that it was fitted to. With no nights it is flat."""
    classes, timed = len(dataset.classes), dataset.timed
    flat = fit_prior(np.zeros_like(dataset.epochs), dataset.labels, classes)
    if np.bincount(dataset.labels[timed], minlength=classes).min() < LEAST_EPOCHS:
        return flat, flat.at(dataset.epochs), np.ones_like(timed)
    prior = fit_prior(dataset.epochs[timed], dataset.labels[timed], classes)
    return prior, np.where(timed[:, None], prior.at(dataset.epochs), flat.log_odds), timed


def _fit_known_stages(dataset: Dataset, recipe: Recipe, known: Bools, read_anyway: Sequence[str]) -> Fitted:
    """A model of all the classes, which never calls a sleep stage that it has not seen."""
    seen = dataset.rows(known[dataset.labels])
    classes = tuple(np.array(dataset.classes)[known].tolist())
    seen = replace(seen, labels=(known.cumsum() - 1)[seen.labels], classes=classes)
    fitted = _fit_in_bed(seen, recipe, read_anyway)
    heads = {
        title: replace(
            h, with_prior=h.with_prior.widened(known), without_prior=h.without_prior.widened(known)
        )
        for title, h in fitted.heads.items()
    }
    return replace(fitted, heads=heads)


def _fit_head(
    dataset: Dataset, ranking: Sequence[str], log_odds: Floats, timed: Bools, recipe: Recipe
) -> Head:
    classifier, values, labels = CLASSIFIERS[recipe.classifier], dataset.values, dataset.labels
    estimator = classifier.make().fit(values, labels)
    scores = held_out_scores(classifier, dataset) if classifier.overfits else estimator.scores(values)
    with_prior = calibrate(np.hstack([scores, log_odds])[timed], labels[timed])
    return Head(dataset.features, estimator, with_prior, calibrate(scores, labels), tuple(ranking))
