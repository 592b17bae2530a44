"""Time leave-one-subject-out evaluation of a cohort, and print its pooled scores.

python -m benchmarks.loso COHORT
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from edgesleep.formats import read_cohort
from edgesleep.training.evaluation.scoring import score
from edgesleep.training.evaluation.validation import cross_validate
from edgesleep.training.export import export
from edgesleep.training.fitting import fit
from edgesleep.training.loading import candidate_features, load_dataset
from edgesleep.training.recipe import Recipe
from edgesleep.training.selection import SELECTORS
from edgesleep.training.text import format_pooled, show_progress


def time_command(cohort: Path, selector: str) -> tuple[float, float]:
    """Wall and CPU seconds of ``edgesleep evaluate`` in one process, from its start, with an empty cache."""
    command = [sys.executable, "-m", "edgesleep", "evaluate", str(cohort), "--selector", selector, "--jobs=1"]
    with TemporaryDirectory() as cache:
        start, before = time.perf_counter(), os.times()
        subprocess.run(command, env=os.environ | {"XDG_CACHE_HOME": cache}, capture_output=True, check=True)
        wall_s, after = time.perf_counter() - start, os.times()
    return wall_s, after.children_user + after.children_system - before.children_user - before.children_system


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
    command_s, command_cpu_s = time_command(args.cohort, args.selector)
    print(f"as a command, with imports and no cache, {command_s:.1f} s, of which CPU {command_cpu_s:.1f} s")
    print(f"model file {size} bytes, with {len(fitted.features)} features")


if __name__ == "__main__":
    main()
