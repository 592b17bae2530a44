from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from edgesleep import TrainingError, load_model
from edgesleep.training.dataset import Cohort, Dataset
from edgesleep.training.evaluation.validation import predict
from edgesleep.training.export import export
from edgesleep.training.fitting import fit
from edgesleep.training.pooling import pool_datasets
from edgesleep.training.recipe import Recipe
from edgesleep.training.transfer import Moments, forward, pooled
from tests.training.datasets import CAUSAL, FUTURE, random_dataset

TRANSFER = Recipe("transfer")


def table(name, columns, stages, nights, features=CAUSAL, **cohort):
    values = np.column_stack(columns).astype(np.float32).astype(np.float64)
    names, epochs = np.char.add("s", nights.astype(str)), np.arange(len(stages)) % 200
    sources, labels = (Cohort(name, **cohort),), (stages != "W").astype(np.int64)
    return Dataset(
        name,
        tuple(features[: len(columns)]),
        values,
        labels,
        names,
        names,
        epochs,
        sources=sources,
        stages=stages,
    )


def test_forward_selection_adds_what_lowers_the_squared_error_most():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 8)) @ rng.normal(size=(8, 8))
    x -= x.mean(axis=0)
    y, expected = x @ rng.normal(size=8), [5]
    while len(expected) < 5:
        fits = {j: LinearRegression().fit(x[:, [*expected, j]], y) for j in range(8) if j not in expected}
        expected.append(max(fits, key=lambda j: fits[j].score(x[:, [*expected, j]], y)))
    assert forward(x.T @ x, (x.T @ y)[:, None], [5], 5) == expected


def test_what_marks_out_poor_sleepers_is_not_taken_for_wake():
    rng = np.random.default_rng(0)
    nights = np.arange(2400) // 200
    wake = rng.random(2400) < np.where(nights % 2, 0.6, 0.05)
    state, trait = wake + rng.normal(size=2400), nights % 2 + rng.normal(0, 0.1, 2400)
    dataset = table("a", [state, trait], np.where(wake, "W", "S"), nights)

    def effect_of_trait(recipe):
        p_wake = fit(dataset, recipe).predict("final", np.array([[0.5, 0], [0.5, 1]]), None)[0][:, 0]
        return p_wake[1] - p_wake[0]

    assert effect_of_trait(Recipe("none")) > 0.3
    assert abs(effect_of_trait(TRANSFER)) < 0.1


def test_a_cohort_without_a_feature_moves_it_by_its_regression_on_the_shared_one():
    """In the whole cohort y = 0.5 x + a rest that differs by 1. The other doubles the contrast of x."""
    whole = Moments(
        np.array([[1, 0.5], [0.5, 1]]), np.array([[1.0], [1.5]]), np.zeros(2), np.array([True, True])
    )
    partial = Moments(np.diag([1.0, 0]), np.array([[3.0], [0]]), np.zeros(2), np.array([True, False]))
    both = pooled([whole, partial])
    np.testing.assert_allclose(both.contrasts, [[2], [2]])
    np.testing.assert_allclose(both.covariance, whole.covariance)


def test_features_that_turn_round_in_the_other_cohort_are_left_out():
    rng, nights, cohorts = np.random.default_rng(0), np.arange(2000) // 200, []
    for name, sign in (("a", 1), ("b", -0.6)):
        wake = rng.random(2000) < 0.3
        columns = [effect * wake + rng.normal(size=2000) for effect in (1.5, 1, *[0.8 * sign] * 4)]
        cohorts.append(table(name, columns, np.where(wake, "W", "S"), nights))
    assert fit(pool_datasets(cohorts), TRANSFER).features == tuple(CAUSAL[:2])


@pytest.mark.parametrize("most", [1, 3, 5])
def test_the_cap_holds_for_the_whole_model(most):
    fitted = fit(random_dataset((*CAUSAL[:6], *FUTURE[:6])), Recipe("transfer", max_features=most))
    assert len(fitted.features) <= most
    assert set() < set(fitted.heads["provisional"].features) <= set(CAUSAL)


@pytest.fixture(scope="module")
def with_rem():
    """REM and wake raise the first feature alike, and only one cohort has its sleep staged."""
    rng, nights, cohorts = np.random.default_rng(0), np.arange(2000) // 200, []
    for name in ("lab", "home"):
        stages = rng.choice(["W", "N2", "R"], 2000, p=[0.2, 0.5, 0.3])
        columns = 3.0 * np.array([stages != "N2", stages == "R"]) + rng.normal(size=(2, 2000))
        cohorts.append(table(name, columns, np.where((stages == "W") | (name == "lab"), stages, "S"), nights))
    return pool_datasets(cohorts)


def test_rem_is_learnt_where_it_is_scored_and_given_as_sleep(with_rem):
    fitted = fit(with_rem, TRANSFER)
    called = predict(fitted, with_rem)["final", "prior_off"].called
    assert fitted.classes == ("W", "S")
    assert called[with_rem.stages == "R"].mean() > 0.9
    assert called[with_rem.stages == "W"].mean() < 0.2


@pytest.mark.parametrize(("hidden", "classes"), [(True, ("W", "S")), (False, ("W", "NREM", "R"))])
def test_the_file_answers_as_the_fit_does(with_rem, hidden, classes):
    fitted = replace(fit(with_rem, TRANSFER), hides_stages=hidden)
    model = load_model(export(fitted, with_rem, name="mine"))
    assert (model.classes, model.metadata["format"]) == (classes, 1)
    for key, ours in predict(fitted, with_rem).items():
        np.testing.assert_allclose(predict(model, with_rem)[key].probabilities, ours.probabilities, atol=1e-5)


def test_it_takes_no_other_classifier():
    with pytest.raises(TrainingError, match="fits an lda"):
        Recipe("transfer", "forest")
