from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

from edgesleep import Counts, Monitor, Recording, load_model
from edgesleep.errors import TrainingError
from edgesleep.features.registry import expand
from edgesleep.formats import read_cohort
from edgesleep.training import ucvc
from edgesleep.training.evaluation.scoring import score
from edgesleep.training.loading import load_dataset
from edgesleep.training.ucvc.clustering import CLUSTERINGS
from edgesleep.training.ucvc.fitting import STANDARDISED
from tests import nights

RNG = np.random.default_rng(0)
DEFAULT = ucvc.Recipe()
EPOCHS = np.arange(300)
WAKE = (EPOCHS < 30) | ((EPOCHS >= 200) & (EPOCHS < 230))
BLOBS = np.vstack([RNG.normal(0, 1, (150, 3)), RNG.normal(2, 2, (50, 3))])


def restless(wake):
    return RNG.exponential(300, len(wake)) * (RNG.random(len(wake)) < np.where(wake, 0.9, 0.04))


def load(*counts, features=DEFAULT.features):
    recordings = [
        Recording(f"s{n}", [Counts(30.0 * np.arange(len(c)), c)], labels=lambda: pytest.fail("read a label"))
        for n, c in enumerate(counts)
    ]
    return ucvc.load_unlabelled("lab", recordings, features)


COUNTS = [restless(WAKE) for _ in range(3)]


@pytest.fixture(scope="module")
def dataset():
    return load(*COUNTS, features=expand([*STANDARDISED, "counts"]))


def test_k_means_assigns_as_scikit_learn_does():
    labels = KMeans(2, n_init=5, random_state=0).fit_predict(BLOBS)
    np.testing.assert_array_equal(CLUSTERINGS["kmeans"](BLOBS).log_odds(BLOBS) > 0, labels == 0)


@pytest.mark.parametrize("covariance", ["full", "diag"])
def test_mixtures_give_the_probabilities_of_scikit_learn(covariance):
    expected = GaussianMixture(2, covariance_type=covariance, random_state=0).fit(BLOBS).predict_proba(BLOBS)
    log_odds = CLUSTERINGS[f"gmm-{covariance}"](BLOBS).log_odds(BLOBS)
    np.testing.assert_allclose(expit(log_odds), expected[:, 0], atol=1e-9)


def test_fuzzy_c_means_finds_the_minimum_that_a_general_optimiser_finds():
    def objective(centres):  # Bezdek's, with the best memberships put in.
        return (1 / (1 / ((BLOBS - centres.reshape(2, 1, 3)) ** 2).sum(axis=2)).sum(axis=0)).sum()

    expected = minimize(objective, [0, 0, 0, 2, 2, 2]).x.reshape(2, 3)
    centres = CLUSTERINGS["fcm"](BLOBS).centres
    np.testing.assert_allclose(centres[centres[:, 0].argsort()], expected, atol=1e-4)


@pytest.mark.parametrize("clustering", CLUSTERINGS)
@pytest.mark.parametrize("representation", STANDARDISED)
def test_every_recipe_finds_wake_and_its_file_agrees(dataset, representation, clustering):
    fitted = ucvc.fit(dataset, ucvc.Recipe(representation, clustering))
    model = load_model(ucvc.export(fitted, dataset, name="mine"))
    values, wake = dataset.columns(fitted.features).values.copy(), WAKE[dataset.epochs]
    values[5, 0] = np.nan
    for head in fitted.heads:
        for epochs in (None, dataset.epochs, dataset.epochs + 200):
            ours, threshold = fitted.predict(head, values, epochs)
            np.testing.assert_allclose(model.predict(head, values, epochs)[0], ours, atol=2e-3)
            np.testing.assert_array_equal(model.predict(head, values, epochs)[1], threshold)
            assert ours[wake, 0].mean() > ours[~wake, 0].mean() + 0.2


@pytest.mark.parametrize("representation", ["smooth", "nac+"])
def test_the_monitor_gives_what_was_fitted(dataset, representation):
    fitted = ucvc.fit(dataset, ucvc.Recipe(representation))
    monitor = Monitor(ucvc.export(fitted, dataset, name="mine"))
    states = nights.run(Counts(30.0 * EPOCHS, COUNTS[0]), monitor=monitor)
    values = dataset.columns(fitted.features).values[: len(EPOCHS)]
    for head in fitted.heads:
        p_wake = [state.p_wake for state in states if state.final == (head == "final")]
        np.testing.assert_allclose(p_wake, fitted.predict(head, values, EPOCHS)[0][:, 0], atol=1e-3)


def test_labels_change_nothing(dataset):
    labelled = replace(dataset, labels=RNG.integers(2, size=len(dataset.labels)))
    files = {ucvc.export(ucvc.fit(d, DEFAULT), d, name="mine") for d in (dataset, labelled)}
    assert len(files) == 1


def test_the_prior_favours_wake_when_the_nights_were_restless_and_one_night_has_none(dataset):
    early, middle = ucvc.fit(dataset, DEFAULT).prior.at(np.array([5, 120]))[:, 0]
    assert early < 0 < middle
    assert not ucvc.fit(load(COUNTS[0]), DEFAULT).prior.log_odds.any()


def test_heuristics_that_disagree_give_a_warning_and_opposite_answers(dataset):
    assert not ucvc.fit(dataset, DEFAULT).warnings
    mostly_awake = load(restless(~WAKE))
    by_size, by_activity = (ucvc.fit(mostly_awake, ucvc.Recipe(heuristic=name)) for name in ("h1", "h2"))
    assert "h1 was followed, but by h2 and h3" in by_size.warnings[0]
    assert by_size.wake_share == pytest.approx(1 - by_activity.wake_share)


@pytest.mark.parametrize(
    ("counts", "reason"),
    [
        ([np.zeros(900)], "0 epochs have any"),
        ([np.full(900, 7.0)], "0 epochs have any"),
        ([np.r_[np.full(5, 300.0), np.zeros(900)]], "5 epochs have any"),
        ([RNG.poisson(0.1, 900) * 1.0], "noise"),
        ([RNG.poisson(level, 900) * 1.0 for level in (2, 200)], "noise"),
    ],
)
def test_stillness_and_noise_are_refused(counts, reason):
    with pytest.raises(TrainingError, match=f"too little movement.*{reason}"):
        ucvc.fit(load(*counts), DEFAULT)


def test_counts_that_never_reach_the_cutoff_are_refused_as_bac():
    recipe = ucvc.Recipe("bac")
    with pytest.raises(TrainingError, match="does not form two clusters as bac"):
        ucvc.fit(load(COUNTS[0] / 1000, features=recipe.features), recipe)


def test_the_default_recipe_on_real_nights(data):
    real = load_dataset("sleep-accel", read_cohort(data / "sleep-accel"), DEFAULT.features)
    scores, _ = score(real, ucvc.cross_validate(real, DEFAULT))
    assert min(own["kappa"] for head in scores.values() for own in head.values()) >= 0.50
