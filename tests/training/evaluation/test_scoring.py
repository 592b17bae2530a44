import json

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score, recall_score

from edgesleep.training.evaluation.scoring import report
from edgesleep.training.evaluation.validation import Prediction
from edgesleep.training.text import format_report
from tests.training.datasets import random_dataset


def test_scores_take_wake_as_positive_and_leave_undefined_ones_null():
    dataset = random_dataset()
    dataset.labels[dataset.subjects == "s0"] = 1
    wake = dataset.labels == 0
    p_wake = np.random.default_rng(0).choice([0.1, 0.3], len(wake)) + 0.2 * wake
    p_wake[dataset.subjects == "s0"] = 0
    prediction = Prediction(
        np.column_stack([p_wake, 1 - p_wake]), np.full(len(wake), 0.3), 1 * (p_wake < 0.3)
    )
    result = report(dataset, {("final", "prior_on"): prediction}, {"method": "fixed", "model": "m"})
    result = json.loads(json.dumps(result, allow_nan=False))

    pooled = result["pooled"]["final"]["prior_on"]
    assert pooled["kappa"] == pytest.approx(cohen_kappa_score(wake, p_wake >= 0.3), abs=1e-4)
    assert pooled["wake_sensitivity"] == 1
    assert pooled["specificity"] == pytest.approx(recall_score(~wake, p_wake < 0.3), abs=1e-4)
    sleeper = result["per_subject"]["s0"]["final"]["prior_on"]
    assert {name for name, value in sleeper.items() if value is not None} == {"specificity"}
    assert format_report(result)[1].split() == ["s0", "final", "on", "-", "-", "-", "1.000", *"----"]
