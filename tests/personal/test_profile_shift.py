import numpy as np
import pytest

from edgesleep.odds import shifted
from edgesleep.personal.profile import learn_shift


def test_one_marked_epoch_takes_one_gradient_step():
    """The log loss has the slope p - y, here 0.2 - 1, and the rate is 0.01."""
    assert learn_shift([(np.array([0.2]), True)]) == pytest.approx(0.008)


def test_marks_find_how_far_the_model_is_off():
    """The model says 0.2 where a quarter is wake: the odds are 4/3 of what it says."""
    marks = [(np.array([0.2]), awake) for awake in [True, False, False, False] * 1000]
    assert learn_shift(marks) == pytest.approx(np.log(4 / 3), abs=0.01)


def test_one_wrong_mark_of_a_whole_night_moves_the_odds_little():
    assert 0 < learn_shift([(np.zeros(960), True)]) <= 0.2


@pytest.mark.parametrize("awake", [True, False])
def test_no_number_of_marks_of_one_kind_overturns_a_confident_score(awake):
    shift = learn_shift([(np.full(40, float(not awake)), awake)] * 100)
    asleep, wake = shifted(np.array([[0.05, 0.95], [0.9, 0.1]]), shift)[:, 0]
    assert shift == (0.5 if awake else -0.5)
    assert asleep < 0.08
    assert wake > 0.84


def test_right_marks_undo_any_number_of_wrong_ones():
    wrong, right = (np.full(20, 0.5), True), (np.full(20, 0.5), False)
    assert learn_shift([wrong] * 90 + [right] * 10) < 0
