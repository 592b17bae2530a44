"""A model that is fitted, and not yet exported."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgesleep.model import StageWeights
from edgesleep.samples import Floats
from edgesleep.stages import CLASSES
from edgesleep.training.being_up import Up
from edgesleep.training.calibration import Decision
from edgesleep.training.classifiers import Estimator
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.itakura import Template
from edgesleep.training.prior import Prior
from edgesleep.training.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Head:
    """The evidence is the classifier's class scores, followed in ``with_prior`` by the log prior odds."""

    features: tuple[str, ...]
    classifier: Estimator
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
        evidence = fitted.classifier.scores(features[:, self.columns(head)])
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
