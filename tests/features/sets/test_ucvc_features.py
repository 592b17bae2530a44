import json

import numpy as np
import pytest

from edgesleep import Counts, Monitor, Recording
from edgesleep.features.registry import SETS
from edgesleep.features.stream import extract


def features(counts, names):
    night = Recording("night", [Counts(30.0 * np.arange(len(counts)), np.array(counts, float))])
    return extract(night, names).values


def test_the_sets_have_the_sizes_of_the_paper():
    assert [len(SETS[name]) for name in ("bac", "nac", "nac+")] == [21, 21, 30]


def test_bac_is_the_window_cut_at_15():
    counts = [0, 15, 16] * 7
    assert features(counts, SETS["bac"])[10].tolist() == [0, 0, 1] * 7


def test_nac_is_relative_to_a_peak_that_halves_in_four_hours():
    nac = features([0, 10, 100, *[1] * 479, 25], ["nac_now"])[:, 0]
    assert nac[[0, 1, 2, -1]] == pytest.approx([0, 1, 1, 0.5])


def test_the_summaries_of_a_worked_window():
    row = dict(zip(SETS["nac+"], features([0] * 9 + [8, 8] + [0] * 10, SETS["nac+"])[10], strict=True))
    spans = ("left", "window", "right")
    assert [row[f"nac_{span}_nonzero"] for span in spans] == [2, 2, 1]
    assert [row[f"nac_{span}_mean"] for span in spans] == pytest.approx([2 / 11, 2 / 21, 1 / 11])
    # In elevenths the left span, centred, is nine of -2 and two of 9.
    assert row["nac_left_autocorrelation"] == pytest.approx((8 * 4 - 18 + 81) / (9 * 4 + 2 * 81))


@pytest.mark.parametrize("factor", [0.2, 5])
def test_the_default_set_ignores_the_scale_of_the_counts(factor):
    counts = np.random.default_rng(0).exponential(100, 60) * (np.arange(60) % 7 < 2)
    np.testing.assert_allclose(features(factor * counts, SETS["smooth"]), features(counts, SETS["smooth"]))


def test_the_peak_survives_a_checkpoint():
    counts = Counts(30.0 * np.arange(60), np.r_[900.0, np.arange(59) % 5 // 4 * 3])
    monitor = Monitor("ucvc")
    monitor.push(counts[:30])
    restored = Monitor.restore(json.loads(json.dumps(monitor.save())), "ucvc")
    assert restored.push(counts[30:]) == monitor.push(counts[30:]) != []
