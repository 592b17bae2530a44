"""Wake, NREM and REM for a night that was scored as sleep and wake, from the features kept with it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from edgesleep.model import Model, load_model, night_epoch, weights_for
from edgesleep.scoring.hindsight import Night
from edgesleep.scoring.tracing import Entry
from edgesleep.stages import WAKE, decide
from edgesleep.states import State
from edgesleep.summary import summarize

STAGING_MODELS = ("rr-stages", "motion-hr-stages")
"""Best first: only the first has been scored on a cohort that it was not trained on."""
_LEAST_SHARE = 0.5  # of the sleep; with less, the minutes of each stage would mislead
_PRESENT_WITH = {"counts": "counts", "heart_rate": "hr_bpm", "rr": "rr_mean_ms"}

Features = Mapping[int, Mapping[str, float]]
"""By epoch and name. NaN is missing."""


def features_of(entries: Iterable[Entry]) -> Features:
    """Of entries that still carry their features, as those of a `TracingMonitor` do."""
    return {
        entry.state.epoch: dict(zip(entry.feature_names, np.frombuffer(kept, "<f4").tolist(), strict=True))
        for entry in entries
        if (kept := entry.features)
    }


def stages(
    states: Sequence[State], features: Features, bedtime_s: float = 0.0, prior: bool = True
) -> list[State] | None:
    """The same states, one an epoch, with stages; None if under half of the sleep can be given one.

    No epoch changes between sleep and wake. Sleep whose features are lacking stays without a stage, and
    a night that a staging model scored keeps its own.
    """
    if any(state.stage not in (None, WAKE) for state in states):
        return list(states)
    asleep = [state for state in states if state.state == "sleep"]
    found: dict[int, str] = {}
    for model in map(load_model, STAGING_MODELS):
        left = [s for s in asleep if s.epoch not in found and _can_read(model, features.get(s.epoch, {}))]
        if left:
            rows = [[features[state.epoch][name] for name in model.features] for state in left]
            since = [night_epoch(state.time, bedtime_s) for state in left] if prior else None
            probabilities, _ = model.predict("final", rows, since)
            classes = decide(probabilities, np.inf, weights_for(model.stage_weights, "final", prior))
            found |= {state.epoch: model.classes[n] for state, n in zip(left, classes, strict=True)}
    if not found or len(found) < _LEAST_SHARE * len(asleep):
        return None
    return [replace(s, stage=WAKE if s.state == "wake" else found.get(s.epoch)) for s in states]


def with_stages(night: Night, features: Features, prior: bool) -> Night:
    """The night with stages and their minutes, or as it was if it cannot give them."""
    staged = stages(night.states, features, night.bedtime_s or 0.0, prior and not night.nap)
    if staged is None:
        return night
    totals = summarize(staged)
    summary = replace(night.summary, stage_min=totals.stage_min, rem_latency_min=totals.rem_latency_min)
    return replace(night, states=tuple(staged), summary=summary)


def _can_read(model: Model, row: Mapping[str, float]) -> bool:
    """Whether the row has the model's features, and the epoch itself had each of the model's signals."""
    return all(name in row for name in model.features) and all(
        math.isfinite(row.get(_PRESENT_WITH[signal], math.nan)) for signal in model.signals
    )
