"""The one way in which a recording is scored: its model, its prior, and whether it is a night or days."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from edgesleep.features.stream import Row
from edgesleep.model import ModelSource, load_model, shipped_names
from edgesleep.recording import LONGEST_NIGHT_S, Recording, as_they_come, in_memory, length_s
from edgesleep.scoring.nights import Night, find_nights
from edgesleep.scoring.playback import play
from edgesleep.scoring.setup import Setup, is_within
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.states import State

SCALE_FREE_MODEL = "ucvc"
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
    """Score a whole recording, as a `Monitor` would have live.

    Args:
        recording: From `read`, or made from chunks.
        model: As for `Monitor`. Counts that are not on ActiGraph's scale get ``ucvc`` by default.
        lights_off_s: Seconds from the start to lights off. None takes the start for lights off, but
            turns the prior off if the recording is over 16 h long.
        prior: Whether to use the time of night.
        worn_on: As for `Monitor`.

    Returns:
        A provisional and a final state for each 30 s epoch, in the order in which they came about.

    Raises:
        ModelError: The model cannot be loaded, or does not suit the signals.
        OptionError: An argument is out of range.
        SampleError: The stamps or units are plainly wrong.

    >>> from edgesleep import Counts
    >>> still_hour = Recording("nap", [Counts(range(0, 3600, 30), [0] * 120)])
    >>> final = [state for state in score(still_hour) if state.final]
    >>> len(final), final[-1].state
    (120, 'sleep')
    """
    replay = Replay(recording, _log.warning, model, lights_off_s=lights_off_s, prior=prior, worn_on=worn_on)
    return list(chain.from_iterable(replay.play(replay.monitor())))


class Replay:
    """How one recording is to be scored. Its arguments are those of `score`, and these:

    Args:
        note: Is told what was chosen for the user.
        recorded: How it was scored live. That makes it one night however long, and gives the defaults.
        streamed: Whether it can be read only once, as it arrives.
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
        recorded: Setup | None = None,
        streamed: bool = False,
    ) -> None:
        self.recording, self._note = recording, note
        self._recorded, self._streamed, self._told_s = recorded, streamed, lights_off_s
        setup = recorded or Setup(recording.start)
        self.model, remark = model_for(recording, setup.model if model is None else model)
        if remark:
            note(f"{recording.name}: {remark}")
        lights_off_s = setup.lights_off_s if lights_off_s is None else lights_off_s
        self.setup = replace(setup, lights_off_s=lights_off_s, prior=setup.prior and prior, worn_on=worn_on)
        self._undecided = self.setup.prior and self._told_s is None and not recorded

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for a monitor, here or on a server."""
        return {name: getattr(self.setup, name) for name in ("start", "lights_off_s", "prior", "worn_on")}

    def measure(self, *, urgent: bool) -> float:
        """Its length in seconds, read no further than a night, or 0 if that is not worth a pass.

        It is worth one for ``urgent`` states, which cannot be held back until the prior is decided.
        """
        if self._streamed or not (in_memory(self.recording) or (self._undecided and urgent)):
            return 0.0
        self._decide(known_s := length_s(self.recording, LONGEST_NIGHT_S))
        return known_s

    def monitor(self, *, trace: bool = False, profile: dict[str, Any] | None = None) -> TracingMonitor:
        """One to `play` on. It keeps entries only with ``trace``. A recorded night has its own profile."""
        options = self.options | {"profile": self._recorded.profile if self._recorded else profile}
        monitor = _ReplayMonitor(
            self.model,
            end=self.setup.end,
            undecided=self._undecided,
            wait=not self._streamed,
            trace=trace,
            **options,
        )
        monitor.require(self.recording.signals)
        return monitor

    def play(self, monitor: TracingMonitor, speed: float | None = None) -> Iterator[list[State]]:
        """Yield the states as they come. Afterwards, ``setup.prior`` says whether they had the prior."""
        blocks = partial(as_they_come, self.recording) if self._streamed else self.recording.blocks
        yield from play(monitor, blocks, speed)
        self._decide(monitor.clock_s)

    def nights(self, states: Sequence[State]) -> list[Night] | None:
        """The nights among the states of many days; None if they are one night."""
        days = states and states[-1].time >= LONGEST_NIGHT_S and not self._recorded
        return find_nights(states, self._told_s) if days else None

    def _decide(self, known_s: float) -> None:
        if self._undecided and known_s > LONGEST_NIGHT_S:
            self.setup = replace(self.setup, prior=False)
            self._note(f"{self.recording.name}: {_TOO_LATE if self._streamed else _PRIOR_OFF}")
        self._undecided = False


class _ReplayMonitor(TracingMonitor):
    """Ends a recorded night where it ended live, even if no samples came in its last hours.

    An ``undecided`` prior goes off if the samples outlast a night, which spares a pass to learn their length.
    With ``wait``, no state is given until that is known, so that all of them have the prior or none has.
    """

    def __init__(
        self,
        model: ModelSource | None,
        *,
        end: dict[str, float] | None,
        undecided: bool,
        wait: bool,
        trace: bool,
        **options: Any,
    ) -> None:
        super().__init__(model, **options)
        self._end, self._undecided, self._wait, self._trace = end, undecided, wait, trace
        self._reached_s = end["reached_s"] if end else math.inf
        self._held: list[Row] = []

    def finish(self) -> list[State]:
        end, self._end, self._wait = self._end, None, False
        states = (self.advance(end["clock_s"]) if end else []) + super().finish()
        return [state for state in states if is_within(state, self._reached_s)]

    def _answer(self, rows: Iterable[Row]) -> list[State]:
        self._held += rows
        if self._undecided and self.clock_s > LONGEST_NIGHT_S:
            self._undecided = False
            self._drop_prior()
        if self._undecided and self._wait:
            return []
        rows, self._held = self._held, []
        return super()._answer(rows)

    def _answered(self, row: Row, state: State, bedtime_s: float | None) -> None:
        if self._trace and is_within(state, self._reached_s):
            super()._answered(row, state, bedtime_s)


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
