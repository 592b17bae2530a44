import numpy as np
import pytest

from edgesleep.errors import TrainingError
from edgesleep.training import MahalSelector
from edgesleep.training.selection.stability import resampled_subsets, similarity, stability, tanimoto


def test_worked_examples():
    assert tanimoto({"a", "b", "c"}, {"b", "c", "d"}) == 0.5
    assert stability([{1, 2}, {1, 2}, {2, 3}]) == pytest.approx((1 + 1 / 3 + 1 / 3) / 3)
    assert similarity([{1}, {2, 3}], [{1}, {3}]) == 0.75
    assert np.isnan(stability([{1}]))


def test_whole_subjects_are_resampled_by_the_seed(cohort):
    drawn = []

    class Spy(MahalSelector):
        def fit(self, x, y, groups):
            drawn.append(tuple(np.bincount(groups, minlength=5) / 80))
            return super().fit(x, y)

    assert resampled_subsets(Spy, *cohort, 4, 1) == resampled_subsets(Spy, *cohort, 4, 1)
    assert drawn[:4] == drawn[4:]
    assert len(set(drawn)) > 1
    assert all(sum(times) == 5 and all(n.is_integer() for n in times) for times in drawn)


def test_one_subject_cannot_be_resampled(cohort):
    with pytest.raises(TrainingError, match="2 or more"):
        resampled_subsets(MahalSelector, *cohort[:2], np.zeros(400))
