"""Scores of predictions, pooled and for each subject and cohort, as plain data that is valid JSON."""

from typing import Any, TypeAlias

import numpy as np

from edgesleep.samples import Floats
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation import metrics
from edgesleep.training.evaluation.metrics import Bools
from edgesleep.training.evaluation.validation import Prediction, Predictions

Scores: TypeAlias = dict[str, dict[str, dict[str, Any]]]
"""By head, then ``prior_on`` or ``prior_off``, then metric. An undefined value is None."""

REPORT_FORMAT = 1
DECIMALS = 4


def score(dataset: Dataset, predictions: Predictions) -> tuple[Scores, dict[str, Scores]]:
    """Return the scores of all epochs pooled, and those of each subject."""
    rows = {str(subject): dataset.subjects == subject for subject in np.unique(dataset.subjects)}
    pooled: Scores = {}
    by_subject: dict[str, Scores] = {subject: {} for subject in rows}
    truth, classes = dataset.labels, dataset.classes
    wake = truth == 0
    for (head, prior), prediction in predictions.items():
        p_wake, called = prediction.probabilities[:, 0], prediction.called
        counts = np.stack([metrics.confusion(truth[own], called[own], len(classes)) for own in rows.values()])
        for (subject, own), own_counts in zip(rows.items(), counts, strict=True):
            by_subject[subject].setdefault(head, {})[prior] = _metrics(
                own_counts, classes, wake[own], p_wake[own]
            )
        values = _metrics(counts.sum(axis=0), classes, wake, p_wake) | {"kappa_interval": _interval(counts)}
        if len(classes) > 2:
            values["sleep_wake_kappa_interval"] = _interval(_sleep_wake(counts))
        pooled.setdefault(head, {})[prior] = values
    return pooled, by_subject


def score_cohorts(dataset: Dataset, predictions: Predictions) -> dict[str, dict[str, Scores]]:
    """The field ``per_cohort`` of a report: each cohort's own pooled scores, if there are several."""
    if len(dataset.sources) < 2:
        return {}
    scores = {}
    for cohort in dataset.sources:
        rows = dataset.cohorts == cohort.name
        own = {key: Prediction(*(part[rows] for part in each)) for key, each in predictions.items()}
        scores[cohort.name] = score(dataset.rows(rows), own)[0]
    return {"per_cohort": scores}


def describe_data(dataset: Dataset) -> dict[str, Any]:
    """The fields of a report that say what was scored."""
    return {
        "data": dataset.name,
        **dataset.size(),
        **dataset.listing(),
        **({"classes": list(dataset.classes)} if len(dataset.classes) > 2 else {}),
        "wake_epochs": int(np.sum(dataset.labels == 0)),
        "left_out_epochs": dataset.left_out,
        "skipped_nights": dict(dataset.skipped),
    }


def report(dataset: Dataset, predictions: Predictions, method: dict[str, Any]) -> dict[str, Any]:
    """What ``evaluate --json`` prints. ``method`` holds the fields that say what was evaluated."""
    pooled, by_subject = score(dataset, predictions)
    scores = {"pooled": pooled, **score_cohorts(dataset, predictions), "per_subject": by_subject}
    return {"format": REPORT_FORMAT, **method, **describe_data(dataset), **scores}


def _interval(counts_by_subject: Floats) -> list[float | None] | None:
    interval = metrics.kappa_interval(counts_by_subject)
    return [plain(limit) for limit in interval] if interval else None


def _sleep_wake(counts: Floats) -> Floats:
    """Merge the stages of sleep."""
    return np.add.reduceat(np.add.reduceat(counts, [0, 1], axis=-1), [0, 1], axis=-2)


def _metrics(counts: Floats, classes: tuple[str, ...], wake: Bools, p_wake: Floats) -> dict[str, Any]:
    values = _wake_metrics(_sleep_wake(counts), wake, p_wake)
    if len(classes) == 2:
        return values
    columns = {
        "sensitivity": metrics.sensitivities(counts),
        "precision": metrics.sensitivities(counts.T),
        "f1": metrics.f1_scores(counts),
    }
    return {
        **values,
        "kappa": plain(float(metrics.kappa(counts))),
        "sleep_wake_kappa": values["kappa"],
        "accuracy": plain(np.trace(counts) / counts.sum()),
        "confusion": counts.astype(int).tolist(),
        "per_stage": {
            stage: {name: plain(column[n]) for name, column in columns.items()}
            for n, stage in enumerate(classes)
        },
    }


def _wake_metrics(counts: Floats, wake: Bools, p_wake: Floats) -> dict[str, float | None]:
    sensitivity, specificity = metrics.sensitivities(counts)
    values = {
        "kappa": float(metrics.kappa(counts)),
        "mcc": metrics.mcc(counts),
        "wake_sensitivity": sensitivity,
        "specificity": specificity,
        "roc_area": metrics.roc_area(wake, p_wake),
        "pr_area": metrics.pr_area(wake, p_wake),
        "wake_sensitivity_at_93": metrics.wake_sensitivity_at(wake, p_wake, 0.93),
        "wake_sensitivity_at_95": metrics.wake_sensitivity_at(wake, p_wake, 0.95),
    }
    return {name: plain(value) for name, value in values.items()}


def plain(value: float) -> float | None:
    """A number for JSON, in which undefined is None."""
    return None if np.isnan(value) else round(float(value), DECIMALS)
