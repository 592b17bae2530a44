import numpy as np
import pytest
from scipy.stats import rankdata

from edgesleep.training import MahalSelector
from edgesleep.training.selection.base import Sample, mid_ranks


@pytest.mark.parametrize("rows", [1, 2, 1024, 1025])
def test_ranks_are_scipys_even_of_values_that_differ_only_in_their_last_bits(rows):
    rng = np.random.default_rng(0)
    steps = rng.integers(-40, 40, rows)
    close = 1 + steps * np.finfo(float).eps
    zeros, extremes = rng.choice([0.0, -0.0], rows), rng.choice([-1, 0, 1], rows) * np.finfo(float).max
    values = np.column_stack([rng.normal(size=rows), steps, close, -close, steps * 5e-324, zeros, extremes])
    np.testing.assert_array_equal(mid_ranks(values), rankdata(values, axis=0) - 0.5)


def test_some_columns_of_a_shared_sample_give_what_they_give_alone():
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=500)
    x = rng.normal(size=(500, 9)) @ rng.normal(size=(9, 9)) + np.outer(y, np.linspace(0, 1, 9))
    keep = np.array([7, 0, 3, 4, 8])
    shared = MahalSelector().fit_sample(Sample.of(x, y, None, None, None).columns(keep))
    alone = MahalSelector().fit(x[:, keep], y)
    assert shared.scores_ == pytest.approx(alone.scores_)
    assert shared.kappas_ == pytest.approx(alone.kappas_)
    np.testing.assert_array_equal(shared.transform(x[:, keep]), alone.transform(x[:, keep]))
