import numpy as np

from edgesleep import HeartRate, Recording
from edgesleep.features.stream import extract
from edgesleep.training import cache
from tests import nights

NAMES = ["hr_bpm", "log_hr_rel_next2"]


def test_a_table_is_reused_only_for_the_same_samples_and_names(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    computed = []
    monkeypatch.setattr(cache, "extract", lambda *given: computed.append(1) or extract(*given))
    pulse = nights.without(nights.heart_rate(10), 100, 200)
    first, again = (cache.cached_extract(Recording(name, [pulse]), NAMES) for name in "ab")
    np.testing.assert_array_equal(again.values, first.values)
    assert (again.signals, len(computed)) == (first.signals, 1)

    cache.cached_extract(Recording("a", [HeartRate(pulse.time, pulse.bpm + 1)]), NAMES)
    cache.cached_extract(Recording("a", [pulse]), NAMES[:1])
    assert len(computed) == 3

    for entry in tmp_path.rglob("*.npz"):
        entry.write_bytes(entry.read_bytes()[:200])
    np.testing.assert_array_equal(cache.cached_extract(Recording("a", [pulse]), NAMES).values, first.values)
