from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score
from sklearn.utils.estimator_checks import check_estimator

from edgesleep.training.evaluation.validation import cross_validate, run_fold
from edgesleep.training.recipe import Recipe
from edgesleep.training.selection import SELECTORS
from tests.training.datasets import random_dataset

every_selector = pytest.mark.parametrize("name", [name for name, make in SELECTORS.items() if make])


@pytest.mark.parametrize("name", ["sfs-stop", "sbs", "cfs", "rra"])  # rra runs all seven rankers.
def test_it_is_a_scikit_learn_estimator(name):
    results = check_estimator(SELECTORS[name](), on_skip=None)
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {"check_array_api_input"}


@pytest.mark.parametrize("classes", [2, 5])
@pytest.mark.parametrize("subjects", [1, 40])
@every_selector
def test_the_telling_feature_leads_and_a_constant_is_left_out(name, classes, subjects):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(400, 6)), rng.integers(classes, size=400)
    x[:, 0], x[:, 3] = 0.1, x[:, 3] + 3 * y
    selector = SELECTORS[name]().fit(
        x, y, groups=np.arange(400) % subjects, log_prior=np.zeros((400, classes))
    )
    order, chosen = list(selector.ranking_order_), list(selector.get_support(indices=True))
    assert order[0] == 3
    assert 0 not in chosen
    assert len(set(order)) == len(order)
    assert sorted(order[: len(chosen)]) == chosen


@every_selector
def test_a_class_that_one_subject_alone_has_is_handled(name, cohort):
    x, y, subjects = cohort
    assert SELECTORS[name]().fit(x, np.where(subjects == 0, y, y.clip(1)), groups=subjects).get_support()[3]


@every_selector
def test_permuted_labels_give_a_kappa_of_about_zero(name):
    def kappa(dataset):
        prediction = cross_validate(dataset, Recipe(selector=name))["final", "prior_on"]
        return cohen_kappa_score(dataset.labels, prediction.probabilities[:, 0] < prediction.threshold)

    dataset = random_dataset(subjects=3, epochs=300)
    assert kappa(dataset) > 0.4
    assert abs(kappa(replace(dataset, labels=np.random.default_rng(0).permutation(dataset.labels)))) < 0.1


@every_selector
def test_the_held_out_subject_changes_nothing_fitted(name):
    dataset = random_dataset()
    held_out = dataset.subjects == "s1"
    changed = replace(
        dataset,
        values=np.where(held_out[:, None], 50 * dataset.values[::-1], dataset.values),
        labels=np.where(held_out, 1 - dataset.labels, dataset.labels),
    )
    first, second = (run_fold(data, Recipe(selector=name), held_out)[0] for data in (dataset, changed))
    values = dataset.columns(first.features).values
    for head in first.heads:
        assert first.heads[head].features == second.heads[head].features
        for epochs in (dataset.epochs, None):
            np.testing.assert_equal(first.predict(head, values, epochs), second.predict(head, values, epochs))
