"""The RR rows of Noviyanto's Tables 3 and 4, with epochs pooled as in the paper and with subjects held out.

python -m benchmarks.noviyanto COHORT
"""

import argparse
import time
from pathlib import Path

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold

from edgesleep.features.registry import SETS
from edgesleep.formats import read_cohort
from edgesleep.training.classifiers import CLASSIFIERS
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.metrics import Ints, confusion, kappa
from edgesleep.training.loading import load_dataset
from edgesleep.training.selection.cfs import CfsSelector

# Our nearest classifier, the paper's name for its own, and its percent correct and kappa in Tables 3 and 4.
PAPER = {
    "bayes": ("BN", (41.01, 0.24), (44.60, 0.24)),
    "mlp": ("MLP", (48.87, 0.23), (47.55, 0.19)),
    "1nn": ("IB1", (40.00, 0.17), (38.75, 0.15)),
    "forest": ("RF", (50.33, 0.28), (49.10, 0.26)),
}


def scores(dataset: Dataset, folds: list[tuple[Ints, Ints]], select: bool) -> dict[str, tuple[float, float]]:
    """Each classifier's percent correct and kappa. Imputation and selection see only the training rows."""
    called = {name: np.zeros_like(dataset.labels) for name in PAPER}
    for train, test in folds:
        values, labels = SimpleImputer().fit(dataset.values[train]).transform(dataset.values), dataset.labels
        if select:
            values = CfsSelector().fit(values[train], labels[train]).transform(values)
        for name in PAPER:
            estimator = CLASSIFIERS[name].make().fit(values[train], labels[train])
            evidence = estimator.scores(values[test])
            if evidence.shape[1] < len(dataset.classes):  # log odds against wake
                evidence = np.pad(evidence, [(0, 0), (1, 0)])
            called[name][test] = evidence.argmax(axis=1)
    tables = {name: confusion(dataset.labels, calls, len(dataset.classes)) for name, calls in called.items()}
    return {name: (100 * table.trace() / table.sum(), float(kappa(table))) for name, table in tables.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohort", type=Path)
    cohort = parser.parse_args().cohort
    dataset = load_dataset(cohort.name, read_cohort(cohort), SETS["noviyanto-rr"], stages=5)
    splits = (
        list(StratifiedKFold(10, shuffle=True, random_state=0).split(dataset.values, dataset.labels)),
        list(LeaveOneGroupOut().split(dataset.values, groups=dataset.subjects)),
    )
    print(f"{dataset.size()}; the commonest stage is {np.bincount(dataset.labels).max()} epochs\n")
    print("| Features | Classifier | Paper | Pooled ten-fold | Subject-wise |\n" + "|---" * 5 + "|")
    for select in (False, True):
        ours = [scores(dataset, folds, select) for folds in splits]
        for name, (theirs, table_3, table_4) in PAPER.items():
            results = (table_4 if select else table_3, *(split[name] for split in ours))
            cells = " | ".join(f"{percent:.1f} %, κ {agreement:.2f}" for percent, agreement in results)
            print(f"| {'CFS' if select else 'All 12'} | `{name}` ({theirs}) | {cells} |", flush=True)
    print(f"\nCPU {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
