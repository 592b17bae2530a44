"""A baseline's quantiles are river's to the last bit, since models were trained on those."""

import numpy as np
import pytest
from river import stats

from edgesleep.features.trackers import BASELINE_EPOCHS, Relative, Robust


@pytest.mark.parametrize("decimals", [0, 12], ids=["with ties", "without"])
def test_quantiles_equal_rivers_as_the_window_fills_and_rolls_and_after_a_restore(decimals):
    relative, robust = Relative(), Robust(0.5)
    rivers = [stats.RollingQuantile(level, BASELINE_EPOCHS) for level in (0.25, 0.5, 0.75)]
    values = np.random.default_rng(0).normal(0, 5, 3 * BASELINE_EPOCHS).round(decimals)
    for count, value in enumerate(values.tolist()):
        if count % 300 == 0:
            saved, robust = robust.save(), Robust(0.5)
            robust.load(saved)
        for quantile in rivers:
            quantile.update(value)
        low, median, high = (quantile.get() for quantile in rivers)
        assert relative.update(value) == value - median
        assert robust.update(value) == np.clip((value - median) / (high - low + 0.5), -4, 4)
