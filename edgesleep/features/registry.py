"""Every feature by name.

Model files refer to features by name, so never alter what a name computes: add another name.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module
from typing import TypeVar

from edgesleep.errors import ModelError
from edgesleep.features import clean_beats, heart_rate, hrv, motion, posture
from edgesleep.features.series import Feature
from edgesleep.features.sets import portable
from edgesleep.signals.sources import derivable

__all__ = ["FEATURES", "SETS", "default_signals", "derivable", "expand", "lookup", "names_for"]

# A module may have FEATURES, which training chooses from by default, and SETS, which a user names.
_MODULES = (
    *("motion", "heart_rate", "hrv", "sets.portable", "sets.el_manzalawy", "electrodes"),
    *("sets.zoubek", "sets.najdi", "sets.noviyanto_foussier"),
)
# Monitors themselves read `posture` and `clean_beats`, which are not listed above.
_OF_WEARABLES = (motion, heart_rate, hrv, posture, clean_beats)
_WEARABLE = {
    feature.name: feature
    for group in (*portable.SETS.values(), *(m.FEATURES for m in _OF_WEARABLES))
    for feature in group
}

_T = TypeVar("_T")


class _OnDemand(Mapping[str, _T]):
    """Loads all only for what is not ``known``, so that a device does not hold the laboratory's features."""

    def __init__(self, load: Callable[[], Mapping[str, _T]], known: Mapping[str, _T]) -> None:
        self._all, self._known = functools.cache(load), known

    def __getitem__(self, name: str) -> _T:
        return self._known[name] if name in self._known else self._all()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())


def _default() -> list[Feature]:
    modules = (import_module(f"{__package__}.{name}") for name in _MODULES)
    return [feature for module in modules for feature in getattr(module, "FEATURES", ())]


def _sets() -> dict[str, Iterable[Feature]]:
    modules = (import_module(f"{__package__}.{name}") for name in _MODULES)
    return {name: members for module in modules for name, members in getattr(module, "SETS", {}).items()}


FEATURES: Mapping[str, Feature] = _OnDemand(
    lambda: {f.name: f for group in (_default(), *_sets().values()) for f in group} | _WEARABLE, _WEARABLE
)
SETS: Mapping[str, tuple[str, ...]] = _OnDemand(
    lambda: {name: tuple(f.name for f in group) for name, group in _sets().items()}, {}
)


def expand(names: Iterable[str]) -> tuple[str, ...]:
    """The features that these names of features and of sets stand for, each once."""
    members = (member for name in names for member in SETS.get(name, (name,)))
    return tuple(dict.fromkeys(feature.name for feature in lookup(members)))


def lookup(names: Iterable[str]) -> list[Feature]:
    names = list(names)
    for name in names:
        if name not in FEATURES:
            import difflib

            close = difflib.get_close_matches(name, [*FEATURES, *SETS], n=1)
            raise ModelError(f"unknown feature {name!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
    return [FEATURES[name] for name in names]


def names_for(signals: Iterable[str]) -> tuple[str, ...]:
    """The features of these signals that training chooses from by default."""
    signals = set(signals)
    return tuple(feature.name for feature in _default() if feature.signal in signals)


def default_signals(recorded: Iterable[str]) -> frozenset[str]:
    """The signals to train on.

    Heart rate derived from RR would only repeat RR's own features, breathing derived from the ECG is less
    sure than a belt's, and the ECG's waveform and QRS areas tell people apart better than states.
    """
    recorded = set(recorded)
    return derivable(recorded) - ({"heart_rate", "respiration"} - recorded) - {"ecg", "edr"}
