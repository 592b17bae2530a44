"""How much chosen subsets agree, within one method and between two (Kalousis et al., 2007)."""

from collections.abc import Callable, Hashable, Iterable, Set
from itertools import combinations
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from edgesleep.errors import TrainingError


def tanimoto(a: Set[Hashable], b: Set[Hashable]) -> float:
    """The share of the features in either subset that are in both."""
    return len(a & b) / len(a | b) if a or b else 1.0


def stability(subsets: Iterable[Set[Hashable]]) -> float:
    """The mean Tanimoto index over all pairs of subsets; NaN if there is no pair."""
    return fmean([tanimoto(a, b) for a, b in combinations(subsets, 2)] or [np.nan])


def similarity(subsets_a: Iterable[Set[Hashable]], subsets_b: Iterable[Set[Hashable]]) -> float:
    """The mean Tanimoto index of two methods' subsets, paired by the fold or resample they came from."""
    return fmean([tanimoto(a, b) for a, b in zip(subsets_a, subsets_b, strict=True)] or [np.nan])


def resampled_subsets(
    make_selector: Callable[[], BaseEstimator],
    X: ArrayLike,
    y: ArrayLike,
    groups: ArrayLike,
    resamples: int = 20,
    seed: int = 0,
    **options: int | None,
) -> list[frozenset[int]]:
    """The columns chosen on each bootstrap resample of the subjects. A seed gives all methods the same.

    A subject drawn twice keeps one name, so it is never held out from its own copy. A resample that
    lacks a class is drawn again. ``options`` go to the selector's ``fit``.
    """
    values, labels, subjects = np.asarray(X), np.asarray(y), np.asarray(groups)
    members = [np.flatnonzero(subjects == subject) for subject in np.unique(subjects)]
    classes = len(np.unique(labels))
    if len(members) < 2:
        raise TrainingError(f"resampling subjects needs 2 or more, but there is {len(members)}")
    rng = np.random.default_rng(seed)
    subsets: list[frozenset[int]] = []
    while len(subsets) < resamples:
        rows = np.concatenate([members[drawn] for drawn in rng.integers(len(members), size=len(members))])
        if len(np.unique(labels[rows])) == classes:
            selector = make_selector().fit(values[rows], labels[rows], groups=subjects[rows], **options)
            subsets.append(frozenset(selector.get_support(indices=True).tolist()))
    return subsets
