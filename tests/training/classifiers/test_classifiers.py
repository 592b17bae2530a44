from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from edgesleep import Monitor
from edgesleep.model import load_model
from edgesleep.training.calibration import inner_folds
from edgesleep.training.classifiers import CLASSIFIERS
from edgesleep.training.classifiers.scorers import Neighbours, Perceptron
from edgesleep.training.export import export
from edgesleep.training.fitting import fit
from edgesleep.training.recipe import Recipe
from tests import nights
from tests.training.datasets import CAUSAL, random_dataset

HEART_RATE = [name for name in load_model("hr").features if name in CAUSAL]


def assert_same(model, fitted, values, epochs):
    for head in fitted.heads:
        for since in (epochs, None):
            got, threshold = model.predict(head, values, since)
            expected, expected_threshold = fitted.predict(head, values, since)
            np.testing.assert_allclose(got, expected, rtol=0, atol=1e-5, equal_nan=False)
            np.testing.assert_array_equal(got[:, 0] >= threshold, expected[:, 0] >= expected_threshold)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_it_learns_and_its_file_matches_scikit_learn_and_runs_in_the_monitor(name):
    dataset = random_dataset(HEART_RATE[:6], epochs=150, separation=2.5)
    fitted = fit(dataset.rows(dataset.subjects < "s2"), Recipe("none", name))
    model = load_model(export(fitted, dataset, name=name))
    assert_same(model, fitted, dataset.values, dataset.epochs)
    unseen = dataset.rows(dataset.subjects >= "s2")
    probabilities, threshold = model.predict("final", unseen.values, None)
    called = probabilities[:, 0] >= threshold
    assert called[unseen.labels == 0].mean() - called[unseen.labels == 1].mean() > 0.6
    for head in fitted.heads:  # or a state would depend on how many epochs a push closes
        paired = [model.predict(head, [row, row], [7, 7])[0][0] for row in unseen.values]
        np.testing.assert_array_equal(paired, model.predict(head, unseen.values, [7] * len(paired))[0])
    states = nights.run(nights.heart_rate(15), monitor=Monitor(model=model))
    assert {state.model for state in states if state.model} == {name}


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_five_classes_with_a_rare_one_ties_and_degenerate_features(name):
    dataset = random_dataset(subjects=2, epochs=100)
    labels = dataset.labels * (1 + dataset.epochs % 3)
    labels[[100, 102]] = 4
    values = np.round(dataset.values / np.nanstd(dataset.values, axis=0))
    values[:, 1], values[:, 2] = 2 * values[:, 0], 7
    values[dataset.subjects == "s0", 3] = np.nan
    dataset = replace(dataset, values=values, labels=labels, classes=("W", "N1", "N2", "N3", "R"))
    fitted = fit(dataset, Recipe("none", name))
    model = load_model(export(fitted, dataset, name=name))
    assert_same(model, fitted, dataset.columns(fitted.features).values, dataset.epochs)


@pytest.mark.parametrize("name", ["1nn", "mlp", "forest", "boosting"])
def test_memorised_noise_earns_no_confidence_and_fits_repeat(name):
    dataset = random_dataset(subjects=2, separation=0)
    fitted = fit(dataset, Recipe("none", name))
    assert fitted.predict("final", dataset.values, None)[0][:, 0].std() < 0.1
    first, second = (CLASSIFIERS[name].make().fit(dataset.values, dataset.labels) for _ in range(2))
    np.testing.assert_array_equal(first.scores(dataset.values), second.scores(dataset.values))


def test_inner_folds_keep_subjects_whole():
    dataset = random_dataset(subjects=5)
    folds = inner_folds(dataset)
    assert set(folds) == {0, 1, 2}
    assert len(set(zip(dataset.subjects, folds, strict=True))) == 5


def test_one_subject_is_split_into_stretches_of_time():
    dataset = random_dataset(subjects=1)
    for label in (0, 1):
        folds = inner_folds(dataset)[dataset.labels == label].tolist()
        assert folds == sorted(folds)
        assert set(folds) == {0, 1, 2}


def test_neighbours_keep_a_rare_class_when_they_drop_rows(monkeypatch):
    monkeypatch.setattr(Neighbours, "MAX_ROWS", 5)
    values = np.arange(200.0)[:, None]
    scorer = Neighbours(1).fit(values, (values[:, 0] == 199).astype(np.int64))
    assert scorer.estimator.n_samples_fit_ <= 6
    assert scorer.scores(values[[0, 199]]).argmax(axis=1).tolist() == [0, 1]


def test_the_perceptrons_logits_give_scikit_learns_probabilities():
    values = np.random.default_rng(0).normal(size=(100, 3))
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    scorer = Perceptron().fit(values, (values[:, 0] > values[:, 1] ** 2).astype(np.int64))
    expected = scorer.estimator.predict_proba(values)[:, 1:]
    np.testing.assert_allclose(expit(scorer.scores(values)), expected, atol=1e-5)
