import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn.metrics import cohen_kappa_score
from sklearn.utils.estimator_checks import check_estimator

from edgesleep.training import MahalSelector
from edgesleep.training.selection.mahal import SHRINKAGE


@pytest.fixture
def sample():
    """Correlated features of differing worth; one has tied values, one falls as another rises."""
    rng = np.random.default_rng(0)
    y = (rng.random(400) < 0.7).astype(int)
    x = rng.normal(size=(400, 8)) @ (np.eye(8) + rng.normal(0, 0.3, (8, 8)))
    x += np.outer(y, np.linspace(0, 2, 8))
    return np.column_stack([x, x[:, 5].round(), np.exp(-x[:, 7])]), y


def papers_scores(x, y):
    """Steps 1 to 4 of Foussier's Algorithm 1, loop for loop."""
    d = np.abs(x[y == 0].mean(axis=0) - x[y == 1].mean(axis=0)) / x.std(axis=0, ddof=1)
    c = np.abs(spearmanr(x).statistic).round(12)  # A perfect correlation must reach 1.
    scores = np.zeros(len(d))
    for m in np.unique(d):
        for limit in np.arange(101) / 100:
            for k in range(len(d)):
                correlated = [other for other in range(len(d)) if other != k and c[k, other] >= limit]
                if d[k] > m and all(d[k] > d[other] for other in correlated):
                    scores[k] += 0.01 / len(np.unique(d))
    return scores


def papers_classes(x, y, log_prior):
    """Equation 1, with the selector's shrinkage."""
    means = np.array([x[y == label].mean(axis=0) for label in np.unique(y)])
    pooled = (x - means[y]).T @ (x - means[y]) / len(x)
    inverse = np.linalg.inv((1 - SHRINKAGE) * pooled + SHRINKAGE * np.eye(x.shape[1]))
    distances = np.column_stack([((x - mean) @ inverse * (x - mean)).sum(axis=1) for mean in means])
    return (log_prior - distances / 2).argmax(axis=1)


def test_it_is_a_scikit_learn_estimator():
    results = check_estimator(MahalSelector(), on_skip=None)
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {"check_array_api_input"}


def test_scores_are_those_of_the_papers_loops(sample):
    assert MahalSelector().fit(*sample).scores_ == pytest.approx(papers_scores(*sample))


def test_the_short_list_of_highest_kappa_is_kept(sample):
    x, y = sample
    log_prior = np.random.default_rng(1).normal(size=(400, 2))
    selector = MahalSelector().fit(x, y, log_prior=log_prior)

    scores = papers_scores(x, y).round(9)
    short_lists = [scores > level for level in np.unique(scores)[-2::-1]]
    z = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    kappas = [cohen_kappa_score(y, papers_classes(z[:, keep], y, log_prior)) for keep in short_lists]
    assert selector.kappas_ == pytest.approx(kappas)
    assert list(selector.get_support()) == list(short_lists[np.argmax(kappas)])


def test_one_of_two_copies_survives_and_a_constant_does_not(sample):
    x, y = sample
    selector = MahalSelector().fit(np.column_stack([np.full(400, 0.1), x[:, 7], x[:, 7]]), y)
    assert list(selector.get_support()) == [False, True, False]


def test_one_class_or_a_misshapen_prior_is_refused(sample):
    x, y = sample
    with pytest.raises(ValueError, match="one class"):
        MahalSelector().fit(x, y * 0)
    with pytest.raises(ValueError, match="log_prior must have shape"):
        MahalSelector().fit(x, y, log_prior=np.zeros((400, 1)))


def test_three_classes_and_thousands_of_rows_get_the_papers_kappas():
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=2500)
    x = rng.normal(size=(2500, 6)) @ (np.eye(6) + rng.normal(0, 0.3, (6, 6))) + rng.normal(size=(3, 6))[y]
    log_prior = rng.normal(size=(2500, 3))
    selector = MahalSelector().fit(x, y, log_prior=log_prior)
    z = ((x - x.mean(axis=0)) / x.std(axis=0, ddof=1))[:, selector.ranking_order_]
    kappas = [cohen_kappa_score(y, papers_classes(z[:, :size], y, log_prior)) for size in selector.sizes_]
    assert len(kappas) > 2
    assert selector.kappas_ == pytest.approx(kappas)
