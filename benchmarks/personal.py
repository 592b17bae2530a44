"""What marks and carried baselines do to the second half of each night, with leave-one-subject-out models.

python -m benchmarks.personal DATA
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks import ichi14
from edgesleep.features.registry import lookup, names_for
from edgesleep.features.stream import BLOCK_S, FeatureStream
from edgesleep.features.window import Window
from edgesleep.formats import read_cohort
from edgesleep.model import HEADS, Model, load_model
from edgesleep.odds import shifted
from edgesleep.personal.profile import MOST_SHIFT, learn_shift
from edgesleep.recording import Recording
from edgesleep.samples import Floats
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.metrics import Bools, bootstrap, confusion, kappa
from edgesleep.training.fitted import Fitted
from edgesleep.training.fitting import fit
from edgesleep.training.loading import load_dataset
from edgesleep.training.recipe import Recipe

MODELS = {"motion-hr": ("sleep-accel", ("counts", "heart_rate")), "rr": ("slpdb", ("rr",))}


@dataclass(frozen=True)
class Scored:
    subject: str
    awake: Bools
    probabilities: Floats
    threshold: float

    def counts(self, shift: float = 0.0) -> Floats:
        called = shifted(self.probabilities, shift)[:, 0] >= self.threshold
        return confusion(self.awake.astype(np.int64), called.astype(np.int64), 2)


def scored(
    model: Fitted | Model, head: str, night: Dataset, keep: Bools, values: Floats | None = None
) -> Scored:
    rows = night.columns(model.features).values[keep] if values is None else values
    probabilities, threshold = model.predict(head, rows, night.epochs[keep])
    return Scored(str(night.subjects[0]), night.labels[keep] == 0, probabilities, float(threshold[0]))


def ways_to_mark(half: Scored) -> dict[str, list[tuple[Floats, bool]]]:
    """Each unbroken stretch of one label is a mark."""
    p, awake = half.probabilities[:, 0], half.awake
    wrong = (p >= half.threshold) != awake

    def stretches(keep: Bools) -> list[tuple[Floats, bool]]:
        runs = groupby(range(len(p)), lambda row: (keep[row], awake[row]))
        return [(p[list(rows)], bool(label)) for (kept, label), rows in runs if kept]

    starts = np.random.default_rng(len(p)).integers(0, len(p) - 20, 3)
    return {
        "all labels": stretches(np.ones_like(awake)),
        "errors only": stretches(wrong),
        "missed wake only": stretches(wrong & awake),
        "false wake only": stretches(wrong & ~awake),
        "3 wrong marks of 10 min": [(p[n : n + 20], bool(awake[n : n + 20].mean() < 0.5)) for n in starts],
        "every label wrong": [(scores, not label) for scores, label in stretches(np.ones_like(awake))],
    }


def report(title: str, subjects: Sequence[str], before: Sequence[Floats], after: Sequence[Floats]) -> None:
    """Pooled kappa, and the 95 % interval of its change from a paired bootstrap over subjects."""
    member = np.unique(subjects)[:, None] == np.array(subjects)
    size = len(member)
    drawn = bootstrap(size) @ member
    old, new = (kappa(np.sum(counts, axis=0)) for counts in (before, after))
    change = kappa(np.tensordot(drawn, np.array(after), 1)) - kappa(np.tensordot(drawn, np.array(before), 1))
    low, high = np.percentile(change, [2.5, 97.5])
    print(f"{title:48} n={size} {old:.3f} to {new:.3f}: {new - old:+.3f} ({low:+.3f} to {high:+.3f})")


def report_marks(title: str, pairs: Sequence[tuple[Scored, Scored]]) -> None:
    subjects, before = [second.subject for _, second in pairs], [second.counts() for _, second in pairs]
    ways = [ways_to_mark(first) for first, _ in pairs]
    shifts = {way: [learn_shift(marks[way]) for marks in ways] for way in ways[0]}
    shifts |= {f"fixed shift {shift:+}": [shift] * len(pairs) for shift in (-1, -MOST_SHIFT, MOST_SHIFT, 1)}
    for way, learnt in shifts.items():
        after = [second.counts(shift) for (_, second), shift in zip(pairs, learnt, strict=True)]
        report(f"{title}, {way}", subjects, before, after)


def clean_signals(recording: Recording, names: Sequence[str]) -> list[Mapping[str, object]]:
    """What the window is given in each epoch, so that a night can be begun anywhere."""
    given: list[Mapping[str, object]] = []
    stream = FeatureStream(names)
    extend = stream._window.extend

    def watched(epochs: Sequence[Mapping[str, object]]) -> None:
        given.extend(epochs)
        extend(epochs)

    stream._window.extend = watched  # type: ignore[method-assign]
    for block in recording.blocks(BLOCK_S):
        list(stream.push(block))
    list(stream.finish())
    return given


def run_window(
    names: Sequence[str], epochs: Sequence[Mapping[str, object]], baselines: Mapping[str, list[float]]
) -> tuple[Floats, dict[str, list[float]]]:
    """The final features of a night of these epochs, and the baselines with which it ends."""
    window = Window(lookup(names))
    for name, baseline in window.baselines().items():
        baseline.start_from(baselines.get(name, []))
    window.extend(epochs)
    back = range(len(epochs))[::-1]
    return window.features(back, back), {
        name: baseline.summary() for name, baseline in window.baselines().items()
    }


def report_baselines(
    title: str, nights: Sequence[tuple[Fitted, Dataset]], recordings: Mapping[str, Recording]
) -> None:
    results: dict[str, list[tuple[Scored, Scored]]] = {}
    last: dict[str, dict[str, list[float]]] = {}
    for model, night in nights:
        names, subject = model.features, str(night.subjects[0])
        given, middle = clean_signals(recordings[night.nights[0]], names), int(np.median(night.epochs))
        starts = {"second half": (middle, run_window(names, given[:middle], {})[1])}
        if subject in last:
            starts["second record"] = (0, last[subject])
        elif sum(other.subjects[0] == subject for _, other in nights) > 1:
            last[subject] = run_window(names, given, {})[1]
        for way, (start, carried) in starts.items():
            keep = night.epochs >= start
            cold, warm = (
                run_window(names, given[start:], b)[0][night.epochs[keep] - start] for b in ({}, carried)
            )
            for head in HEADS if any(carried.values()) else ():
                pair = scored(model, head, night, keep, cold), scored(model, head, night, keep, warm)
                results.setdefault(f"{head}, baselines, {way}", []).append(pair)
    for way, pairs in results.items():
        before, after = ([pair[side].counts() for pair in pairs] for side in (0, 1))
        report(f"{title} {way}", [cold.subject for cold, _ in pairs], before, after)


def held_out(dataset: Dataset) -> Iterator[tuple[Fitted, Dataset]]:
    """Each night, with a model that never saw its subject."""
    for subject in np.unique(dataset.subjects):
        theirs = dataset.subjects == subject
        model = fit(dataset.rows(~theirs), Recipe())
        for name in np.unique(dataset.nights[theirs]):
            yield model, dataset.rows(dataset.nights == name)


def halves(model: Fitted | Model, head: str, night: Dataset) -> tuple[Scored, Scored]:
    first = night.epochs < np.median(night.epochs)
    return scored(model, head, night, first), scored(model, head, night, ~first)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for name, (cohort, signals) in MODELS.items():
        recordings = read_cohort(data / cohort)
        nights = list(held_out(load_dataset(cohort, recordings, names_for(signals))))
        for head in HEADS:
            report_marks(f"{name} {head}", [halves(model, head, night) for model, night in nights])
        report_baselines(name, nights, {recording.name: recording for recording in recordings})
    motion = load_model("motion")  # it was not trained on this cohort
    unseen = [load_dataset("ichi14", [night], motion.features) for night in ichi14.cohort(data / "ichi14")]
    for head in HEADS:
        report_marks(f"motion on ichi14 {head}", [halves(motion, head, night) for night in unseen])


if __name__ == "__main__":
    main()
