from itertools import combinations

import numpy as np
import pytest
from kneed import KneeLocator
from scipy.stats import binom, chi2_contingency
from scipy.stats.contingency import crosstab
from sklearn.metrics import mutual_info_score as information
from sklearn.metrics import normalized_mutual_info_score as uncertainty
from sklearn.preprocessing import KBinsDiscretizer
from skrebate import ReliefF

from edgesleep.training import CfsSelector, RankingSelector
from edgesleep.training.selection.base import Sample
from edgesleep.training.selection.cfs import best_first
from edgesleep.training.selection.information import Binned
from edgesleep.training.selection.ranking import RANKERS, borda, knee, relieff, rra


def deciles(x):
    cutter = KBinsDiscretizer(10, encode="ordinal", quantile_method="linear")
    return list(cutter.fit_transform(x).astype(int).T)


def conditional(feature, y, given):
    return sum(np.mean(given == v) * information(feature[given == v], y[given == v]) for v in set(given))


CRITERIA = {
    "infogain": lambda f, y, had: information(f, y),
    "chi2": lambda f, y, had: chi2_contingency(crosstab(f, y).count).statistic,
    "mrmr-mid": lambda f, y, had: information(f, y) - np.mean([information(f, g) for g in had] or 0),
    "mrmr-miq": lambda f, y, had: information(f, y) / np.mean([information(f, g) for g in had] or 1),
    "cmim": lambda f, y, had: min([conditional(f, y, g) for g in had] or [information(f, y)]),
}


@pytest.mark.parametrize("method", CRITERIA)
def test_the_order_follows_the_published_criterion(cohort, method):
    x, y, _ = cohort
    bins, order = deciles(x), []
    while left := [j for j in range(7) if j not in order]:
        order.append(max(left, key=lambda j: CRITERIA[method](bins[j], y, [bins[i] for i in order])))
    assert list(RankingSelector(method).fit(x, y).ranking_order_) == order


def test_fisher_orders_by_scatter_between_over_scatter_within(cohort):
    x, y, _ = cohort
    between = sum(np.sum(y == c) * x[y == c].mean(axis=0) ** 2 for c in range(3))
    within = sum(np.sum(y == c) * x[y == c].var(axis=0) for c in range(3))
    assert list(RankingSelector("fisher").fit(x, y).ranking_order_) == list(np.argsort(-between / within))


@pytest.mark.parametrize("rare", [0, 1])
def test_a_rare_value_keeps_its_own_bin(rare):
    y = np.where(np.arange(100) < 3, rare, 1 - rare)
    assert Binned(Sample(y[:, None] * 1.0, y, y)).relevance == pytest.approx([information(y, y)])


def test_relieff_matches_skrebate(cohort):
    x, y = cohort[0][:100], cohort[1][:100] // 2
    theirs = ReliefF(n_neighbors=10).fit(x, y).feature_importances_
    assert relieff(Sample(x, y, np.arange(100))) == pytest.approx(theirs)


def test_relieff_takes_neighbours_from_other_subjects():
    # The feature means the opposite in the two subjects: each hit differs by its range, each miss by 0.
    y, subjects = np.arange(80) % 2, np.arange(80) // 40
    x = (y ^ subjects)[:, None] * 1.0
    assert relieff(Sample(x, y, subjects)) == pytest.approx([-1])


def test_borda_and_rra_on_a_worked_example():
    ranks = np.array([[1, 2, 3, 4], [1, 2, 4, 3], [4, 1, 2, 3]])
    assert list(borda(ranks)) == [6, 5, 9, 10]
    # Two of three in the top quarter; all three in the top half.
    assert rra(ranks)[:2] == pytest.approx([binom.sf(1, 3, 1 / 4), 1 / 8])


@pytest.mark.parametrize(("method", "combine"), [("borda", borda), ("rra", rra)])
def test_aggregates_are_over_the_seven_rankers(cohort, method, combine):
    orders = [list(RankingSelector(name).fit(*cohort).ranking_order_) for name in RANKERS]
    scores = combine(np.array([[order.index(j) + 1 for j in range(7)] for order in orders]))
    assert list(scores[RankingSelector(method).fit(*cohort).ranking_order_]) == sorted(scores)


@pytest.mark.parametrize("scale", [1, 3, 8])
def test_the_knee_matches_kneed(scale):
    sizes = np.arange(40)
    curve = 0.2 + 0.4 * sizes / (sizes + scale)
    assert knee(curve) == KneeLocator(sizes, curve, curve="concave", direction="increasing").knee


@pytest.mark.parametrize(("curve", "index"), [([3], 0), ([3, 3, 3], 0), ([3, 2, 1], 0), ([1, 2, 9], 2)])
def test_a_curve_without_a_knee_is_cut_at_its_best(curve, index):
    assert knee(np.array(curve, dtype=float)) == index


def test_cfs_finds_the_subset_that_an_exhaustive_search_does(cohort):
    x, y, _ = cohort
    bins = deciles(x)
    with_class = [uncertainty(feature, y) for feature in bins]
    between = {(i, j): uncertainty(bins[i], bins[j]) for i, j in combinations(range(7), 2)}

    def merit(subset):
        k, r_ff = len(subset), np.mean([between[pair] for pair in combinations(subset, 2)] or 0)
        return k * np.mean([with_class[j] for j in subset]) / np.sqrt(k + k * (k - 1) * r_ff)

    best = max((subset for k in range(1, 8) for subset in combinations(range(7), k)), key=merit)
    selector = CfsSelector().fit(x, y)
    assert tuple(selector.get_support(indices=True)) == best
    assert selector.merit_ == pytest.approx(merit(best))


def test_best_first_backs_out_of_a_greedy_choice():
    between = np.array([[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]])
    assert best_first(np.array([0.6, 0.5, 0.5]), between) == (pytest.approx(1 / np.sqrt(2)), (1, 2))
