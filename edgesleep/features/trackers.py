"""Running statistics of the night so far. A tracker is updated only in epochs that have a value."""

import math
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_left, insort
from typing import Any

import numpy as np

from edgesleep.checkpoint import Stateful, decode, encode

BASELINE_EPOCHS = 480
"""A person's baseline is their last 4 h: long enough to be mostly sleep, and bounded for all-day wear."""
SETTLED_EPOCHS = 240
CARRIED_EPOCHS = 60
"""Another night's baseline weighs as much as half an hour of this one."""


class Tracker(Stateful, ABC):
    @abstractmethod
    def update(self, value: float) -> float:
        """Take in this epoch's value, and return the statistic."""


class Fading(Tracker):
    """An exponentially weighted mean whose weights sum to one from the first epoch on."""

    saved = ("total", "weight")

    def __init__(self, half_life: float) -> None:
        self._keep = 0.5 ** (1 / half_life)
        self.total = 0.0
        self.weight = 0.0

    def update(self, value: float) -> float:
        self.total = self._keep * self.total + value
        self.weight = self._keep * self.weight + 1
        return self.total / self.weight


class Excess(Fading):
    """The value minus its exponentially weighted mean, this epoch included."""

    def update(self, value: float) -> float:
        return value - super().update(value)


class Step(Tracker):
    """The size of the value's latest change; 0 until there is one.

    An exact repeat is a sparse sensor's reading that still stands, and not a steady heart.
    """

    saved = ("last", "size")

    def __init__(self) -> None:
        self.last = math.nan
        self.size = 0.0

    def update(self, value: float) -> float:
        if abs(value - self.last) > 0:
            self.size = abs(value - self.last)
        self.last = value
        return self.size


class Likeness(Tracker):
    """The cosine between a spectrum and the exponentially weighted sum of the earlier ones."""

    saved = ("total",)

    def __init__(self, half_life: float) -> None:
        self._keep = 0.5 ** (1 / half_life)
        self.total = np.empty(0)

    def update(self, value: Any) -> float:
        earlier = self.total if len(self.total) == len(value) else np.zeros(len(value))
        self.total = self._keep * earlier + value
        lengths = math.sqrt((value @ value) * (earlier @ earlier))
        return float(value @ earlier) / lengths if lengths else math.nan


class Since(Tracker):
    """ln(1 + epochs since the value was last above a level). The start of the night counts as such a time."""

    saved = ("epochs",)
    _LONGEST = 240

    def __init__(self, above: float) -> None:
        self._above = above
        self.epochs = -1

    def update(self, value: float) -> float:
        self.epochs = 0 if value > self._above else min(self.epochs + 1, self._LONGEST)
        return math.log1p(self.epochs)


class OfPeak(Tracker):
    """The value as a share of the highest so far. That peak fades, so that all-day wear forgets it."""

    saved = ("peak",)
    _KEEP = 0.5 ** (1 / BASELINE_EPOCHS)

    def __init__(self) -> None:
        self.peak = 0.0

    def update(self, value: float) -> float:
        self.peak = max(value, self._KEEP * self.peak)
        return value / self.peak if self.peak > 0 else 0.0


class Baseline(Tracker):
    """Rolling quantiles of one person's values.

    They equal river's ``RollingQuantile``, which keeps two copies of the values for each level and can be
    restored only by playing them again. A server holds thousands of these.
    """

    def __init__(self) -> None:
        self._values = array("d")  # oldest first
        self._sorted = array("d")

    def _add(self, value: float) -> None:
        if len(self._values) == BASELINE_EPOCHS:
            del self._sorted[bisect_left(self._sorted, self._values.pop(0))]
        self._values.append(value)
        insort(self._sorted, value)

    def _quantile(self, level: float) -> float:
        place = level * (len(self._sorted) - 1)
        below = int(place)
        low = self._sorted[below]
        return low if place == below else low + (self._sorted[below + 1] - low) * (place - below)

    def summary(self) -> list[float]:
        """Evenly spaced quantiles for another night to `start_from`; none until the baseline has settled."""
        if len(self._values) < SETTLED_EPOCHS:
            return []
        levels = (np.arange(CARRIED_EPOCHS) + 0.5) / CARRIED_EPOCHS
        outside_in = np.argsort(-abs(levels - 0.5), kind="stable")  # so that both tails expire together
        return [float(f"{value:.5g}") for value in np.quantile(self._values, levels[outside_in])]

    def start_from(self, values: list[float]) -> None:
        for value in values:
            self._add(float(value))

    def save(self) -> dict[str, Any]:
        return {"values": encode(np.array(self._values))}

    def load(self, data: dict[str, Any]) -> None:
        values = decode(data["values"])
        if not np.isfinite(values).all():
            raise ValueError("a baseline holds a value that is not a number")
        self._values = (self._values + array("d", values.tolist()))[-BASELINE_EPOCHS:]
        self._sorted = array("d", np.sort(self._values).tobytes())


class Relative(Baseline):
    """The value minus the person's median."""

    def update(self, value: float) -> float:
        self._add(value)
        return value - self._quantile(0.5)


class Robust(Baseline):
    """The value on the person's own scale. ``floor`` keeps a flat start from magnifying noise."""

    _LIMIT = 4.0

    def __init__(self, floor: float) -> None:
        super().__init__()
        self._floor = floor

    def update(self, value: float) -> float:
        self._add(value)
        low, median, high = self._quantile(0.25), self._quantile(0.5), self._quantile(0.75)
        return max(-self._LIMIT, min(self._LIMIT, (value - median) / (high - low + self._floor)))


class ZScore(Tracker):
    """(value - mean) / SD over the person's baseline, this epoch included; 0 while nothing has varied."""

    saved = ("values",)

    def __init__(self) -> None:
        self.values = np.empty(0)

    def update(self, value: float) -> float:
        self.values = np.append(self.values[1 - BASELINE_EPOCHS :], value)
        offsets = self.values - value  # exactly zero for a constant, where a mean would leave rounding
        spread = offsets.std()
        return float(-offsets.mean() / spread) if spread > 0 else 0.0

    def load(self, data: dict[str, Any]) -> None:
        super().load(data)
        if self.values.ndim != 1 or not np.isfinite(self.values).all():
            raise ValueError("a baseline holds a value that is not a number")
