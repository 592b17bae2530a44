"""The registry's features in terms of what the C core can do. `core/edgesleep_core.h` names the same."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from edgesleep.errors import ModelError
from edgesleep.features import trackers
from edgesleep.features.series import HALF_WINDOW, Feature, Series

SIGNALS = ("acceleration", "counts", "heart_rate")
"""Those that the core takes."""


@dataclass(frozen=True)
class Operation:
    name: str
    a: float = 0.0
    b: float = 0.0


MEASURES: Mapping[str, str] = {
    "counts": "ES_ACTIVITY",
    "enmo_mg": "ES_ENMO_MG",
    "angle_change_deg": "ES_ANGLE_CHANGE_DEG",
    "trunk_elevation_deg": "ES_ELEVATION_DEG",
    "hr_bpm": "ES_BPM",
    "hr_spread": "ES_BPM_RANGE",
    "hr_step": "ES_BPM_STEP",
}
"""The series that are computed from samples."""

# A mapped series is a Python function, which cannot be read. A test compares each of these with its own.
_MAPPED: Mapping[str, Operation] = {
    **dict.fromkeys(
        ("log_counts", "log_recent_counts", "log_enmo", "log_angle_change"), Operation("ES_LOG1P", 1)
    ),
    **dict.fromkeys(("restless3", "restless10"), Operation("ES_LOGISTIC", 2.5, 2)),
    "log_nac": Operation("ES_LOG1P", 1000),
    "moved": Operation("ES_ABOVE", 0),
    "bac": Operation("ES_ABOVE", 15),
    "log_hr": Operation("ES_LOG", 0),
    "log_hr_jump_log": Operation("ES_LOG", 0.01),
}
_TRACKERS: Mapping[type[trackers.Tracker], Callable[[Any], Operation]] = {
    trackers.Fading: lambda tracker: Operation("ES_FADING", tracker._keep),
    trackers.Excess: lambda tracker: Operation("ES_EXCESS", tracker._keep),
    trackers.Step: lambda _: Operation("ES_STEP"),
    trackers.Since: lambda tracker: Operation("ES_SINCE", tracker._above, tracker._LONGEST),
    trackers.OfPeak: lambda tracker: Operation("ES_OF_PEAK", tracker._KEEP),
    trackers.Relative: lambda _: Operation("ES_RELATIVE"),
    trackers.Robust: lambda tracker: Operation("ES_ROBUST", tracker._floor, tracker._LIMIT),
}
# By the last word of the name of a feature that has a statistic of its own.
_STATISTICS = {"autocorrelation": "ES_AUTOCORRELATION", "nonzero": "ES_NONZERO"}


@dataclass(frozen=True)
class Step:
    """How the core makes one series. `source` is the place of an earlier step, or else a measure."""

    name: str
    operation: Operation
    source: int | str
    tracker: int | None
    baseline: int | None
    cells: range
    """Where the window keeps its latest values."""


@dataclass(frozen=True)
class View:
    """How the core makes one feature of the values of a step, from epoch `first` to `last`."""

    feature: Feature
    step: int
    first: int
    last: int
    statistic: str


@dataclass(frozen=True)
class Program:
    """All that the core must do for some features."""

    steps: tuple[Step, ...]
    views: tuple[View, ...]


def program_for(features: Iterable[Feature]) -> Program:
    """Walk the features' series. Raise `ModelError`, naming the feature, if the core cannot make one."""
    features = list(features)
    operations: dict[str, tuple[Series, Operation]] = {}  # each after its source
    for feature in features:
        if feature.signal not in SIGNALS:
            raise ModelError(
                f"the feature {feature.name!r} reads {feature.signal}, and firmware takes only "
                "acceleration, counts and heart rate"
            )
        for series in _lineage(feature.series):
            if not (operation := _operation(series)) or not _statistic(feature):
                raise ModelError(f"the feature {feature.name!r} has no counterpart in C")
            operations.setdefault(series.name, (series, operation))

    places = list(operations)
    views = tuple(_view(feature, places.index(feature.series.name)) for feature in features)
    tracked: dict[str, int] = {}
    baselines: dict[int | str, int] = {}  # by source: 2 kB each, so those of one series are shared
    steps, cells = [], range(0)
    for place, (name, (series, operation)) in enumerate(operations.items()):
        source = places.index(series.source.name) if series.source else MEASURES[name]
        tracker = baseline = None
        if series.tracker and isinstance(series.tracker(), trackers.Baseline):
            baseline = baselines.setdefault(source, len(baselines))
        elif series.tracker:
            tracker = tracked.setdefault(name, len(tracked))
        # A final state is of the epoch half a window back, and its features look back from there.
        kept = max((HALF_WINDOW + 1 - min(view.first, 0) for view in views if view.step == place), default=0)
        cells = range(cells.stop, cells.stop + kept)
        steps.append(Step(name, operation, source, tracker, baseline, cells))
    return Program(tuple(steps), views)


def _view(feature: Feature, step: int) -> View:
    return View(feature, step, feature.span.start, feature.span.stop - 1, _statistic(feature))


def _lineage(series: Series) -> list[Series]:
    return [*_lineage(series.source), series] if series.source else [series]


def _operation(series: Series) -> Operation | None:
    if series.tracker:
        read = _TRACKERS.get(type(tracker := series.tracker()))
        return read(tracker) if read else None
    if series.source:
        return _MAPPED.get(series.name)
    return Operation("ES_MEASURED") if series.name in MEASURES else None


def _statistic(feature: Feature) -> str:
    """Empty if the core lacks it."""
    return _STATISTICS.get(feature.name.rpartition("_")[2], "") if feature.statistic else "ES_MEAN"
