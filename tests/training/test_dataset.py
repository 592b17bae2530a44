import numpy as np
import pytest

from edgesleep.errors import TrainingError
from edgesleep.features.stream import extract
from edgesleep.recording import Recording
from edgesleep.samples import Counts, HeartRate
from edgesleep.training.dataset import signals_of
from edgesleep.training.loading import candidate_features, load_dataset

STAGES = dict(enumerate(["W", "N1", "N2", "N3", "R"] * 8))


def night(name, hypnogram=STAGES, gap=(), heart=True):
    rng = np.random.default_rng(0)
    starts, beats = 30.0 * np.setdiff1d(np.arange(40), gap), np.arange(0, 1200, 5.0)
    chunks = [Counts(starts, rng.uniform(0, 200, len(starts))), HeartRate(beats, rng.normal(60, 3, 240))]
    return Recording(name, chunks if heart else chunks[:1], labels=lambda: hypnogram)


def test_rows_are_the_epochs_with_a_label_and_every_signal():
    recording = night("a_1", {n: stage for n, stage in STAGES.items() if n != 3}, gap=[10, 11])
    features = candidate_features([recording])
    dataset = load_dataset("c", [recording], features)
    kept = [n for n in range(40) if n not in (3, 10, 11)]
    assert list(dataset.epochs) == kept
    assert list(dataset.labels) == [int(n % 5 > 0) for n in kept]
    assert dataset.left_out == 2
    np.testing.assert_allclose(dataset.values, extract(recording, features).values[kept], rtol=1e-6)


def test_unusable_nights_are_skipped_with_a_reason():
    nights = [night("x", heart=False), night("a_1"), night("a_2"), night("y", None), night("z", {900: "W"})]
    features = candidate_features(nights)
    dataset = load_dataset("c", nights, features)
    assert signals_of(features) == {"counts", "heart_rate"}
    assert dataset.size() == {"subjects": 1, "nights": 2, "epochs": 80}
    assert dataset.left_out == 41
    for name, reason in {"x": "need heart_rate", "y": "no hypnogram", "z": "does not overlap"}.items():
        assert reason in dataset.skipped[name]


def test_a_cohort_with_no_usable_night_is_refused():
    nights = [night("y", None)]
    with pytest.raises(TrainingError, match=r"cohort c has no usable night \(y: no hypnogram"):
        load_dataset("c", nights, candidate_features(nights))
