import numpy as np
import pytest

from edgesleep import Intervals
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.intervals import IntervalCleaner


def clean(middle, after=(1000,) * 10):
    rr = np.array([*(1000,) * 10, *middle, *after], dtype=float)
    tally = Tally()
    beats = IntervalCleaner(tally).update(0.0, Intervals(rr.cumsum() / 1000, rr))
    assert (np.diff(beats.time) > 0).all()
    return beats.rr_ms[10 : len(beats.rr_ms) - len(after)].tolist(), [*tally.converted, *tally.dropped]


@pytest.mark.parametrize(
    ("middle", "expected", "note"),
    [
        ([2020], [1010, 1010], "missed beat filled in"),
        ([2970], [990, 990, 990], "missed beat filled in"),
        ([400, 620], [1020], "doubled beat merged"),
        ([4, 996], [1000], "doubled beat merged"),
        ([600, 1380], [990, 990], "ectopic beat moved"),
        ([1500], [], "implausible interval"),
        ([500], [], "implausible interval"),
        ([6000], [], "implausible interval"),
    ],
)
def test_artefacts_are_repaired_or_dropped(middle, expected, note):
    assert clean(middle) == (expected, [f"rr: {note}"])


def test_breathing_and_an_arousal_pass_untouched():
    real = [1100, 1150, 1000, 880, 780, 700, 620, 600, 600, 640, 720, 820, 920]
    assert clean(real) == (real, [])


def test_a_lasting_jump_in_rate_is_followed():
    kept, _ = clean([620] * 25, after=())
    assert set(kept) == {620}
    assert len(kept) >= 19


def test_a_steady_epoch_is_kept_just_as_if_each_beat_were_judged(monkeypatch):
    rng = np.random.default_rng(0)
    rr = 900 * (1 + np.repeat(rng.choice([0.02, 0.09, 0.13], 60), 100) * rng.uniform(-1, 1, 6000))
    time, sent = rr.cumsum() / 1000, rng.random(6000) > 0.003
    rr[rng.random(6000) < 0.003] = np.nan
    night = Intervals(time, rr)[sent]

    def cleaned():
        cleaner = IntervalCleaner(Tally())
        found = (cleaner.update(30.0 * n, night[night.time // 30 == n]) for n in range(175))
        return [(beats.first, beats.steps_ms.tolist(), cleaner.save()) for beats in found]

    quick = cleaned()
    monkeypatch.setattr(IntervalCleaner, "_keep_steady", lambda *_: False)
    assert quick == cleaned()
