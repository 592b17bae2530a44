"""Paired tests, curves and limits of agreement, as plain data that is valid JSON."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import wilcoxon
from sklearn.metrics import roc_curve

from edgesleep.samples import EPOCH_S, Floats
from edgesleep.states import State
from edgesleep.summary import summarize
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.evaluation.scoring import DECIMALS, plain

CURVE_POINTS = 100
PARAMETERS = {
    "total_sleep_min": "Total sleep (min)",
    "onset_latency_min": "Onset latency (min)",
    "efficiency_percent": "Efficiency (%)",
    "wake_after_onset_min": "Wake after onset (min)",
    "awakenings": "Awakenings",
}


def paired_tests(kappas: Mapping[str, Mapping[str, float | None]]) -> list[dict[str, Any]]:
    """Two-sided Wilcoxon signed-rank tests of every pair of entries, given each one's kappa by subject."""
    tests: list[dict[str, Any]] = []
    for first, second in combinations(kappas, 2):
        pairs = [(kappa, kappas[second][subject]) for subject, kappa in kappas[first].items()]
        # Rounded so that equal differences tie exactly.
        differences = np.round([a - b for a, b in pairs if a is not None and b is not None], DECIMALS)
        tests.append(
            {
                "first": first,
                "second": second,
                "subjects": len(differences),
                "median_difference": plain(np.median(differences)) if len(differences) else None,
                "p": _signed_rank_p(differences[differences != 0]),
            }
        )
    for test, adjusted in zip(tests, holm(np.array([test["p"] for test in tests])), strict=True):
        test["p_holm"] = float(adjusted)
    return tests


def _signed_rank_p(differences: Floats) -> float:
    return float(wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0


def holm(p: Floats) -> Floats:
    """Holm's (1979) step-down adjustment for testing many hypotheses at once."""
    order = np.argsort(p, kind="stable")
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def curves(wake: Bools, p_wake: Floats) -> dict[str, list[float]]:
    """Operating points, evenly spaced along the ROC curve. Both classes must occur."""
    alarms, hits, _ = roc_curve(wake, p_wake, drop_intermediate=False)
    along = (alarms + hits).searchsorted(np.linspace(0, 2, CURVE_POINTS + 1)[1:])
    alarms, hits = alarms[np.unique(along)], hits[np.unique(along)]
    found = hits * wake.sum()
    points = {
        "wake_sensitivity": hits,
        "specificity": 1 - alarms,
        "precision": found / (found + alarms * np.sum(~wake)),
    }
    return {name: values.round(DECIMALS).tolist() for name, values in points.items()}


def sleep_parameters(dataset: Dataset, wake: Bools) -> dict[str, list[float | None]]:
    """Each parameter of each night, in the order of the nights' names, over the dataset's epochs."""
    order = np.argsort(dataset.nights, kind="stable")
    nights = np.split(order, np.unique(dataset.nights[order], return_index=True)[1][1:])
    summaries = [summarize(_states(dataset.epochs[rows], wake[rows])) for rows in nights]
    values = {name: [getattr(summary, name) for summary in summaries] for name in PARAMETERS}
    return {name: [v if v is None else plain(v) for v in own] for name, own in values.items()}


def _states(epochs: Ints, wake: Bools) -> list[State]:
    return [
        State(epoch, epoch * EPOCH_S, "wake" if awake else "sleep", None, final=True)
        for epoch, awake in zip(epochs.tolist(), wake.tolist(), strict=True)
    ]


def agreement(estimates: list[float | None], reference: list[float | None]) -> dict[str, Any]:
    """Bland and Altman's (1986) bias and 95 % limits, over the nights on which both are defined."""
    differences = np.array(estimates, float) - np.array(reference, float)
    differences = differences[~np.isnan(differences)]
    bias = differences.mean() if len(differences) else np.nan
    limits = None
    if len(differences) > 1:
        limits = [plain(bias + sign * 1.96 * differences.std(ddof=1)) for sign in (-1, 1)]
    return {"bias": plain(bias), "limits": limits, "values": estimates}
