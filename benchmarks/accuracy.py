"""What a sleeper would notice of the default models, on people that they were not trained on.

python -m benchmarks.accuracy DATA_FOLDER
"""

import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from edgesleep import State, load_model, summarize
from edgesleep.formats import read_cohort
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.metrics import Bools, Ints
from edgesleep.training.evaluation.validation import Prediction, Predictions, predict
from edgesleep.training.loading import load_dataset
from models.recipes import MODELS, cohort_folders, held_out, load

BINS = (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.001)
PARAMETERS = (
    "total_sleep_min",
    "onset_latency_min",
    "efficiency_percent",
    "wake_after_onset_min",
    "awakenings",
)
LATE_MIN = {"provisional": 0.5, "final": 5.5}  # from the start of an epoch until its state is given
STEADY = 10  # epochs of unbroken sleep that mark its onset, and its end


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def table(*headings: str) -> None:
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def nights(dataset: Dataset) -> Iterator[Bools]:
    return (dataset.nights == name for name in np.unique(dataset.nights))


def calibration(wake: Bools, heads: dict[str, Prediction]) -> None:
    table("Final p_wake", "Epochs", "Mean p_wake", "Share awake")
    p_wake = heads["final"].probabilities[:, 0]
    for low, high in pairwise(BINS):
        own = (low <= p_wake) & (p_wake < high)
        row(f"{low:g} to {high:.2g}", own.sum(), f"{p_wake[own].mean():.2f}", f"{wake[own].mean():.2f}")
    brier = ", ".join(
        f"{name} {((h.probabilities[:, 0] - wake) ** 2).mean():.3f}" for name, h in heads.items()
    )
    print(f"\nBrier score: {brier}; always answering the share of wake, {wake.var():.3f}.")


def parameters(dataset: Dataset, called: Ints) -> None:
    def measured(own: Bools, labels: Ints) -> Floats:
        pairs = zip(dataset.epochs[own].tolist(), labels[own].tolist(), strict=True)
        summary = summarize(State(n, n * EPOCH_S, "sleep" if s else "wake", None, True) for n, s in pairs)
        return np.array([getattr(summary, name) for name in PARAMETERS], dtype=float)

    truth, ours = (
        np.array([measured(own, by) for own in nights(dataset)]) for by in (dataset.labels, called)
    )
    table("Parameter", "Mean by PSG", "Mean error", "Mean absolute error")
    for name, true, error in zip(PARAMETERS, truth.T, (ours - truth).T, strict=True):
        row(
            f"`{name}`",
            f"{np.nanmean(true):.1f}",
            f"{np.nanmean(error):+.1f}",
            f"{np.nanmean(abs(error)):.1f}",
        )


def edges(epochs: Ints, asleep: Ints) -> Floats:
    """The first epoch of the first steady sleep, and the first after the last; NaN if there is none."""
    starts = np.flatnonzero(np.convolve(asleep, np.ones(STEADY), "valid") == STEADY)
    if not len(starts):
        return np.full(2, np.nan)
    return np.array([epochs[starts[0]], np.append(epochs, epochs[-1] + 1)[starts[-1] + STEADY]], dtype=float)


def delays(dataset: Dataset, heads: dict[str, Prediction]) -> None:
    table("Delay, min", "State", "Nights", "Median", "Quartiles")
    for index, (event, end) in enumerate((("Sleep onset", 0), ("Final waking", -1))):
        for name, head in heads.items():
            late = [
                (
                    edges(dataset.epochs[own], head.called[own])
                    - edges(dataset.epochs[own], dataset.labels[own])
                )
                for own in nights(dataset)
                if dataset.labels[own][end] == 0  # the recording holds the event
            ]
            minutes = np.array(late)[:, index] * EPOCH_S / 60 + LATE_MIN[name]
            low, median, high = np.nanpercentile(minutes, [25, 50, 75])
            row(event, name, np.isfinite(minutes).sum(), f"{median:+.1f}", f"{low:+.1f} to {high:+.1f}")


def report(title: str, dataset: Dataset, predictions: Predictions) -> None:
    heads = {head: predictions[head, "prior_on"] for head in LATE_MIN}
    print(f"\n### {title}")
    calibration(dataset.labels == 0, heads)
    parameters(dataset, heads["final"].called)
    delays(dataset, heads)
    changed = heads["final"].called != heads["provisional"].called
    right = (heads["final"].called == dataset.labels)[changed].mean()
    print(f"\nThe final state overturns {changed.mean():.1%} of provisional ones, {right:.0%} rightly.")


def main(data: Path) -> None:
    shipped, model = MODELS["motion-hr"], load_model("rr")
    with cohort_folders(data) as folders:
        report("`motion-hr` on sleep-accel", *held_out(shipped, load(shipped, folders), "subject"))
    unseen = load_dataset("cgmh", read_cohort(data / "cgmh"), model.features)
    report("`rr` on cgmh", unseen, predict(model, unseen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
