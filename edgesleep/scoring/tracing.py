"""A monitor that also hands out what lay behind each state, for keeping and drawing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from edgesleep.errors import CheckpointError
from edgesleep.features.stream import FeatureStream, Row
from edgesleep.model import Model, ModelSource, night_epoch
from edgesleep.monitor import Monitor
from edgesleep.odds import shifted
from edgesleep.personal.profile import LearningError, Profile, build
from edgesleep.samples import Floats
from edgesleep.states import Signs, State

NIGHT_EPOCH = "night_epoch"
"""Kept with an epoch's features when its place in the prior does not follow from lights off."""


@dataclass(frozen=True, slots=True)
class Entry:
    state: State
    counts: float | None = None
    bpm: float | None = None
    feature_names: tuple[str, ...] = ()
    features: bytes | None = None
    """Little-endian float32, for a final state that a model gave."""
    up: bool | None = None
    """True if the person was plainly up, and False only if their trunk was seen to be lying."""
    rmssd_ms: float | None = None
    """Of the epoch's clean beats."""

    @classmethod
    def of(cls, state: State) -> Self:
        """With all that the state carries, which is nothing more unless `score` gave it."""
        return cls(state, **(state._signs or Signs())._asdict())


class TracingMonitor(Monitor):
    """Gives the same states as a `Monitor`, but for a sleeper's ``profile``. Call `entries` after a push."""

    def __init__(self, *arguments: Any, profile: dict[str, Any] | None = None, **options: Any) -> None:
        self._profile = Profile.from_dict(profile)
        self._entries: list[Entry] = []
        super().__init__(*arguments, **options)

    def _also(self) -> tuple[str, ...]:
        # The last two let a staging model score the night afterwards.
        return ("counts", "hr_bpm", "rr_mean_ms", "clean_rmssd_ms", "log_hr_rel_next10", "moved_next5")

    def _attach(self, stream: FeatureStream, models: Sequence[Model]) -> None:
        self._traced = stream
        self._shown = {name: stream.names.index(name) for name in self._also() if name in stream.names}
        self._builds = {model: build(model) for model in models}
        if self._profile.use_baselines:
            for name, baseline in stream.baselines.items():
                baseline.start_from(self._profile.baselines.get(name, []))
        self._profile = replace(self._profile, baselines={})  # from here on they are the stream's state

    @property
    def clock_s(self) -> float:
        """The latest time that is known to have come."""
        return max(self._traced.cutter.clock, 0.0)

    def baselines(self) -> dict[str, list[float]]:
        """Those that have settled, for the next night's profile."""
        self._traced.catch_up()
        return {name: values for name, one in self._traced.baselines.items() if (values := one.summary())}

    def save(self) -> dict[str, Any]:
        return super().save() | ({} if self._profile == Profile() else {"profile": self._profile.to_dict()})

    @classmethod
    def restore(cls, saved: dict[str, Any], model: ModelSource | None = None) -> Self:
        monitor = super().restore(saved, model)
        try:
            monitor._profile = Profile.from_dict(saved.get("profile"))
        except LearningError as error:
            raise CheckpointError(f"the checkpoint cannot be used: {error}") from error
        return monitor

    def entries(self) -> list[Entry]:
        """One for each state since the last call."""
        entries, self._entries = self._entries, []
        return entries

    def _corrected(self, probabilities: Floats, model: Model, head: str) -> Floats:
        return shifted(probabilities, self._profile.shift(self._builds[model], head))

    def _answered(self, row: Row, state: State, bedtime_s: float | None, up: bool | None) -> State:
        names, features = self._kept(row, state, bedtime_s) if row.final and state.model else ((), None)
        signs = state._signs or self._signs(row, state, up)
        self._entries.append(Entry(state, feature_names=names, features=features, **signs._asdict()))
        return state

    def _signs(self, row: Row, state: State, up: bool | None) -> Signs:
        seen = {n: float(row.values[i]) for n, i in self._shown.items() if not math.isnan(row.values[i])}
        bpm = seen.get("hr_bpm", 60_000 / seen["rr_mean_ms"] if "rr_mean_ms" in seen else None)
        return Signs(seen.get("counts"), bpm, up if state.model else None, seen.get("clean_rmssd_ms"))

    def _kept(self, row: Row, state: State, bedtime_s: float | None) -> tuple[tuple[str, ...], bytes]:
        self._traced.catch_up()
        names, values = self._traced.names, row.values
        if bedtime_s is not None:
            names, values = (*names, NIGHT_EPOCH), np.append(values, night_epoch(state.time, bedtime_s))
        return names, values.astype("<f4").tobytes()
