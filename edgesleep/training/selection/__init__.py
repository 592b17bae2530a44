"""The feature selectors, by name."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from edgesleep.features.sets.zoubek import feature_groups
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


def selector_for(name: str, features: Sequence[str]) -> Callable[[], Selector] | None:
    """What makes the selector of this name for these columns. A sequential one gets their groups."""
    make = SELECTORS[name]
    if make and isinstance(make(), SequentialSelector):
        return lambda: make().set_params(feature_groups=feature_groups(features))
    return make
