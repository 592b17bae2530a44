import os
from dataclasses import replace

import numpy as np
import pytest

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES
from edgesleep.inference import onnxruntime
from edgesleep.model import load_model
from edgesleep.training.evaluation.scoring import score
from edgesleep.training.evaluation.validation import predict
from edgesleep.training.export import export, write_model
from edgesleep.training.fitting import fit
from edgesleep.training.prior import MAX_EPOCHS
from edgesleep.training.recipe import Recipe
from tests.training.datasets import FUTURE, random_dataset


def assert_same(model, fitted, dataset):
    expected = predict(fitted, dataset)
    for key, prediction in predict(model, dataset).items():
        np.testing.assert_allclose(prediction.probabilities, expected[key].probabilities, rtol=0, atol=1e-5)
        np.testing.assert_allclose(prediction.threshold, expected[key].threshold, rtol=0, atol=1e-6)


@pytest.mark.parametrize("separation", [1, 12])
def test_the_file_matches_scikit_learn_even_where_probabilities_saturate(separation):
    dataset = random_dataset(separation=separation)
    fitted = fit(dataset, Recipe())
    model = load_model(export(fitted, dataset, name="m"))
    assert_same(model, fitted, replace(dataset, epochs=dataset.epochs**2))


def test_130_features_and_the_longest_prior_fit_in_20_kb():
    dataset = random_dataset(list(FEATURES)[:130], subjects=2, epochs=MAX_EPOCHS, separation=0.4)
    fitted = fit(dataset, Recipe("none"))
    content = export(fitted, dataset, name="m", scores=score(dataset, predict(fitted, dataset))[0])
    assert len(content) <= 20_000
    assert_same(load_model(content), fitted, dataset)


def test_the_graph_holds_for_three_classes():
    dataset = random_dataset()
    dataset.labels[(dataset.labels == 1) & (dataset.epochs % 50 > 30)] = 2
    dataset = replace(dataset, classes=("W", "NREM", "R"))
    fitted = fit(dataset, Recipe())
    values = dataset.columns(fitted.features).values
    session = onnxruntime.InferenceSession(export(fitted, dataset, name="m"))
    inputs = {"features": values.astype(np.float32), "night_epoch": dataset.epochs}
    (probabilities,) = session.run(["final_probabilities"], inputs)
    np.testing.assert_allclose(probabilities, fitted.predict("final", values, dataset.epochs)[0], atol=1e-5)


def test_only_the_final_head_sees_the_future():
    dataset = random_dataset()
    model = load_model(export(fit(dataset, Recipe("none")), dataset, name="m"))
    changed = replace(dataset, values=np.where(np.isin(dataset.features, FUTURE), 1e9, dataset.values))
    before, after = predict(model, dataset), predict(model, changed)
    for (head, prior), prediction in before.items():
        same = np.array_equal(prediction.probabilities, after[head, prior].probabilities)
        assert same == (head == "provisional")


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.onnx"
    write_model(path, b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TrainingError, match=r"model\.onnx: No space"):
        write_model(path, b"later")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
