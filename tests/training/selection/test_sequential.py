import numpy as np
import pytest
from scipy.stats import ttest_rel
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.metrics import cohen_kappa_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from edgesleep.features.registry import SETS
from edgesleep.features.sets.zoubek import feature_groups
from edgesleep.training import RankingSelector, SequentialSelector
from edgesleep.training.fitting import fit
from edgesleep.training.recipe import Recipe
from tests.training.datasets import random_dataset


class Shrunk(BaseEstimator):
    def fit(self, x):
        self.covariance_ = 0.98 * np.atleast_2d(np.cov(x.T, ddof=0)) + 0.02 * np.eye(x.shape[1])


def refitted(x, y, subjects, method="predict"):
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=Shrunk())
    return cross_val_predict(lda, x, y, groups=subjects, cv=LeaveOneGroupOut(), method=method)


@pytest.mark.parametrize(
    "selector",
    [
        SequentialSelector(),
        SequentialSelector("backward"),
        SequentialSelector(feature_groups=list("abcacdb")),
        SequentialSelector("backward", feature_groups=list("abcacdb")),
    ],
)
def test_kappas_are_those_of_refitting_without_each_subject(cohort, selector):
    x, y, subjects = cohort
    order = selector.fit(x, y, groups=subjects).ranking_order_
    kappas = [cohen_kappa_score(y, refitted(x[:, order[:size]], y, subjects)) for size in selector.sizes_]
    assert selector.kappas_ == pytest.approx(kappas)
    assert selector.get_support().sum() == selector.sizes_[np.argmax(kappas)]


def test_a_ranker_is_judged_likewise_and_with_the_prior_given(cohort):
    x, y, subjects = cohort
    log_prior = np.random.default_rng(1).normal(size=(400, 3))
    selector = RankingSelector("fisher").fit(x, y, groups=subjects, log_prior=log_prior)
    scores = refitted(x[:, selector.ranking_order_[:3]], y, subjects, "decision_function")
    scores += log_prior - np.log([np.bincount(y[subjects != subject]) for subject in subjects])
    assert selector.kappas_[2] == pytest.approx(cohen_kappa_score(y, scores.argmax(axis=1)))


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_the_path_is_scikit_learns(cohort, direction):
    x, y, subjects = cohort
    theirs = SequentialFeatureSelector(
        LinearDiscriminantAnalysis(),
        n_features_to_select=4,
        direction=direction,
        scoring=lambda _, x, y: cohen_kappa_score(y, refitted(x, y, subjects)),
        cv=[(np.arange(400), np.arange(400))],
    )
    ours = SequentialSelector(direction).fit(x, y, groups=subjects)
    assert sorted(ours.ranking_order_[:4]) == list(theirs.fit(x, y).get_support(indices=True))


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_the_stop_follows_scipys_paired_t_test(cohort, direction):
    x, y, subjects = cohort
    order = SequentialSelector(direction).fit(x, y, groups=subjects).ranking_order_
    called = [refitted(x[:, order[:size]], y, subjects) for size in range(1, 8)]
    kappas = np.array([[cohen_kappa_score(y[s::5], c[s::5]) for s in range(5)] for c in called])
    gains = ttest_rel(kappas[1:], kappas[:-1], axis=1, alternative="greater").pvalue < 0.01
    size = gains.argmin() + 1 if direction == "forward" else np.flatnonzero(gains)[-1] + 2
    stopped = SequentialSelector(direction, significance=0.01).fit(x, y, groups=subjects)
    assert 1 < size < 7
    assert list(stopped.get_support(indices=True)) == sorted(order[:size])


def test_a_group_comes_whole(cohort):
    selector = SequentialSelector(feature_groups=list("abcdebf"), significance=0.01).fit(*cohort)
    assert selector.get_support()[[1, 5]].all()


@pytest.mark.parametrize("bad", [{"direction": "up"}, {"feature_groups": [1]}, {"significance": 5}])
def test_bad_options_are_named(cohort, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        SequentialSelector(**bad).fit(*cohort)


@pytest.mark.parametrize("cap", [None, 5])
@pytest.mark.parametrize("name", ["sfs", "sfs-stop", "sbs"])
def test_a_recipe_selects_zoubeks_five_band_powers_as_one(name, cap):
    dataset = random_dataset(SETS["zoubek"][:8], separation=0)
    dataset.values[:, 1] = dataset.labels  # Theta alone would do.
    for head in fit(dataset, Recipe(name, max_features=cap)).heads.values():
        assert head.features == SETS["zoubek"][:5]


def test_each_view_of_the_band_powers_is_a_group_of_its_own():
    names = ["eeg_delta_asin", "eeg_delta_asin_past4", "counts", "eeg_beta_logit", "eeg_beta_logit_past4"]
    assert feature_groups([*names, "eeg_rms_delta_asin_zscore"]) == [0, 1, 2, 0, 1, 5]


def test_a_cap_does_not_split_a_later_group():
    x = np.random.default_rng(0).normal(size=(600, 3))
    y = x @ [3, 1, 1] > 0
    selector = SequentialSelector(feature_groups=["a", "b", "b"])
    assert selector.fit(x, y).get_support().all()
    assert selector.fit(x, y, max_features=2).get_support().tolist() == [True, False, False]
