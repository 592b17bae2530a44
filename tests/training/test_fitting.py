from dataclasses import replace

import numpy as np
import pytest

from edgesleep.errors import TrainingError
from edgesleep.training.evaluation.validation import predict
from edgesleep.training.fitting import fit
from edgesleep.training.recipe import SELECTORS, Recipe
from tests.training.datasets import CAUSAL, random_dataset


def test_probabilities_approach_the_true_posterior():
    dataset = random_dataset(CAUSAL[:1], subjects=40)
    wake = dataset.labels == 0
    x = dataset.values[:, 0] = np.random.default_rng(1).normal(1.5 * wake)
    predictions = predict(fit(dataset, Recipe()), dataset)
    for prior, rate in (("prior_on", np.where(dataset.epochs < 20, 0.8, 0.15)), ("prior_off", wake.mean())):
        odds = rate / (1 - rate) * np.exp(1.5 * x - 1.5**2 / 2)
        p_wake = predictions["final", prior].probabilities[:, 0]
        assert np.abs(p_wake - odds / (1 + odds)).mean() < 0.025
        assert p_wake.mean() == pytest.approx(wake.mean(), abs=1e-3)


def test_the_prior_favours_wake_at_lights_off():
    dataset = random_dataset()
    fitted = fit(dataset, Recipe())
    same_epoch = dataset.columns(fitted.features).values[[0, 0]]
    (early, late), _ = fitted.predict("final", same_epoch, np.array([0, 150]))
    assert early[0] / early[1] > 4 * late[0] / late[1]


@pytest.mark.parametrize("selector", SELECTORS)
def test_constant_and_missing_features_are_dropped(selector):
    dataset = random_dataset()
    dataset.values[:, :2] = 0.1, np.nan
    assert not set(fit(dataset, Recipe(selector)).features) & set(CAUSAL[:2])


def test_a_head_with_no_usable_feature_is_refused():
    dataset = random_dataset()
    dataset.values[:, :4] = np.nan
    with pytest.raises(TrainingError, match="every provisional feature is constant or missing"):
        fit(dataset, Recipe())


def test_one_class_is_refused():
    dataset = random_dataset()
    with pytest.raises(TrainingError, match="has 0 of W"):
        fit(replace(dataset, labels=np.ones_like(dataset.labels)), Recipe())
