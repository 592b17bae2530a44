import csv

import numpy as np
import pytest

from edgesleep.training.evaluation.baselines import BASELINES, cole_kripke, oakley, sadeh, webster


def runs(*lengths):
    """Alternating wake and sleep, wake first."""
    return (np.arange(len(lengths)) % 2 == 0).repeat(lengths)


@pytest.mark.parametrize(("name", "file"), [("cole-kripke", "ColeKripke"), ("sadeh", "Sadeh")])
def test_actilife_is_reproduced_minute_for_minute(data, name, file):
    with (data / f"exports/actigraph/GT3XPlus-RawData-Day01-{file}.csv").open() as lines:
        rows = list(csv.DictReader(lines))
    halves = np.outer([float(row["Axis1"]) for row in rows], [0.25, 0.75]).ravel()
    expected = np.repeat([row["Sleep or Awake?"] == "W" for row in rows], 2)
    assert len(rows) == 1500
    np.testing.assert_array_equal(BASELINES[name](halves)[1], expected)


def test_cole_kripke_weighs_four_minutes_back_and_two_ahead():
    score, wake = cole_kripke(np.array([0, 0, 0, 1000.0, 0, 0, 0, 0, 0]))
    assert score + 1 == pytest.approx([0, 0.67, 0.74, 2.3, 0.76, 0.58, 0.54, 1.06, 0])
    assert np.flatnonzero(wake).tolist() == [3, 7]


def test_sadeh_on_a_worked_minute():
    # Mean 6, one minute between 50 and 100, SD 66 / sqrt(6), ln 67.
    assert sadeh(np.array([66.0]))[0] == pytest.approx([-4 - (7.601 - 0.39 - 1.08 - 1.5089 - 2.9559)], 1e-4)


def test_oakley_calls_a_sum_of_exactly_40_sleep():
    score, wake = oakley(np.array([20.0, 0, 0, 0, 0, 0]))
    assert score + 40 == pytest.approx([40, 4, 4, 0.8, 0.8, 0])
    assert not wake.any()
    assert oakley(np.array([20.5]))[1].all()


@pytest.mark.parametrize("per_minute", [1, 2])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ((3, 9), (3, 9)),
        ((4, 9), (5, 8)),
        ((10, 9), (13, 6)),
        ((15, 9), (19, 5)),
        ((15, 1, 1, 9), (17, 9)),
        ((10, 6, 10), (26,)),
        ((10, 7, 10), (13, 4, 10)),
        ((10, 6, 9), (13, 3, 9)),
        ((20, 10, 20), (50,)),
        ((20, 11, 20), (24, 7, 20)),
        ((0, 5, 30), (0, 5, 30)),
        ((30,), (30,)),
    ],
)
def test_websters_rules(before, after, per_minute):
    rescored = webster(runs(*before).repeat(per_minute), per_minute)
    np.testing.assert_array_equal(rescored, runs(*after).repeat(per_minute))


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_sees_no_further_ahead_than_it_says(name):
    rng, baseline = np.random.default_rng(0), BASELINES[name]
    counts = rng.exponential(400, 401) * (rng.random(41) < 0.5).repeat(10)[:401]
    counts[7] = np.nan
    score, wake = baseline(counts)
    np.testing.assert_array_equal(score >= 0, wake)
    for now in range(2, 300, 2):
        seen = counts[: now + 2 * baseline.ahead_min]
        np.testing.assert_array_equal(baseline(seen)[1][:now], wake[:now])
