"""A floor under benchmarks/mmash.py, the whole of which takes minutes."""

import numpy as np

from benchmarks import mmash


def test_a_real_night_keeps_its_figures_when_worn_longer(data):
    user = mmash.load(data / "mmash" / "user_17")
    _, live_efficiency, latency, efficiency = mmash.worn_longer(user, {"rr"})
    assert live_efficiency < -10
    assert abs(latency) <= 15
    assert abs(efficiency) <= 5


def test_every_night_is_found_in_its_day(data):
    found = [mmash.whole_day(mmash.load(folder)) for folder in (data / "mmash").glob("user_*")]
    nights, bedtime_min, rising_min = np.abs(found).T
    assert nights.tolist() == [1] * 15
    assert np.isfinite(bedtime_min).all()
    assert np.median(bedtime_min) <= 15
    assert np.median(rising_min) <= 15
