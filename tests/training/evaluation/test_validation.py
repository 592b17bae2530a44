import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from edgesleep.errors import TrainingError
from edgesleep.training.evaluation.scoring import score
from edgesleep.training.evaluation.validation import cross_validate, run_fold
from edgesleep.training.export import export
from edgesleep.training.recipe import Recipe
from tests.training.datasets import CAUSAL, random_dataset


def test_a_held_out_subject_changes_nothing_that_is_fitted():
    dataset = random_dataset()
    own = dataset.subjects == "s1"
    changed = replace(
        dataset,
        values=np.where(own[:, None], dataset.values * -7, dataset.values),
        labels=np.where(own, 1 - dataset.labels, dataset.labels),
        epochs=dataset.epochs + 300 * own,
    )
    first, second = (export(run_fold(d, Recipe(), own)[0], dataset, name="m") for d in (dataset, changed))
    assert first == second


def test_each_row_is_predicted_by_its_own_subjects_fold():
    dataset = random_dataset()
    own = dataset.subjects == "s2"
    _, expected = run_fold(dataset, Recipe(), own)
    for key, prediction in cross_validate(dataset, Recipe()).items():
        np.testing.assert_array_equal(prediction.probabilities[own], expected[key].probabilities)
        np.testing.assert_array_equal(prediction.threshold[own], expected[key].threshold)


def test_noise_scores_no_better_than_chance():
    dataset = random_dataset(CAUSAL[:30], separation=0)
    pooled, _ = score(dataset, cross_validate(dataset, Recipe()))
    assert abs(pooled["final"]["prior_off"]["kappa"]) < 0.1


def test_a_fold_without_wake_names_the_subject():
    dataset = random_dataset()
    dataset.labels[dataset.subjects != "s3"] = 1
    with pytest.raises(TrainingError, match=r"with subject s3 left out, .* 0 of W"):
        cross_validate(dataset, Recipe())


def test_folds_do_without_the_slow_imports_of_export():
    code = "import sys, edgesleep.training.text, edgesleep.training.loading; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "edgesleep.training.evaluation.validation" in loaded.split()
    assert not {"onnx", "skl2onnx"} & set(loaded.split())
