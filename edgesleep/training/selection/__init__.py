"""The feature selectors, by name."""

from collections.abc import Callable, Mapping
from functools import partial

from edgesleep.training.selection.base import Selector
from edgesleep.training.selection.cfs import CfsSelector
from edgesleep.training.selection.mahal import MahalSelector
from edgesleep.training.selection.ranking import METHODS, RankingSelector
from edgesleep.training.selection.sequential import SequentialSelector

__all__: list[str] = []

SELECTORS: Mapping[str, Callable[[], Selector] | None] = {
    "mahal": MahalSelector,
    "sfs": SequentialSelector,
    "sfs-stop": partial(SequentialSelector, significance=0.01),  # Zoubek's level.
    "sbs": partial(SequentialSelector, direction="backward"),
    "cfs": CfsSelector,
    **{method: partial(RankingSelector, method) for method in METHODS},
    "none": None,
}
"""A selector's ``fit`` takes ``groups``, ``log_prior`` and ``max_features``."""
