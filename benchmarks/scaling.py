"""CPU time of reading, features and five folds, for a cohort and for ten copies of it.

python -m benchmarks.scaling COHORT
"""

import argparse
import time
from pathlib import Path

from edgesleep.formats import read_cohort
from edgesleep.training.evaluation.validation import cross_validate
from edgesleep.training.loading import candidate_features, load_dataset
from edgesleep.training.recipe import Recipe

FOLDS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohort", type=Path)
    cohort = parser.parse_args().cohort
    print(f"| Nights | Reading and features | {FOLDS} folds | In all |\n|---|---|---|---|")
    for copies in (1, 10):
        start = time.process_time()
        nights = []
        for copy in range(copies):
            for night in read_cohort(cohort):
                night.name, night.subject = f"{copy}-{night.name}", f"{copy}-{night.subject}"
                nights.append(night)
        dataset = load_dataset(cohort.name, nights, candidate_features(nights))
        loaded = time.process_time()
        cross_validate(dataset, Recipe(), count=FOLDS)
        end = time.process_time()
        print(
            f"| {len(nights)} | {loaded - start:.1f} s | {end - loaded:.1f} s | {end - start:.1f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
