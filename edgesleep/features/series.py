"""The records that features are defined with."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from edgesleep.features.trackers import Excess, Fading, Relative, Robust, Since, Step, Tracker
from edgesleep.samples import Floats

HALF_WINDOW = 10
"""Epochs on each side of the one that is scored."""


@dataclass(frozen=True)
class Series:
    """One number for each epoch, known when the epoch closes. NaN is missing.

    It is ``compute`` of its ``source`` series, or of the clean signal if it has none; or else what a
    ``tracker`` makes of its source over the night.
    """

    name: str
    signal: str
    description: str
    compute: Callable[[Any], Any] | None = None
    source: "Series | None" = None
    tracker: Callable[[], Tracker] | None = None
    together: bool = False
    """Whether ``compute`` turns a list of several epochs' values into one of results, to save time."""

    def mapped(self, name: str, description: str, compute: Callable[[Any], Any]) -> "Series":
        return Series(name, self.signal, description, compute, self)

    def tracked(self, name: str, description: str, tracker: Callable[[], Tracker]) -> "Series":
        return Series(name, self.signal, description, source=self, tracker=tracker)

    def fading(self, half_life: int) -> "Series":
        text = f"running mean of {self.name} with a half-life of {half_life} epochs"
        return self.tracked(f"{self.name}_ew{half_life}", text, lambda: Fading(half_life))

    def excess(self, half_life: int) -> "Series":
        text = f"{self.name} minus its running mean with a half-life of {half_life} epochs"
        return self.tracked(f"{self.name}_excess{half_life}", text, lambda: Excess(half_life))

    def jump(self) -> "Series":
        text = f"size of the latest change of {self.name} between epochs"
        return self.tracked(f"{self.name}_jump", text, Step)

    def relative(self) -> "Series":
        return self.tracked(f"{self.name}_rel", f"{self.name} minus its median over the last 4 h", Relative)

    def robust(self, floor: float) -> "Series":
        text = f"({self.name} - median) / (interquartile range + {floor:g}) over the last 4 h, within -4 to 4"
        return self.tracked(f"{self.name}_z", text, lambda: Robust(floor))

    def since(self, name: str, above: float) -> "Series":
        text = f"ln(1 + epochs since {self.name} was above {above:g}), up to 2 h"
        return self.tracked(name, text, lambda: Since(above))


@dataclass(frozen=True, eq=False)
class Feature:
    """The mean of a series over epochs ``first`` to ``last``, counted from the one that is scored.

    Missing epochs are left out. A span with none left takes the scored epoch's own value.
    """

    name: str
    series: Series
    description: str
    first: int = 0
    last: int = 0
    statistic: Callable[[Floats], float] | None = None
    """What to take of the span's values in place of their mean."""

    @property
    def signal(self) -> str:
        return self.series.signal

    @property
    def span(self) -> range:
        """The epochs from ``first`` to ``last`` that lie within the window."""
        return range(max(self.first, -HALF_WINDOW), min(self.last, HALF_WINDOW) + 1)

    @property
    def causal(self) -> bool:
        """Whether it is known when the epoch closes, so that the provisional state may use it."""
        return self.last <= 0


def views(series: Series, spans: tuple[int, ...] = (), half_lives: tuple[int, ...] = ()) -> Iterator[Feature]:
    """A series over its epoch, over ``spans`` of the window's past and future, and as running means."""
    name = series.name
    for plain in (series, *map(series.fading, half_lives)):
        yield Feature(plain.name, plain, plain.description)
    for n in spans:
        yield Feature(f"{name}_past{n}", series, f"mean of {name} over this epoch and the {n} before", -n, 0)
        yield Feature(f"{name}_next{n}", series, f"mean of {name} over the next {n} epochs", 1, n)


def usual_views(*series: Series) -> tuple[Feature, ...]:
    """Each series over its epoch, over 2 and 10 epochs before and after, and as a running mean."""
    return tuple(feature for one in series for feature in views(one, (2, 10), (20,)))
