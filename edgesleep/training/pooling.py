"""Several cohorts as one dataset, and the resampling that gives each its share of a fit."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.features.registry import FEATURES, derivable
from edgesleep.recording import Recording
from edgesleep.training.dataset import (
    LEAST_EPOCHS,
    Cohort,
    Dataset,
    candidate_features,
    load_dataset,
    signals_of,
    usual_signals,
)
from edgesleep.training.workers import SERIAL, Progress, Workers, silent

Cohorts = Mapping[Cohort, Sequence[Recording]]


def shared_features(cohorts: Cohorts, signals: Collection[str] | None = None) -> tuple[str, ...]:
    """Every feature of ``signals``; by default, of those that some cohort usually has and all can derive."""
    if signals is None and len(cohorts) > 1:
        usual = {cohort: usual_signals(nights) for cohort, nights in cohorts.items()}
        wanted = frozenset[str]().union(*usual.values())
        signals = wanted.intersection(*(_derived(nights, wanted) for nights in cohorts.values()))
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
        held = {cohort: _derived(nights, wanted) for cohort, nights in cohorts.items()}
    for cohort, signals in held.items():
        if not signals:
            raise TrainingError(
                f"cohort {cohort.name} has none of the signals that the features need "
                f"({', '.join(sorted(wanted))})"
            )
    if absent := wanted.difference(*held.values()):
        raise TrainingError(f"the features need {' and '.join(sorted(absent))}, which every cohort lacks")
    datasets = []
    for cohort, nights in cohorts.items():
        own = [name for name in features if FEATURES[name].signal in held[cohort]]
        datasets.append(load_dataset(cohort, nights, own, progress, workers, cache=cache, stages=stages))
    return pool_datasets(datasets).columns(features) if len(datasets) > 1 else datasets[0]


def pool_datasets(datasets: Sequence[Dataset]) -> Dataset:
    """Join datasets of one cohort each. A feature that a cohort lacks is missing in its rows.

    Nights and subjects become ``COHORT/NAME``. A lone dataset is returned as it is.
    """
    if len(datasets) == 1:
        return datasets[0]
    if not datasets or any(len(each.sources) > 1 for each in datasets):
        raise TrainingError("pooling needs datasets of one cohort each")
    check_names([each.sources[0].name for each in datasets])
    if len({each.classes for each in datasets}) > 1:
        raise TrainingError("cohorts that are labelled in different numbers of stages cannot be pooled")
    features = tuple(dict.fromkeys(name for each in datasets for name in each.features))
    parts = [_for_pool(each, features) for each in datasets]
    staged = all(len(part.stages) for part in parts)
    return Dataset(
        "+".join(part.name for part in parts),
        features,
        values=np.concatenate([part.values for part in parts]),
        labels=np.concatenate([part.labels for part in parts]),
        nights=np.concatenate([part.nights for part in parts]),
        subjects=np.concatenate([part.subjects for part in parts]),
        epochs=np.concatenate([part.epochs for part in parts]),
        classes=parts[0].classes,
        left_out=sum(part.left_out for part in parts),
        skipped={night: reason for part in parts for night, reason in part.skipped.items()},
        days=frozenset(night for part in parts for night in part.days),
        cohorts=np.concatenate([part.cohorts for part in parts]),
        stages=np.concatenate([part.stages[: None if staged else 0] for part in parts]),
        sources=tuple(part.sources[0] for part in parts),
    )


def check_names(names: Sequence[str]) -> None:
    """Refuse cohorts that a report could not tell apart."""
    for name, count in Counter(names).items():
        if count > 1:
            raise TrainingError(f"{count} cohorts are named {name}: give each once, under a name of its own")


def by_night(cohorts: Cohorts) -> dict[str, Recording]:
    """The recordings, under the names that `load_cohorts` gives their nights."""
    return {
        _within(cohort.name, night.name) if len(cohorts) > 1 else night.name: night
        for cohort, nights in cohorts.items()
        for night in nights
    }


def balanced(dataset: Dataset) -> Dataset:
    """About as many rows, of which each cohort has an equal share, times its weight.

    Rows are dropped or repeated at even steps, class by class, so that a cohort keeps its mix of classes,
    nights and times of night, and no rare class is lost. A repeated row keeps its subject, night and epoch.
    """
    rows = {cohort: own for cohort in dataset.sources if (own := dataset.cohorts == cohort.name).any()}
    if len(rows) < 2:
        return dataset
    share = len(dataset.labels) / sum(cohort.weight for cohort in rows)
    picked = []
    for cohort, own in rows.items():
        rate = cohort.weight * share / own.sum()
        for label in np.unique(dataset.labels[own]):
            members = np.flatnonzero(own & (dataset.labels == label))
            count = max(round(rate * len(members)), min(len(members), LEAST_EPOCHS))
            picked.append(members[(2 * np.arange(count) + 1) * len(members) // (2 * count)])
    return dataset.rows(np.sort(np.concatenate(picked)))


def _derived(nights: Sequence[Recording], wanted: frozenset[str]) -> frozenset[str]:
    """The wanted signals that a cohort's nights most often give."""
    usual = Counter(filter(None, (derivable(night.signals) & wanted for night in nights)))
    return usual.most_common(1)[0][0] if usual else frozenset()


def _within(cohort: str, name: str) -> str:
    return f"{cohort}/{name}"


def _for_pool(dataset: Dataset, features: tuple[str, ...]) -> Dataset:
    (cohort,) = dataset.sources
    values = np.full((len(dataset.labels), len(features)), np.nan)
    values[:, [features.index(name) for name in dataset.features]] = dataset.values
    lacks = tuple(sorted(signals_of(features) - signals_of(dataset.features)))
    return replace(
        dataset,
        features=features,
        values=values,
        nights=np.char.add(_within(cohort.name, ""), dataset.nights),
        subjects=np.char.add(_within(cohort.people, ""), dataset.subjects),
        skipped={_within(cohort.name, night): reason for night, reason in dataset.skipped.items()},
        days=frozenset(_within(cohort.name, night) for night in dataset.days),
        sources=(replace(cohort, missing_signals=lacks),),
    )
