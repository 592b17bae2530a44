import numpy as np
import pytest
from sklearn.metrics import (
    cohen_kappa_score,
    confusion_matrix,
    matthews_corrcoef,
    recall_score,
    roc_auc_score,
    roc_curve,
)

from edgesleep.training.evaluation import metrics


@pytest.fixture
def scored():
    """Imbalanced labels, and probabilities with many ties."""
    rng = np.random.default_rng(0)
    wake = rng.random(600) < 0.15
    return wake, np.clip(0.3 + 0.25 * wake + rng.normal(0, 0.15, 600), 0.01, 0.99).round(2)


def levels(*points):
    """Labels and probabilities from the (positives, negatives) at each level, highest first."""
    counts = np.ravel(points)
    p_wake = np.linspace(0.9, 0.1, len(points)).repeat(2)
    return np.tile([True, False], len(points)).repeat(counts), p_wake.repeat(counts)


@pytest.mark.parametrize("classes", [2, 4])
def test_agreement_matches_scikit_learn(classes):
    rng = np.random.default_rng(1)
    truth = rng.integers(classes, size=500)
    predicted = np.where(rng.random(500) < 0.6, truth, 1)
    counts = metrics.confusion(truth, predicted, classes)
    assert metrics.kappa(counts) == pytest.approx(cohen_kappa_score(truth, predicted))
    assert metrics.mcc(counts) == pytest.approx(matthews_corrcoef(truth, predicted))
    assert metrics.sensitivities(counts) == pytest.approx(recall_score(truth, predicted, average=None))


def test_roc_figures_match_scikit_learn(scored):
    assert metrics.roc_area(*scored) == pytest.approx(roc_auc_score(*scored))
    alarms, hits, _ = roc_curve(*scored, drop_intermediate=False)
    for level in (0.93, 0.95):
        assert metrics.wake_sensitivity_at(*scored, level) == pytest.approx(hits[1 - alarms >= level].max())


def test_a_sleep_sensitivity_that_is_met_exactly_counts():
    assert metrics.wake_sensitivity_at(*levels((1, 0), (2, 7), (1, 93)), 0.93) == 0.75


def test_pr_area_interpolates_counts_not_precision():
    # (TP, FP) goes (5, 5), (10, 30), (10, 100): on the second stretch each hit costs 5 false alarms.
    precision = [1 / 2] * 6 + [6 / 16, 7 / 22, 8 / 28, 9 / 34, 10 / 40]
    expected = np.trapezoid(precision, dx=0.1)
    assert metrics.pr_area(*levels((5, 5), (5, 25), (0, 70))) == pytest.approx(expected)


def test_pr_area_of_a_single_precise_point_is_small():
    # A straight line from recall 0.02 at precision 1 would give 0.5. The exact area is an integral.
    skew = 56164 / 424
    tail = 424 / (1 + skew) + 9 * skew / (1 + skew) ** 2 * np.log(56597 / 9)
    assert metrics.pr_area(*levels((9, 0), (424, 56164))) == pytest.approx((9 + tail) / 433, abs=1e-3)


@pytest.mark.parametrize(
    ("points", "area"),
    [([(3, 0), (0, 5)], 1), ([(2, 6)], 0.25), ([(0, 1), (1, 0)], 0.25), ([(1, 0), (0, 1), (1, 0)], 19 / 24)],
)
def test_pr_area_at_the_corners(points, area):
    assert metrics.pr_area(*levels(*points)) == pytest.approx(area)


def test_no_threshold_beats_the_best(scored):
    wake, p_wake = scored
    threshold = metrics.best_threshold(wake, p_wake)
    best = max(cohen_kappa_score(wake, p_wake >= level) for level in np.unique(p_wake))
    assert cohen_kappa_score(wake, p_wake >= threshold) == pytest.approx(best)
    assert np.abs(p_wake - threshold).min() > 0.004


def test_the_interval_resamples_subjects_not_epochs():
    perfect, chance = np.array([[500.0, 0], [0, 500]]), np.full((2, 2), 250.0)
    assert metrics.kappa_interval(np.stack([perfect, chance])) == (0, 1)
    # Kappa is the share of perfect subjects drawn: Binomial(10, 0.5), whose 95 % limits are 2 and 8.
    assert metrics.kappa_interval(np.stack([perfect, chance] * 5)) == pytest.approx((0.2, 0.8))
    assert metrics.kappa_interval(perfect[None]) is None


def test_many_confusions_at_once_are_scikit_learns():
    truth, *predicted = np.random.default_rng(0).integers(3, size=(5, 1003))
    expected = [confusion_matrix(truth, row, labels=range(4)) for row in predicted]
    np.testing.assert_array_equal(metrics.confusions(truth, np.array(predicted), 4), expected)
