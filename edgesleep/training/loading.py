"""Recordings as a dataset: which features to take, and running each night through the streaming code."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES, default_signals, derivable, names_for
from edgesleep.features.stream import extract
from edgesleep.recording import LONGEST_NIGHT_S, Recording
from edgesleep.samples import EPOCH_S
from edgesleep.stages import CLASSES
from edgesleep.training.cache import cached_extract
from edgesleep.training.dataset import UNSTAGED, Cohort, Dataset, concatenate, signals_of
from edgesleep.training.pooling import pool_datasets, within
from edgesleep.training.workers import SERIAL, Progress, Workers, silent

Cohorts = Mapping[Cohort, Sequence[Recording]]

_KNOWN = signals_of(names_for(signals_of(FEATURES)))


def candidate_features(
    recordings: Sequence[Recording], signals: Collection[str] | None = None
) -> tuple[str, ...]:
    """Every feature of ``signals``; by default, of the set of signals that most nights have."""
    if signals is None and not (signals := _usual(recordings, _KNOWN, default_signals)):
        raise TrainingError("no recording has a signal to train on")
    if not signals or not _KNOWN.issuperset(signals):
        raise TrainingError(
            f"signals must be among {', '.join(sorted(_KNOWN))}, not {','.join(signals)!r}; "
            "name any other features with --features"
        )
    return names_for(frozenset(signals))


def shared_features(cohorts: Cohorts, signals: Collection[str] | None = None) -> tuple[str, ...]:
    """Every feature of ``signals``; by default, of those that some cohort usually has and all can derive."""
    if signals is None and len(cohorts) > 1:
        usual = {cohort: _usual(nights, _KNOWN, default_signals) for cohort, nights in cohorts.items()}
        wanted = frozenset[str]().union(*usual.values())
        signals = wanted.intersection(*(_usual(nights, wanted) for nights in cohorts.values()))
        if not signals:
            held = "; ".join(f"{c.name} has {', '.join(sorted(own)) or 'none'}" for c, own in usual.items())
            raise TrainingError(f"the cohorts share no signal ({held}): name some with --signals")
    return candidate_features([night for nights in cohorts.values() for night in nights], signals)


def load_cohorts(
    cohorts: Cohorts,
    features: Sequence[str],
    progress: Progress = silent,
    workers: Workers = SERIAL,
    *,
    cache: bool = False,
    stages: int = 2,
) -> Dataset:
    """`load_dataset` for each cohort, pooled. Among several, a cohort needs only some of the signals."""
    wanted = signals_of(features)
    held = dict.fromkeys(cohorts, wanted)
    if len(cohorts) > 1:
        held = {cohort: _usual(nights, wanted) for cohort, nights in cohorts.items()}
    if lacking := [cohort.name for cohort, signals in held.items() if not signals]:
        needed = ", ".join(sorted(wanted))
        raise TrainingError(f"cohort {lacking[0]} has none of the signals that the features need ({needed})")
    if absent := wanted.difference(*held.values()):
        raise TrainingError(f"the features need {' and '.join(sorted(absent))}, which every cohort lacks")
    datasets = []
    for cohort, nights in cohorts.items():
        own = [name for name in features if FEATURES[name].signal in held[cohort]]
        datasets.append(load_dataset(cohort, nights, own, progress, workers, cache=cache, stages=stages))
    return pool_datasets(datasets).columns(features) if len(datasets) > 1 else datasets[0]


def by_night(cohorts: Cohorts) -> dict[str, Recording]:
    """The recordings, under the names that `load_cohorts` gives their nights."""
    return {
        within(cohort.name, night.name) if len(cohorts) > 1 else night.name: night
        for cohort, nights in cohorts.items()
        for night in nights
    }


def load_dataset(
    cohort: str | Cohort,
    recordings: Sequence[Recording],
    features: Sequence[str],
    progress: Progress = silent,
    workers: Workers = SERIAL,
    *,
    cache: bool = False,
    stages: int = 2,
) -> Dataset:
    """Run each recording through the streaming feature code, and label its usable epochs in ``stages``."""
    cohort = Cohort(cohort) if isinstance(cohort, str) else cohort
    if stages not in CLASSES:
        raise TrainingError(f"stages must be one of {', '.join(map(str, CLASSES))}, not {stages!r}")
    nights = [(night, tuple(features), cache, stages) for night in recordings]
    parts = workers.map(_labelled_night, nights, progress, "features")
    dataset = concatenate(cohort.name, parts)
    if not len(dataset.labels):
        reasons = [f"{night}: {reason}" for night, reason in dataset.skipped.items()]
        shown = "; ".join(reasons[:3]) + ("; ..." if len(reasons) > 3 else "") or "it has no recordings"
        raise TrainingError(f"cohort {cohort.name} has no usable night ({shown})")
    staged = dataset.labels != UNSTAGED
    # What is left of such a cohort is mostly wake, which must not fill the share of the whole.
    cohort = replace(cohort, weight=cohort.weight * float(staged.mean()), unstaged=int(np.sum(~staged)))
    dataset = replace(dataset, sources=(cohort,))
    return dataset if staged.all() else dataset.rows(staged)


def load_unlabelled(
    name: str, recordings: Sequence[Recording], features: Sequence[str], progress: Progress = silent
) -> Dataset:
    """Gather every 30 s epoch that has counts. No hypnogram is read, and every label is -1.

    Args:
        name: The cohort's name, for messages and for the model file.
        recordings: The nights. One without motion is listed in the result's ``skipped``.
        features: The names of the columns, usually `Recipe.features`.
        progress: Called after each night with the step's name, the nights done and the nights in all.

    Raises:
        TrainingError: No night has counts or acceleration from a worn sensor.
    """
    nights = [(night, tuple(features)) for night in recordings]
    dataset = concatenate(name, SERIAL.map(_unlabelled_night, nights, progress, "features"))
    if not len(dataset.labels):
        raise TrainingError(
            f"{name} has no motion signal: calibration needs counts or acceleration from a worn sensor"
        )
    return dataset


def _usual(
    nights: Sequence[Recording],
    wanted: frozenset[str],
    given: Callable[[frozenset[str]], frozenset[str]] = derivable,
) -> frozenset[str]:
    """The wanted signals that the nights most often give."""
    usual = Counter(filter(None, (given(night.signals) & wanted for night in nights)))
    return usual.most_common(1)[0][0] if usual else frozenset()


def _night(recording: Recording, features: tuple[str, ...], signals: Collection[str], cache: bool) -> Dataset:
    """A row, not yet labelled, for each epoch that has all the signals."""
    table = (cached_extract if cache else extract)(recording, features)
    epochs = np.flatnonzero(table.has(signals))
    # A model is fed single precision, so it is trained on the same numbers.
    with np.errstate(over="ignore"):
        values = table.values[epochs].astype(np.float32).astype(np.float64)
    return Dataset(
        recording.name,
        features,
        values=np.where(np.isfinite(values), values, np.nan),
        labels=np.full(len(epochs), UNSTAGED),
        nights=np.full(len(epochs), recording.name),
        subjects=np.full(len(epochs), recording.subject),
        epochs=epochs,
        days=frozenset([recording.name] if len(table.values) * EPOCH_S > LONGEST_NIGHT_S else []),
    )


def _unlabelled_night(recording: Recording, features: tuple[str, ...]) -> Dataset:
    night = (
        _night(recording, features, ["counts"], False) if "counts" in derivable(recording.signals) else None
    )
    reason = "no epoch has usable counts or acceleration from a worn sensor"
    return night if night and len(night.epochs) else Dataset.empty(skipped={recording.name: reason})


def _labelled_night(recording: Recording, features: tuple[str, ...], cache: bool, stages: int) -> Dataset:
    hypnogram, signals = recording.hypnogram() or {}, signals_of(features)

    def skipped(reason: str) -> Dataset:
        return Dataset.empty(skipped={recording.name: reason}, left_out=len(hypnogram))

    if not hypnogram:
        return skipped("no hypnogram, or no scored epoch in it")
    if absent := signals - derivable(recording.signals):
        return skipped(f"the features need {' and '.join(sorted(absent))}, which it lacks")
    night = _night(recording, features, signals, cache)
    night = night.rows(np.isin(night.epochs, list(hypnogram)))
    if not (scored := [hypnogram[n] for n in night.epochs.tolist()]):
        return skipped(f"its hypnogram does not overlap its {' and '.join(sorted(signals))}")
    night = replace(night, stages=np.array(scored), left_out=len(hypnogram) - len(scored)).in_stages(stages)
    if (night.labels == UNSTAGED).all():
        return skipped("its hypnogram does not tell the stages of sleep apart")
    return night
