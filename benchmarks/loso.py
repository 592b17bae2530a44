"""Time leave-one-subject-out evaluation of a cohort, and print its pooled scores.

python -m benchmarks.loso COHORT
"""

import argparse
import time
from pathlib import Path

from edgesleep.formats import read_cohort
from edgesleep.training.evaluation.scoring import score
from edgesleep.training.evaluation.validation import cross_validate
from edgesleep.training.export import export
from edgesleep.training.fitting import fit
from edgesleep.training.loading import candidate_features, load_dataset
from edgesleep.training.recipe import Recipe
from edgesleep.training.selection import SELECTORS
from edgesleep.training.text import format_pooled, show_progress


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohort", type=Path)
    parser.add_argument("--selector", choices=SELECTORS, default="mahal")
    args = parser.parse_args()
    recipe = Recipe(selector=args.selector)

    start, cpu_start = time.perf_counter(), time.process_time()
    recordings = read_cohort(args.cohort)
    dataset = load_dataset(args.cohort.name, recordings, candidate_features(recordings), show_progress)
    loaded = time.perf_counter()
    pooled, _ = score(dataset, cross_validate(dataset, recipe, show_progress))
    end, cpu_s = time.perf_counter(), time.process_time() - cpu_start
    fitted = fit(dataset, recipe)
    size = len(export(fitted, dataset, name="benchmark", scores=pooled))

    print(*format_pooled(pooled), sep="\n")
    print(f"{len(recordings)} nights, {len(dataset.labels)} epochs, {len(dataset.features)} features")
    print(f"reading and features {loaded - start:.1f} s, folds and scores {end - loaded:.1f} s")
    print(f"in all {end - start:.1f} s, of which CPU {cpu_s:.1f} s")
    print(f"model file {size} bytes, with {len(fitted.features)} features")


if __name__ == "__main__":
    main()
