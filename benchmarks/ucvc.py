"""Tables 1 and 2 of El-Manzalawy et al. (IEEE BIBM 2017) on a labelled cohort, with theirs in brackets.

As there, the subjects are split in halves, NAC is scaled by the whole night, and the threshold is that of the
best MCC on the training half. Each half is tested once and the epochs are pooled.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_curve

from edgesleep.features.registry import SETS, expand, lookup
from edgesleep.features.window import Window
from edgesleep.formats import read_cohort
from edgesleep.samples import Floats
from edgesleep.training import ucvc
from edgesleep.training.classifiers import CLASSIFIERS
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation import metrics
from edgesleep.training.evaluation.metrics import Bools
from edgesleep.training.evaluation.validation import folds
from edgesleep.training.loading import load_dataset
from edgesleep.training.ucvc.clustering import CLUSTERINGS

REPRESENTATIONS = ("bac", "nac", "nac+")
# Accuracy, wake sensitivity, specificity, MCC and ROC area in hundredths, for each representation.
TABLE_1 = {
    "kmeans": ((85, 30, 98, 42, 78), (75, 41, 83, 22, 71), (85, 39, 96, 44, 80)),
    "fcm": ((84, 43, 93, 41, 78), (77, 52, 86, 35, 79), (85, 38, 96, 44, 76)),
    "gmm-full": ((67, 76, 64, 32, 71), (74, 54, 78, 29, 73), (66, 74, 64, 30, 72)),
    "gmm-diag": ((69, 73, 69, 33, 72), (73, 54, 78, 29, 74), (63, 70, 61, 24, 69)),
}
TABLE_2 = {
    "gnb": ((83, 48, 92, 42, 78), (81, 42, 90, 34, 76), (83, 43, 93, 40, 79)),
    "logistic": ((85, 40, 96, 45, 79), (83, 40, 94, 39, 78), (84, 39, 95, 41, 79)),
    "forest": ((85, 26, 98, 39, 76), (84, 29, 96, 36, 77), (84, 30, 97, 39, 78)),
    "boosting": ((85, 37, 97, 45, 79), (85, 39, 96, 45, 81), (85, 42, 96, 46, 81)),
}
COLUMNS = ("Set", "Method", "Accuracy", "Sensitivity", "Specificity", "MCC", "ROC area")


def whole_night(dataset: Dataset) -> Dataset:
    """The same with NAC and NAC+ as published: each night's counts scaled to lie between 0 and 1."""
    features = lookup(SETS["nac+"])
    given = replace(features[0].series, source=None, tracker=None, compute=float)
    columns, values = [dataset.features.index(feature.name) for feature in features], dataset.values.copy()
    for night in np.unique(dataset.nights):
        own = np.flatnonzero(dataset.nights == night)
        counts = values[own, dataset.features.index("counts")]
        scaled = dict(zip(dataset.epochs[own], (counts - counts.min()) / (np.ptp(counts) or 1), strict=True))
        window = Window(replace(feature, series=given) for feature in features)
        window.extend([{"counts": scaled.get(epoch)} for epoch in range(max(scaled) + 1)])
        back = [max(scaled) - epoch for epoch in scaled]
        values[own[:, None], columns] = window.features(back, back)
    return replace(dataset, values=values)


def _wake_scores(dataset: Dataset, representation: str, method: str) -> Iterator[tuple[Bools, Floats]]:
    """For each half, its rows, and every row's score by what was fitted to the other half."""
    values = dataset.columns(SETS[representation]).values
    for half in folds(dataset, 2):
        if method in CLUSTERINGS:
            fitted = ucvc.fit(dataset.rows(~half), ucvc.Recipe(representation, method))
            for line in fitted.warnings:
                print(f"{representation} {method}: {line}", file=sys.stderr)
            yield half, fitted.heads["final"].log_odds(values)
        else:
            estimator = CLASSIFIERS[method].make().fit(values[~half], dataset.labels[~half])
            scores = estimator.scores(values)
            wake = scores[:, 0] if scores.shape[1] > 1 else 0  # A lone column is sleep against wake.
            yield half, wake - scores[:, -1]


def _best_mcc_level(wake: Bools, scores: Floats) -> float:
    alarms, hits, levels = (column[1:-1] for column in roc_curve(wake, scores))
    called = hits * wake.mean() + alarms * (1 - wake.mean())
    return float(levels[np.argmax((hits - alarms) / np.sqrt(called * (1 - called)))])  # MCC but for a factor


def _measure(dataset: Dataset, representation: str, method: str) -> tuple[list[float], float]:
    """The paper's five figures, and kappa at even odds, which takes no label."""
    wake = dataset.labels == 0
    pooled, called = np.empty(len(wake)), np.empty_like(wake)
    for half, scores in _wake_scores(dataset, representation, method):
        pooled[half], called[half] = scores[half], scores[half] >= _best_mcc_level(wake[~half], scores[~half])
    counts, even = (metrics.confusion(dataset.labels, 1 - calls, 2) for calls in (called, pooled >= 0))
    figures = [np.trace(counts) / len(wake), *metrics.sensitivities(counts), metrics.mcc(counts)]
    return [*figures, metrics.roc_area(wake, pooled)], float(metrics.kappa(even))


def _print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main(cohort: Path) -> None:
    running = load_dataset(cohort.name, read_cohort(cohort), expand([*REPRESENTATIONS, "counts"]))
    published = whole_night(running)
    for number, table, more in ((1, TABLE_1, ("κ, no labels", "κ, running")), (2, TABLE_2, ())):
        print(f"\nTable {number}\n")
        _print_row(*COLUMNS, *more)
        print("|---" * len(COLUMNS + more) + "|")
        for index, representation in enumerate(REPRESENTATIONS):
            for method, theirs in table.items():
                ours, kappa = _measure(published, representation, method)
                cells = [f"{a:.2f} ({b / 100:.2f})" for a, b in zip(ours, theirs[index], strict=True)]
                kappas = (kappa, _measure(running, representation, method)[1]) if more else ()
                _print_row(representation, method, *cells, *(f"{value:.2f}" for value in kappas))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
