"""Correlation-based feature selection (Hall, 1999), searched as by Noviyanto et al."""

import heapq

import numpy as np

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints
from edgesleep.training.selection.base import Sample, Selector
from edgesleep.training.selection.information import Binned

PATIENCE = 5  # The paper stops after five expansions in a row that find nothing better.
TINY = 1e-12


class CfsSelector(Selector):
    """Keep features that correlate with the class and not with each other, by symmetrical uncertainty.

    Attributes:
        merit_: the chosen subset's merit.
    """

    def _choose(self, sample: Sample) -> tuple[Ints, int]:
        binned = Binned(sample)
        with_class = 2 * binned.relevance / (binned.entropy + binned.class_entropy)
        between = 2 * binned.redundancy / np.maximum(binned.entropy + binned.entropy[:, None], TINY)
        self.merit_, subset = best_first(with_class, between)
        return np.array(subset), len(subset)


def best_first(with_class: Floats, between: Floats) -> tuple[float, tuple[int, ...]]:
    """Search forwards. Return the highest merit found, and its columns in the order they were added."""
    best: tuple[float, tuple[int, ...]] = (-np.inf, ())
    queue, seen, stale = [best], set(), 0
    while queue and stale < PATIENCE:
        subset = heapq.heappop(queue)[1]
        inside = list(subset)
        pairs = np.triu(between[np.ix_(inside, inside)], 1).sum() + between[inside].sum(axis=0)
        merits = (with_class[inside].sum() + with_class) / np.sqrt(len(inside) + 1 + 2 * pairs)
        stale += 1
        for column, merit in enumerate(merits.tolist()):
            child = (*subset, column)
            if column not in subset and (members := frozenset(child)) not in seen:
                seen.add(members)
                heapq.heappush(queue, (-merit, child))
                if merit > best[0] + TINY:
                    best, stale = (merit, child), 0
    return best
