"""The registry defines the features, and the C must compute the same."""

from dataclasses import replace

import numpy as np
import pytest

from edgesleep.errors import ModelError
from edgesleep.features import motion
from edgesleep.features.registry import FEATURES
from edgesleep.features.series import Feature
from edgesleep.features.stream import FeatureStream
from edgesleep.features.trackers import BASELINE_EPOCHS, ZScore
from edgesleep.firmware.operations import program_for
from tests.firmware import made_up
from tests.firmware.device import call, calls

PROMISED = tuple(n for n, f in FEATURES.items() if f.signal in ("acceleration", "counts", "heart_rate"))
"""A new feature of these signals fails here until the core can compute it."""


@pytest.fixture(scope="module")
def everything(device):
    return device("motion", PROMISED)


def in_python(names, chunks):
    stream = FeatureStream(names)
    return np.array([row.values for row in (*stream.push(chunks), *stream.finish())])


def differing(names, answers, expected):
    close = np.isclose([a.features for a in answers], expected, rtol=2e-5, atol=1e-4, equal_nan=True)
    return {names[column] for column in np.flatnonzero(~close.all(axis=0))}


def test_every_feature_is_the_same_on_a_rough_night_that_outlasts_the_baselines(everything):
    random, seconds = np.random.default_rng(0), (BASELINE_EPOCHS + 150) * 30
    whole = made_up.acceleration(random, seconds), made_up.heart_rate(random, seconds)
    chunks = [made_up.damaged(random, chunk) for chunk in whole]
    expected = in_python(everything.features, chunks)

    assert not differing(everything.features, everything.run(calls(*chunks)), expected)
    assert np.isnan(expected).any(axis=0).all()
    assert (np.nanstd(expected, axis=0) > 0.005).all()
    assert np.isfinite(expected[:, everything.features.index("log_hr_z")]).sum() > 2 * (BASELINE_EPOCHS + 50)


@pytest.mark.parametrize("rate_hz", [10, 30, 85.7, 200])
def test_every_feature_is_the_same_at_any_rate(everything, rate_hz):
    random = np.random.default_rng(1)
    whole = made_up.acceleration(random, 700, rate_hz)
    chunks = [whole[(whole.time < 263) | (whole.time > 337)], made_up.heart_rate(random, 700, step_s=1)]
    expected = in_python(everything.features, chunks)
    assert not differing(everything.features, everything.run(calls(*chunks)), expected)


@pytest.mark.parametrize("step_s", [1, 10, 30])
def test_every_feature_is_the_same_where_acceleration_stands_in_for_missing_counts(everything, step_s):
    random = np.random.default_rng(4)
    counts = made_up.counts(random, 700, step_s)
    chunks = [made_up.acceleration(random, 700), counts[counts.time % 150 < 100]]
    expected = in_python(everything.features, chunks)
    assert not differing(everything.features, everything.run(calls(*chunks)), expected)


def test_every_feature_is_the_same_through_hours_of_stillness(everything):
    """The times since a movement stop at two hours, which a sleeper's skin contact allows."""
    random = np.random.default_rng(2)
    counts, contact = made_up.counts(random, 9000), made_up.contact(random, 9000)
    chunks = [counts.of(counts.time, counts.values * (counts.time < 600))]
    chunks += [contact.of(contact.time, np.ones(len(contact))), made_up.heart_rate(random, 9000, step_s=300)]
    expected = in_python(everything.features, chunks)

    assert not differing(everything.features, everything.run(calls(*chunks)), expected)
    assert expected[-1, everything.features.index("since_moved")] == pytest.approx(np.log(241))


def test_a_stray_packet_can_touch_only_the_wrist_angle(everything):
    """All open epochs share the points of one 5 s span, so that span's median is of its first part."""
    night = made_up.acceleration(np.random.default_rng(3), 900)
    clean = calls(night)
    strays = np.vstack([call(0, 5017 + n / 12, 0, -1, 0) for n in range(60)])
    answers = everything.run(np.insert(clean, clean[:, 1].searchsorted(612.0), strays, axis=0))
    changed = differing(everything.features, answers, in_python(everything.features, [night]))
    assert all("angle" in name for name in changed)


def test_the_features_of_other_signals_are_refused_by_name():
    others = [feature for name, feature in FEATURES.items() if name not in PROMISED]
    assert others
    for feature in others:
        with pytest.raises(ModelError, match=f"'{feature.name}' reads {feature.signal}"):
            program_for([feature])


@pytest.mark.parametrize(
    "change",
    [
        {"series": motion.counts.mapped("root_counts", "", np.sqrt)},
        {"series": motion.counts.tracked("counts_z", "", ZScore).fading(3)},
        {"series": replace(motion.enmo, name="jerk")},
        {"statistic": np.median},
    ],
    ids=["mapping", "tracker", "measure", "statistic"],
)
def test_a_feature_that_the_core_lacks_is_refused_by_name(change):
    with pytest.raises(ModelError, match="'novel' has no counterpart"):
        program_for([replace(Feature("novel", motion.counts, ""), **change)])
