"""The one way in which a recording is scored: its model, its prior, and whether it is a night or days."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, takewhile
from typing import Any

from edgesleep.features.stream import Row
from edgesleep.features.window import RUN_EPOCHS
from edgesleep.model import ModelSource, load_model, shipped_names
from edgesleep.recording import (
    LONGEST_NIGHT_S,
    NEAR_S,
    Recording,
    as_they_come,
    in_memory,
    last_stamp_s,
    length_s,
)
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import Night, Told, review
from edgesleep.scoring.nights import is_of_days, nights_of_days
from edgesleep.scoring.playback import play
from edgesleep.scoring.setup import Setup, is_within
from edgesleep.scoring.timeline import SCALE_FREE_MODEL
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.states import State

_PRIOR_OFF = f"over {LONGEST_NIGHT_S / 3600:g} h long, so the time-of-night prior is off"
_TOO_LATE = (
    f"warning: the stream was taken for one night, and had the time-of-night prior for its first "
    f"{LONGEST_NIGHT_S / 3600:g} h; give --no-prior for a stream of days"
)

_log = logging.getLogger(__name__)


def score(
    recording: Recording,
    model: ModelSource | None = None,
    *,
    lights_off_s: float | None = None,
    prior: bool = True,
    worn_on: str | None = None,
) -> list[State]:
    """As `edgesleep.score`, of a recording that has been read."""
    replay = Replay(recording, _log.warning, model, lights_off_s=lights_off_s, prior=prior, worn_on=worn_on)
    return list(chain.from_iterable(replay.play()))


class Replay(TracingMonitor):
    """A monitor for one recording. Its arguments are those of `score`, and these:

    Args:
        note: Is told what was chosen for the user.
        rising_s: Seconds from the start to rising, if the user gave it.
        recorded: How it was scored live. That makes it one night however long, and gives the defaults.
        streamed: Whether it can be read only once, as it arrives.
        trace: Whether to keep `entries`.
        profile: The sleeper's. A recorded night has its own instead.
    """

    def __init__(
        self,
        recording: Recording,
        note: Callable[[str], None],
        model: ModelSource | None = None,
        *,
        lights_off_s: float | None = None,
        prior: bool = True,
        worn_on: str | None = None,
        rising_s: float | None = None,
        recorded: Setup | None = None,
        streamed: bool = False,
        trace: bool = False,
        profile: dict[str, Any] | None = None,
    ) -> None:
        setup = recorded or Setup(recording.start, profile=profile)
        self.model, remark = model_for(recording, setup.model if model is None else model)
        if remark:
            note(f"{recording.name}: {remark}")
        self.options: dict[str, Any] = {
            "start": setup.start,
            "lights_off_s": setup.lights_off_s if lights_off_s is None else lights_off_s,
            "prior": setup.prior and prior,
        }
        """For a server or the store. ``prior`` turns false once the recording is known to be of days."""
        super().__init__(self.model, profile=setup.profile, worn_on=worn_on, **self.options)
        self.require(recording.signals)
        self.recording, self._note, self._trace = recording, note, trace
        self._recorded, self._streamed = recorded, streamed
        self.told = Told((setup.lights_off_s or None) if lights_off_s is None else lights_off_s, rising_s)
        self._end, self._reached_s = setup.end, setup.end["reached_s"] if setup.end else math.inf
        self._undecided = prior and lights_off_s is None and not recorded
        self._held: list[Row] = []

    def measure(self, *, urgent: bool) -> float:
        """Its length in seconds, read no further than a night, or 0 if that is not worth a pass.

        It is worth one for ``urgent`` states, which cannot be held back until the prior is decided.
        """
        if (last_s := last_stamp_s(self.recording)) < LONGEST_NIGHT_S - NEAR_S:
            self._undecided = False
            return last_s
        if self._streamed or not (in_memory(self.recording) or (self._undecided and urgent)):
            return 0.0
        self._decide(known_s := length_s(self.recording, LONGEST_NIGHT_S))
        self._undecided = False
        return known_s

    def play(self, speed: float | None = None) -> Iterator[list[State]]:
        """Yield the states as they come, at ``speed`` times real time or without waiting."""
        if self._streamed:
            return play(self, partial(as_they_come, self.recording), speed)
        return play(self, self.recording.blocks, speed, RUN_EPOCHS * EPOCH_S)

    def play_opening(self) -> list[State]:
        """Of a recording's first minutes alone: the states before the first final one."""
        self._decide(last_stamp_s(self.recording))
        self._undecided = False
        states = (state for block in self.recording.blocks(EPOCH_S) for state in self.push(*block))
        return list(takewhile(lambda state: not state.final, states))

    def finish(self) -> list[State]:
        """A recorded night ends where it ended live, even if no samples came in its last hours."""
        end, self._end, self._undecided = self._end, None, False
        states = (self.advance(end["clock_s"]) if end else []) + super().finish()
        return [state for state in states if is_within(state, self._reached_s)]

    def nights(self, states: Sequence[State]) -> list[Night] | None:
        """The nights among the states of many days; None if they are one night."""
        days = is_of_days(states) and not self._recorded
        return nights_of_days(map(Entry.of, states), self.told) if days else None

    def review(self, states: Sequence[State]) -> Night:
        """The states as one night."""
        return review(map(Entry.of, states), self.told)

    def _decide(self, known_s: float) -> None:
        if self._undecided and known_s > LONGEST_NIGHT_S:
            self._undecided = self.options["prior"] = False
            self._drop_prior()
            self._note(f"{self.recording.name}: {_TOO_LATE if self._streamed else _PRIOR_OFF}")

    def _answer(self, rows: Iterable[Row]) -> list[State]:
        """Rows wait until the length is known, so that all have the prior or none has. A stream's cannot."""
        self._held += rows
        self._decide(self.clock_s)
        if self._undecided and not self._streamed:
            return []
        rows, self._held = self._held, []
        return super()._answer(rows)

    def _answered(self, row: Row, state: State, bedtime_s: float | None, up: bool | None) -> State:
        state = replace(state, _signs=self._signs(row, state, up))
        if self._trace and is_within(state, self._reached_s):
            super()._answered(row, state, bedtime_s, up)
        return state


def model_for(recording: Recording, model: ModelSource | None) -> tuple[ModelSource | None, str | None]:
    """The model that suits the scale of a recording's counts, and what its user must be told."""
    if recording.count_scale == "actigraph" or "counts" not in recording.signals:
        return model, None
    cause = "its counts are not on ActiGraph's scale"
    if model is None:
        return SCALE_FREE_MODEL, f"{cause}, so the scale-free model {SCALE_FREE_MODEL} scores them"
    loaded = load_model(model)
    shipped = loaded.name in shipped_names() and loaded.metadata == load_model(loaded.name).metadata
    if shipped and loaded.name != SCALE_FREE_MODEL and "counts" in loaded.signals:
        return model, (
            f"warning: {cause}, to which the model {loaded.name} was fitted; "
            f"use {SCALE_FREE_MODEL}, or a model from `edgesleep calibrate`"
        )
    return model, None
