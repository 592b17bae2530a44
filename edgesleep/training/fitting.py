"""Fit both heads of a model: selection, scaling, classifier, prior, calibration and thresholds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold
from sklearn.preprocessing import StandardScaler

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES
from edgesleep.model import StageWeights
from edgesleep.samples import Floats
from edgesleep.stages import CLASSES
from edgesleep.training.being_up import Up, fit_up
from edgesleep.training.classifiers import CLASSIFIERS, Classifier, Estimator, class_scores
from edgesleep.training.dataset import LEAST_EPOCHS, UNSTAGED, Dataset
from edgesleep.training.evaluation.metrics import Bools, Ints, best_stage_weights, best_threshold
from edgesleep.training.itakura import DISTANCE, TERMS, Template, inputs, with_distance
from edgesleep.training.pooling import balanced
from edgesleep.training.prior import Prior, fit_prior
from edgesleep.training.recipe import TRANSFER, Recipe
from edgesleep.training.selection import SELECTORS
from edgesleep.training.transfer import MOST_FEATURES, Transfer

HEADS: Mapping[str, Callable[[str], bool]] = {
    "provisional": lambda feature: FEATURES[feature].causal,
    "final": lambda feature: True,
}
"""Each head, and whether it may use a feature."""

INNER_FOLDS = 3
_NEVER = -1e4  # a logit


@dataclass(frozen=True, eq=False)
class Decision:
    """Probabilities are softmax(evidence @ weights + bias). Wake is column 0, called at ``threshold``."""

    weights: Floats
    bias: Floats
    threshold: float
    stage_weights: tuple[float, ...] = (1.0,)

    def probabilities(self, evidence: Floats) -> Floats:
        logits = evidence @ self.weights + self.bias
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Head:
    """The evidence is the pipeline's class scores, followed in ``with_prior`` by the log prior odds."""

    features: tuple[str, ...]
    pipeline: Estimator
    with_prior: Decision
    without_prior: Decision
    ranking: tuple[str, ...] = ()
    """The features that the selector ranked, best first, if it ranks."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model before export. It predicts as a loaded `edgesleep.model.Model` does."""

    recipe: Recipe
    features: tuple[str, ...]
    """Those that either head uses: the columns that `predict` takes."""
    heads: Mapping[str, Head]
    prior: Prior
    template: Template | None = None
    """Wake, for the Itakura distance, if a head uses that."""
    up: Up | None = None
    hides_stages: bool = False
    """Whether the heads tell stages of sleep apart, but the model gives only their sum."""

    @property
    def classes(self) -> tuple[str, ...]:
        return CLASSES[2 if self.hides_stages else len(self.heads["final"].with_prior.bias)]

    @property
    def stage_weights(self) -> StageWeights:
        if self.hides_stages:
            return {}
        return {
            title: {"prior_on": head.with_prior.stage_weights, "prior_off": head.without_prior.stage_weights}
            for title, head in self.heads.items()
        }

    def columns(self, head: str) -> list[int]:
        """Where a head's features stand in ``features``."""
        return [self.features.index(name) for name in self.heads[head].features]

    def predict(self, head: str, features: Floats, since_lights_off: Ints | None, /) -> tuple[Floats, Floats]:
        """Return each row's class probabilities and threshold. With no times, the prior is off."""
        fitted = self.heads[head]
        if self.template:
            features = self.template.apply(features, self.features)
        evidence = class_scores(fitted.pipeline, features[:, self.columns(head)])
        decision = fitted.without_prior
        if since_lights_off is not None:
            evidence, decision = np.hstack([evidence, self.prior.at(since_lights_off)]), fitted.with_prior
        probabilities = decision.probabilities(evidence)
        if self.hides_stages:
            probabilities = np.add.reduceat(probabilities, [0, 1], axis=1)
        return probabilities, np.full(len(features), decision.threshold)

    def is_up(self, features: Floats, /) -> Bools:
        """The rows in which the person is plainly up."""
        if not self.up:
            return np.zeros(len(features), bool)
        return self.up.says(features[:, [self.features.index(name) for name in self.up.features]])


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
        return _fit_known_stages(dataset, recipe, known)
    dataset = balanced(dataset)
    if recipe.selector == TRANSFER:
        return _fit_transfer(dataset, recipe, read_anyway)
    prior, log_odds, timed = _fit_prior(dataset)
    candidates, template = with_distance(dataset)
    heads = {
        head: _fit_head(candidates.columns(_usable(candidates, head)), log_odds, timed, recipe)
        for head in HEADS
    }
    used = {name for head in heads.values() for name in inputs(head.features)}
    features = tuple(name for name in dataset.features if name in used)
    return Fitted(recipe, features, heads, prior, template if DISTANCE in used else None)


def _usable(dataset: Dataset, head: str) -> list[str]:
    varies = np.fmax.reduce(dataset.values) > np.fmin.reduce(dataset.values)
    usable = [name for name, ok in zip(dataset.features, varies, strict=True) if ok and HEADS[head](name)]
    if not usable:
        raise TrainingError(f"cohort {dataset.name}: every {head} feature is constant or missing")
    return usable


def _fit_transfer(dataset: Dataset, recipe: Recipe, read_anyway: Sequence[str]) -> Fitted:
    """Both heads share one short list. REM, whose heart looks awake, is told apart wherever it is scored."""
    staged = dataset.in_stages(3) if len(dataset.classes) == 2 and len(dataset.stages) else dataset
    hides_stages = staged is not dataset and all((staged.labels == k).sum() >= LEAST_EPOCHS for k in (1, 2))
    dataset = (staged if hides_stages else dataset).columns(_usable(dataset, "final"))
    # The Itakura distance needs a template, which no portable model has.
    dataset = dataset.columns([name for name in dataset.features if name not in TERMS])
    allowed = {head: np.isin(dataset.features, _usable(dataset, head)) for head in HEADS}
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
        decisions = _calibrate(evidence[rows], dataset.labels[rows]), _calibrate(scores, dataset.labels)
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


def _fit_known_stages(dataset: Dataset, recipe: Recipe, known: Bools) -> Fitted:
    """A model of all the classes, which never calls a sleep stage that it has not seen."""
    seen, places = dataset.rows(known[dataset.labels]), np.eye(len(known))[known]
    classes = tuple(np.array(dataset.classes)[known].tolist())
    fitted = fit(replace(seen, labels=(known.cumsum() - 1)[seen.labels], classes=classes), recipe)

    def widened(narrow: Decision) -> Decision:
        bias = np.where(known, narrow.bias @ places, _NEVER)
        stage_weights = np.where(known[1:], narrow.stage_weights @ places[1:, 1:], 1.0)
        return Decision(narrow.weights @ places, bias, narrow.threshold, tuple(stage_weights.tolist()))

    heads = {
        title: replace(head, with_prior=widened(head.with_prior), without_prior=widened(head.without_prior))
        for title, head in fitted.heads.items()
    }
    return replace(fitted, heads=heads)


def _fit_head(dataset: Dataset, log_odds: Floats, timed: Bools, recipe: Recipe) -> Head:
    ranking: tuple[str, ...] = ()
    if make_selector := SELECTORS[recipe.selector]:
        filled = np.where(np.isnan(dataset.values), np.nanmean(dataset.values, axis=0), dataset.values)
        log_prior = np.pad(log_odds, [(0, 0), (1, 0)])
        selector = make_selector().fit(
            filled,
            dataset.labels,
            groups=dataset.subjects,
            log_prior=log_prior,
            max_features=recipe.max_features,
        )
        ranking = tuple(dataset.features[column] for column in getattr(selector, "ranking_order_", ()))
        dataset = dataset.columns([dataset.features[column] for column in selector.get_support(indices=True)])
    classifier = CLASSIFIERS[recipe.classifier]
    pipeline = classifier.make().fit(dataset.values, dataset.labels)
    scores = (
        _held_out_scores(classifier, dataset)
        if classifier.overfits
        else class_scores(pipeline, dataset.values)
    )
    return Head(
        dataset.features,
        pipeline,
        with_prior=_calibrate(np.hstack([scores, log_odds])[timed], dataset.labels[timed]),
        without_prior=_calibrate(scores, dataset.labels),
        ranking=ranking,
    )


def inner_folds(dataset: Dataset) -> Ints:
    """Each row's fold: by subject, or by stretch of time where one subject has all rows or a whole class.

    Copies of a row share a fold, or a classifier would be scored on what it has seen.
    """
    folds = np.zeros(len(dataset.labels), np.int64)
    count = min(INNER_FOLDS, len(np.unique(dataset.subjects)))
    if count > 1:
        for fold, (_, rows) in enumerate(GroupKFold(count).split(folds, groups=dataset.subjects)):
            folds[rows] = fold
    in_time = np.lexsort((dataset.epochs, dataset.nights))
    for label in range(len(dataset.classes)):
        rows = in_time[dataset.labels[in_time] == label]
        if np.ptp(folds[rows]) == 0:  # Holding that fold out would leave the class unlearnt.
            nights, epochs = dataset.nights[rows], dataset.epochs[rows]
            place = np.r_[0, np.cumsum((nights[1:] != nights[:-1]) | (epochs[1:] != epochs[:-1]))]
            folds[rows] = place * (count if count > 1 else INNER_FOLDS) // (place[-1] + 1)
    return folds


def _held_out_scores(classifier: Classifier, dataset: Dataset) -> Floats:
    folds, parts = inner_folds(dataset), []
    for fold in np.unique(folds):
        estimator = classifier.make().fit(dataset.values[folds != fold], dataset.labels[folds != fold])
        parts.append(class_scores(estimator, dataset.values[folds == fold]))
    by_fold = np.vstack(parts)
    scores = np.empty_like(by_fold)
    scores[np.argsort(folds, kind="stable")] = by_fold
    return scores


def _calibrate(evidence: Floats, labels: Ints) -> Decision:
    """Neighbouring epochs and features are far from independent and Gaussian, so raw odds are too bold."""
    known = labels != UNSTAGED
    scaler = StandardScaler().fit(evidence)
    regression = LogisticRegression(max_iter=1000).fit(scaler.transform(evidence[known]), labels[known])
    weights = regression.coef_.T / scaler.scale_[:, None]
    bias = regression.intercept_ - scaler.mean_ @ weights
    if len(bias) == 1:  # With two classes, scikit-learn leaves out the first one's zeros.
        weights, bias = np.pad(weights, [(0, 0), (1, 0)]), np.pad(bias, (1, 0))
    probabilities = Decision(weights, bias, np.nan).probabilities(evidence)
    threshold = best_threshold(labels == 0, probabilities[:, 0])
    return Decision(
        weights, bias, threshold, best_stage_weights(labels[known], probabilities[known], threshold)
    )
