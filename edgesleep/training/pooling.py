"""Several cohorts as one dataset, and the resampling that gives each its share of a fit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edgesleep.errors import TrainingError
from edgesleep.training.dataset import LEAST_EPOCHS, Dataset, concatenate, signals_of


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
    return concatenate("+".join(part.name for part in parts), parts, tuple(part.sources[0] for part in parts))


def check_names(names: Sequence[str]) -> None:
    """Refuse cohorts that a report could not tell apart."""
    for name, count in Counter(names).items():
        if count > 1:
            raise TrainingError(f"{count} cohorts are named {name}: give each once, under a name of its own")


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


def within(cohort: str, name: str) -> str:
    """What a cohort's night or subject is called in a pool."""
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
        nights=np.char.add(within(cohort.name, ""), dataset.nights),
        subjects=np.char.add(within(cohort.people, ""), dataset.subjects),
        skipped={within(cohort.name, night): reason for night, reason in dataset.skipped.items()},
        days=frozenset(within(cohort.name, night) for night in dataset.days),
        sources=(replace(cohort, missing_signals=lacks),),
    )
