"""Compare selectors by leave-one-subject-out, then check all of them for leaks with permuted labels.

python -m benchmarks.selectors COHORT [SELECTOR ...]
"""

import argparse
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from edgesleep.formats import read_cohort
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.metrics import confusion, kappa
from edgesleep.training.evaluation.validation import run_fold
from edgesleep.training.fitting import HEADS
from edgesleep.training.loading import candidate_features, load_dataset
from edgesleep.training.recipe import Recipe
from edgesleep.training.selection import SELECTORS
from edgesleep.training.selection.base import Selector
from edgesleep.training.selection.stability import stability

LEAK_FOLDS = 3
FOUSSIER = (
    "| Foussier, mahal | | 0.62 | 10.3 | | 17 | 984 | 1.0 | |",
    "| Foussier, SFS | | 0.64 | 21.0 | | 46 | 9205 | 9.4 | |",
)


@dataclass(frozen=True)
class Run:
    kappas: str
    subsets: list[frozenset[str]]
    selection_s: float
    total_s: float


def run(dataset: Dataset, name: str, folds: int) -> Run:
    fold = np.unique(dataset.subjects, return_inverse=True)[1] % folds
    called = {head: np.zeros_like(dataset.labels) for head in HEADS}
    subsets, times, fit = [], [], Selector.fit_sample

    def timed_fit(*args: Any, **kwargs: Any) -> Selector:
        before = time.process_time()
        selector = fit(*args, **kwargs)
        times.append(time.process_time() - before)
        return selector

    start = time.process_time()
    with patch.object(Selector, "fit_sample", timed_fit):
        for number in np.unique(fold):
            fitted, predictions = run_fold(dataset, Recipe(selector=name), fold == number)
            subsets.append(frozenset(fitted.heads["final"].features))
            for head in HEADS:
                prediction = predictions[head, "prior_on"]
                called[head][fold == number] = prediction.probabilities[:, 0] < prediction.threshold
    kappas = " | ".join(f"{kappa(confusion(dataset.labels, called[head], 2)):.3f}" for head in HEADS)
    return Run(kappas, subsets, sum(times), time.process_time() - start)


def main() -> None:
    names = [name for name, make in SELECTORS.items() if make]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohort", type=Path)
    parser.add_argument("selectors", nargs="*", default=["mahal", "sfs", "sfs-stop"])
    args = parser.parse_args()
    if unknown := set(args.selectors) - set(names):
        parser.error(f"unknown selector {min(unknown)!r}: choose from {', '.join(names)}")
    recordings = read_cohort(args.cohort)
    dataset = load_dataset(args.cohort.name, recordings, candidate_features(recordings))
    print(f"{dataset.size()}, {len(dataset.features)} features\n")

    print("| Selector | κ provisional | κ final | Features | Stability | Ever chosen |", end=" ")
    print("Selection, s | Ratio | Whole run, s |\n" + "|---" * 9 + "|")
    runs = []
    for name in args.selectors:
        runs.append(result := run(dataset, name, dataset.size()["subjects"]))
        print(
            f"| `{name}` | {result.kappas} | {np.mean([len(s) for s in result.subsets]):.1f} "
            f"| {stability(result.subsets):.2f} | {len(frozenset().union(*result.subsets))} "
            f"| {result.selection_s:.1f} | {result.selection_s / runs[0].selection_s:.1f} "
            f"| {result.total_s:.1f} |",
            flush=True,
        )
    print(*FOUSSIER, sep="\n")

    permuted = replace(dataset, labels=np.random.default_rng(0).permutation(dataset.labels))
    print(f"\nLabels permuted, {LEAK_FOLDS} folds of whole subjects\n")
    print("| Selector | κ provisional | κ final | CPU a fold, s |\n" + "|---" * 4 + "|")
    for name in names:
        result = run(permuted, name, LEAK_FOLDS)
        print(f"| `{name}` | {result.kappas} | {result.total_s / LEAK_FOLDS:.1f} |", flush=True)


if __name__ == "__main__":
    main()
