from dataclasses import replace

import numpy as np
import pytest

from edgesleep.errors import TrainingError
from edgesleep.recording import Recording
from edgesleep.samples import Counts
from edgesleep.training.calibration import inner_folds
from edgesleep.training.dataset import Cohort, signals_of
from edgesleep.training.evaluation.validation import folds, predict
from edgesleep.training.fitting import fit
from edgesleep.training.loading import load_cohorts, load_dataset, shared_features
from edgesleep.training.pooling import balanced, pool_datasets
from edgesleep.training.recipe import Recipe
from edgesleep.training.selection import SELECTORS, MahalSelector
from tests import nights
from tests.training.datasets import CAUSAL, FUTURE, random_dataset


def cohort(name, *, epochs=200, subjects=4, **fields):
    dataset = random_dataset(epochs=epochs, subjects=subjects)
    rows = np.full(len(dataset.labels), name)
    return replace(dataset, name=name, cohorts=rows, sources=(Cohort(name, **fields),))


def recorded(*chunks):
    stages = dict(enumerate(["W", "N2", "N2", "R"] * 5))
    return [Recording("a", chunks, labels=lambda: stages)]


COUNTS = Counts(np.arange(20) * 30.0, np.arange(20.0))
WATCH, STRAP, WRIST = (
    recorded(COUNTS, nights.heart_rate(10)),
    recorded(nights.intervals(10)),
    recorded(COUNTS),
)


def test_namesakes_stay_apart_unless_a_cohort_says_whose_people_it_has():
    pooled = pool_datasets([cohort("a"), cohort("b"), cohort("a-up", subjects_of="a")])
    assert pooled.size() == {"subjects": 8, "nights": 12, "epochs": 2400}
    assert [set(pooled.cohorts[rows]) for rows in folds(pooled, leave_out="cohort")] == [{"a", "a-up"}, {"b"}]
    assert set(pooled.nights[folds(pooled)[0]]) == {"a/s0", "a-up/s0"}


@pytest.mark.parametrize(("weight", "sizes"), [(1, [2200, 2200]), (3, [1100, 3300])])
def test_each_cohort_gets_its_share_and_keeps_its_mix(weight, sizes):
    pooled = pool_datasets([cohort("big", epochs=1000), cohort("small", epochs=100, weight=weight)])
    even = balanced(pooled)
    for name, size in zip(("big", "small"), sizes, strict=True):
        labels = even.labels[even.cohorts == name]
        assert len(labels) == pytest.approx(size, abs=1)
        assert labels.mean() == pytest.approx(pooled.labels[pooled.cohorts == name].mean(), abs=0.002)


def test_a_rare_class_outlives_thinning():
    big = cohort("big", epochs=1000, weight=0.01)
    big = replace(big, labels=(np.arange(4000) > 1).astype(np.int64))
    even = balanced(pool_datasets([big, cohort("small")]))
    assert np.sum(even.labels[even.cohorts == "big"] == 0) == 2


def test_a_large_cohort_does_not_drown_a_small_one():
    small, big = cohort("small", epochs=100), cohort("big", epochs=100, subjects=40)
    big = replace(big, labels=np.ones_like(big.labels))
    fitted = fit(pool_datasets([small, big]), Recipe("none"))
    p_wake = 1 / (1 + np.exp(fitted.prior.at(np.array([5]))[0, 0]))
    assert p_wake == pytest.approx(0.4, abs=0.08)  # the mean of 0.8 and 0; by epochs it would be 0.07


def test_copies_of_a_row_share_an_inner_fold():
    alone = cohort("a", subjects=1, epochs=50)
    copies = alone.rows(np.arange(50).repeat(7))
    assert not np.ptp(inner_folds(copies).reshape(50, 7), axis=1).any()


def test_a_cohort_that_does_not_start_at_lights_off_neither_teaches_nor_gets_the_prior():
    up = cohort("up", out_of_bed=True)
    pooled = pool_datasets([cohort("bed"), replace(up, labels=np.zeros_like(up.labels))])
    fitted = fit(pooled, Recipe("none"))
    assert np.array_equal(fitted.prior.log_odds, fit(cohort("bed"), Recipe("none")).prior.log_odds)
    answers = predict(fitted, pooled)
    same = answers["final", "prior_on"].probabilities == answers["final", "prior_off"].probabilities
    assert set(pooled.cohorts[same.all(axis=1)]) == {"up"}


def test_the_default_signals_are_those_that_every_cohort_can_derive():
    def default(*cohorts):
        return signals_of(shared_features({Cohort(str(n)): own for n, own in enumerate(cohorts)}))

    assert default(WATCH, STRAP) == {"heart_rate"}
    assert default(STRAP, STRAP) == {"rr"}
    with pytest.raises(TrainingError, match=r"share no signal \(0 has counts; 1 has rr\)"):
        default(WRIST, STRAP)


def test_a_cohort_takes_part_with_the_signals_that_it_has():
    cohorts = {Cohort("watch"): WATCH, Cohort("strap"): STRAP}
    pooled = load_cohorts(cohorts, shared_features(cohorts, ["rr", "heart_rate"]))
    assert [each.missing_signals for each in pooled.sources] == [("rr",), ()]
    rr = pooled.columns(shared_features(cohorts, ["rr"])).values
    assert set(pooled.cohorts[np.isnan(rr).all(axis=1)]) == {"watch"}
    with pytest.raises(TrainingError, match=r"cohort watch has none of the signals .*\(rr\)"):
        load_cohorts(cohorts, shared_features(cohorts, ["rr"]))
    with pytest.raises(TrainingError, match="need eeg, which every cohort lacks"):
        load_cohorts(cohorts, shared_features(cohorts, ["heart_rate", "eeg"]))


def test_an_imputed_feature_has_the_same_mean_in_the_cohort_that_lacks_it():
    pooled = pool_datasets([cohort("a"), cohort("b", epochs=50).columns(CAUSAL[1:4])])
    imputer = fit(pooled, Recipe("none")).heads["final"].classifier.pipeline[0]
    even = balanced(pooled)
    filled = imputer.transform(even.values)[:, 0]
    assert filled[even.cohorts == "b"].mean() == pytest.approx(filled[even.cohorts == "a"].mean())


def test_sleep_of_unknown_stage_is_sleep_but_never_a_stage():
    night = [Recording("a", [COUNTS], labels=lambda: dict(enumerate("WSSS" * 5)))]
    assert load_dataset("c", night, ["moved"]).labels.tolist() == [0, 1, 1, 1] * 5
    staged = load_dataset("c", night, ["moved"], stages=3)
    assert (staged.labels.tolist(), staged.left_out) == ([0] * 5, 0)
    assert (staged.sources[0].unstaged, staged.sources[0].weight) == (15, 0.25)


@pytest.mark.parametrize(
    "selector", [name for name, make in SELECTORS.items() if make and name != "sfs-stop"]
)
def test_the_cap_holds_for_both_heads(selector):
    dataset = random_dataset((*CAUSAL[:12], *FUTURE[:4]), separation=0.9)
    assert [len(head.features) for head in fit(dataset, Recipe(selector, max_features=1)).heads.values()] == [
        1,
        1,
    ]
    assert len(fit(dataset, Recipe(selector)).heads["final"].features) > 1


def test_under_a_cap_mahal_keeps_its_best_short_list_and_not_the_longest():
    rng = np.random.default_rng(1)
    y = rng.integers(2, size=300)
    x = rng.normal(size=(300, 20)) + np.outer(y, np.linspace(0.8, 0, 20))
    free = MahalSelector().fit(x, y)
    kept = [MahalSelector().fit(x, y, max_features=cap).support_.sum() for cap in free.sizes_]
    assert kept == [free.sizes_[free.kappas_[: n + 1].argmax()] for n in range(len(kept))]
    assert kept != np.minimum(free.sizes_, free.support_.sum()).tolist()
