"""Sequential forward and backward selection, with the feature groups and the stop of Zoubek et al."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtr

from edgesleep.samples import Floats
from edgesleep.training.evaluation.metrics import Ints, kappa
from edgesleep.training.selection.base import Sample, Selector
from edgesleep.training.selection.held_out import HeldOut, pooled_kappa


class SequentialSelector(Selector):
    """At each step, add or remove what leaves the highest kappa on held-out subjects.

    Args:
        direction: ``forward`` (SFS) or ``backward`` (SBS).
        feature_groups: a label for each column. Columns with the same label come and go together.
            ``max_features`` splits only a first group that is larger than it.
        significance: stop at the first addition that is not a gain, or the first removal that is a loss, at
            this level of a paired, one-sided t-test over subjects. With None, keep the best subset on the
            whole path, the smaller in a tie.

    Attributes:
        sizes_: the number of columns in each subset on the path, rising.
        kappas_: the held-out kappa of each.
    """

    def __init__(
        self,
        direction: str = "forward",
        feature_groups: Sequence[int | str] | None = None,
        significance: float | None = None,
    ) -> None:
        self.direction = direction
        self.feature_groups = feature_groups
        self.significance = significance

    def _choose(self, sample: Sample) -> tuple[Ints, int]:
        if self.direction not in ("forward", "backward"):
            raise ValueError(f"direction must be 'forward' or 'backward', not {self.direction!r}")
        if self.significance is not None and not 0 < self.significance < 1:
            raise ValueError(f"significance must be between 0 and 1, not {self.significance}")
        width = sample.values.shape[1]
        names = np.asarray(range(width) if self.feature_groups is None else self.feature_groups)
        if names.shape != (width,):
            raise ValueError(f"feature_groups must have one label for each of the {width} columns")
        groups = [np.flatnonzero(names == name) for name in np.unique(names)]

        forward, level = self.direction == "forward", self.significance
        path: list[tuple[Ints, Floats]] = []
        for step in (_forward if forward else _backward)(HeldOut(sample), groups):
            if forward and level and path and _p_of_gain(path[-1][1], step[1]) >= level:
                break
            path.append(step)
        columns, counts = zip(*(path if forward else path[::-1]), strict=True)
        self.sizes_ = np.cumsum([len(group) for group in columns])
        self.kappas_ = pooled_kappa(np.stack(counts))
        last = len(path) - 1 if level else int(self.kappas_.argmax())
        while level and not forward and last and _p_of_gain(counts[last - 1], counts[last]) >= level:
            last -= 1
        while last and self.sizes_[last] > (sample.max_features or width):  # A cap takes whole groups.
            last -= 1
        return np.concatenate(columns), int(self.sizes_[last])


def _forward(judge: HeldOut, outside: list[Ints]) -> Iterator[tuple[Ints, Floats]]:
    """Each group as it is added, and the confusions of the subset with it."""
    while outside:
        yield _step(judge, outside)


def _backward(judge: HeldOut, inside: list[Ints]) -> Iterator[tuple[Ints, Floats]]:
    """Each group as it is removed, and the confusions of the subset with it."""
    judge.toggle(np.concatenate(inside))
    before = judge.confusions([judge.weights()])[0]
    while inside:
        group, after = _step(judge, inside)
        yield group, before
        before = after


def _step(judge: HeldOut, groups: list[Ints]) -> tuple[Ints, Floats]:
    """Toggle the best of ``groups`` and take it off the list."""
    counts = judge.confusions(judge.weights_if_toggled(groups))
    best = int(pooled_kappa(counts).argmax())
    judge.toggle(groups[best])
    return groups.pop(best), counts[best]


def _p_of_gain(smaller: Floats, larger: Floats) -> float:
    """The paired t-test on subjects' kappas. scipy's own warns when all gains are equal."""
    gains = kappa(larger) - kappa(smaller)
    gains = gains[~np.isnan(gains)]
    if len(gains) < 2:
        return 1.0
    error = max(gains.std(ddof=1) / np.sqrt(len(gains)), 1e-12)
    return float(stdtr(len(gains) - 1, -gains.mean() / error))
