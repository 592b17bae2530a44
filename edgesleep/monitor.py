"""The streaming core: chunks in, states out."""

from collections.abc import Iterable, Sequence
from datetime import UTC, timedelta
from functools import partial
from itertools import islice
from typing import Any, Self

import numpy as np

from edgesleep import checkpoint, odds, wall_time
from edgesleep.bedtime import Bedtime
from edgesleep.errors import CheckpointError, ModelError, OptionError, SampleError
from edgesleep.features import posture
from edgesleep.features.registry import lookup
from edgesleep.features.stream import GRACE_S, FeatureStream, Row
from edgesleep.features.window import RUN_EPOCHS
from edgesleep.handover import Handover
from edgesleep.model import (
    HEADS,
    Model,
    ModelSource,
    load_model,
    night_epoch,
    shipped_names,
    weights_for,
)
from edgesleep.model_choice import Answer, ModelChoice, with_fallbacks
from edgesleep.samples import (
    EPOCH_S,
    Chunk,
    Contact,
    Floats,
    any_dated,
    checked_start,
    first_moment,
    from_start,
)
from edgesleep.signals.sources import SOURCES, derivable
from edgesleep.stages import decide
from edgesleep.states import State, StateName

WORN_ON = ("chest", "arm", "wrist")
"""Where a sensor can be said to be worn. Only the chest changes the scoring."""
_NO_START = "the wall time at 0 s is unknown, so a datetime cannot be placed: use Monitor(start=...)"


class Monitor:
    """Scores one night as its samples come. Once made, it touches no clock, thread, socket or file.

    Each 30 s epoch gets a provisional state as it closes, and a final one 10 epochs later. Someone who is
    plainly up is awake, and the time-of-night prior waits until they have gone to bed.

    Args:
        model: A shipped model's name, a file, or a loaded model. By default each epoch gets the best
            shipped model that its signals allow.
        start: The wall time at 0 s. Without a zone, it is local time. If it is not given and the
            chunks have datetimes, it is the earliest of those in the first push.
        lights_off_s: Seconds from the start to lights off, from which the prior counts.
        prior: Whether to use the time of night. Turn it off for naps and all-day wear.
        grace_s: Seconds, up to 3600, that an epoch waits for a signal that lags behind the others.
        worn_on: ``"chest"``, ``"arm"`` or ``"wrist"``. On the chest, with the x axis along the trunk,
            an upright trunk shows that the person is up. Elsewhere the model tells.

    Raises:
        OptionError: An argument is out of range.
        ModelError: The model cannot be loaded.

    >>> from edgesleep import HeartRate
    >>> monitor = Monitor()
    >>> states = monitor.push(HeartRate(range(70), [60] * 70))
    >>> [(state.epoch, state.final, state.model) for state in states]
    [(0, False, 'hr'), (1, False, 'hr')]
    >>> monitor = Monitor.restore(monitor.save())
    >>> [state.epoch for state in monitor.finish() if state.final]
    [0, 1, 2]
    """

    def __init__(
        self,
        model: ModelSource | None = None,
        *,
        start: wall_time.Moment | None = None,
        lights_off_s: float = 0.0,
        prior: bool = True,
        grace_s: float = GRACE_S,
        worn_on: str | None = None,
    ) -> None:
        if not abs(lights_off_s) < 1e9:
            raise OptionError(f"lights_off_s must be seconds from the start of the night, not {lights_off_s}")
        if not 0 <= grace_s <= 3600:
            raise OptionError(f"grace_s must be from 0 to 3600, not {grace_s}")
        if worn_on not in (None, *WORN_ON):
            raise OptionError(f"worn_on must be one of {', '.join(WORN_ON)}, or None, not {worn_on!r}")
        self._chosen = None if model is None else load_model(model)
        self._start = checked_start(start)
        self._lights_off_s = float(lights_off_s)
        self._prior = bool(prior)
        self._worn_on = worn_on
        self._bedtime = Bedtime(lights_off_s)
        self._handovers = {head: Handover() for head in HEADS}
        self._finished = False
        models = with_fallbacks(self._chosen)
        read = {signal for model in models for signal in model.signals}
        also = [feature.name for feature in lookup(self._also()) if feature.signal in read]
        also += [posture.elevation.name] if worn_on == "chest" else []
        names = tuple(dict.fromkeys([*(name for model in models for name in model.features), *also]))
        spare = {f.name for f in lookup(names) if f.signal not in models[0].signals}.difference(also)
        self._stream = FeatureStream(names, float(grace_s), postponed=spare)
        self._choice = ModelChoice(models, self._stream, on_chest=worn_on == "chest")
        self._attach(self._stream, models)

    def push(self, *chunks: Chunk) -> list[State]:
        """Take in samples. How they are divided among calls does not change the result.

        Args:
            chunks: Samples of any signals, stamped in seconds or timedeltas from the start of the night,
                or with datetimes. Those without a zone are read in the zone of the start.

        Returns:
            The states that they complete, in the order in which they came about.

        Raises:
            SampleError: The stamps or units are plainly wrong, or the night is finished.
        """
        self._refuse_if_finished()
        if not any_dated(chunks):
            return self._answer(self._stream.push(chunks))
        start = self._start or first_moment(chunks)
        if start and not self._start and self._stream.cutter.clock > -np.inf:
            raise SampleError(_NO_START)
        rows = self._stream.push(from_start(chunks, start, self._signal_reached_s))
        self._start = start  # only now, since a push that is refused must change nothing
        return self._answer(rows)

    def advance(self, time_s: float | timedelta | np.timedelta64 | wall_time.Moment) -> list[State]:
        """Let time pass, so that epochs close while no samples come.

        Args:
            time_s: Seconds from the start that the night has reached, or a timedelta or datetime.

        Returns:
            The states that this completes.

        Raises:
            SampleError: That is over 24 h after the latest time so far, or the night is finished.
        """
        self._refuse_if_finished()
        if not isinstance(time_s, float):
            now = Contact.of(np.array([time_s]), np.zeros(1))  # read as any stamp is
            if any_dated([now]) and not self._start:
                raise SampleError(_NO_START)
            time_s = float(from_start([now], self._start, lambda _: self._stream.cutter.clock)[0].time[0])
        return self._answer(self._stream.advance(time_s))

    def finish(self) -> list[State]:
        """End the night, and return the remaining states."""
        if self._finished:
            return []
        self._finished = True
        return self._answer(self._stream.finish())

    def require(self, signals: Iterable[str]) -> None:
        """Check, before any samples come, that the model can run.

        Args:
            signals: The names of the signals that will come, such as `Recording.signals`.

        Raises:
            ModelError: The model needs another signal, or no shipped model scores these.
        """
        signals = set(signals)
        has = ", ".join(sorted(signals)) or "no signal"
        if not self._chosen and not any(model.signals <= derivable(signals) for model in self._choice.models):
            raise ModelError(f"no shipped model scores {has}: train one, and name it as the model")
        if self._chosen and (missing := self._chosen.signals - derivable(signals)):
            needs = " and ".join(" or ".join(SOURCES[signal]) for signal in sorted(missing))
            raise ModelError(f"the model {self._chosen.name!r} needs {needs}, but the input has only {has}")

    @property
    def dropped(self) -> dict[str, int]:
        """How many samples were left out, by ``"signal: reason"``."""
        return dict(self._stream.tally.dropped)

    @property
    def converted(self) -> dict[str, int]:
        """How many samples were converted or repaired, by ``"signal: reason"``."""
        return dict(self._stream.tally.converted)

    def save(self) -> dict[str, Any]:
        """The monitor's whole state, as versioned plain data that JSON can hold."""
        chosen = self._chosen
        shipped = chosen is not None and chosen.name in shipped_names() and chosen is load_model(chosen.name)
        names = [model.name for model in self._choice.models]
        return {
            "format": checkpoint.FORMAT_VERSION,
            "model": chosen and {"name": chosen.name, "shipped": shipped},
            "start": self._start and checkpoint.encode_time(self._start),
            "lights_off_s": self._lights_off_s,
            "prior": self._prior,
            "grace_s": self._stream.cutter.grace_s,
            "worn_on": self._worn_on,
            "bedtime": self._bedtime.save(),
            "handover": {head: handover.save(names) for head, handover in self._handovers.items()},
            "finished": self._finished,
            "stream": self._stream.save(),
        }

    @classmethod
    def restore(cls, saved: dict[str, Any], model: ModelSource | None = None) -> Self:
        """Make a monitor that goes on where another was saved.

        Args:
            saved: What `save` returned, in this version of edgesleep or an earlier one.
            model: The model, which must be given again if it is not a shipped one.

        Raises:
            CheckpointError: The data is damaged or too new, or its model is missing.
        """
        try:
            saved = checkpoint.current(saved)
            if model is None and saved["model"]:
                model = saved["model"]["name"]
                if not saved["model"]["shipped"]:
                    raise CheckpointError(f"the checkpoint was made with the model {model!r}: pass it again")
            monitor = cls(
                model,
                start=saved["start"] and checkpoint.decode_time(saved["start"]),
                lights_off_s=saved["lights_off_s"],
                prior=saved["prior"],
                grace_s=saved["grace_s"],
                worn_on=saved["worn_on"],
            )
            monitor._bedtime = Bedtime(monitor._lights_off_s, begun=True)
            if saved["bedtime"] is not None:
                monitor._bedtime.load(saved["bedtime"])
            for head, handover in saved["handover"].items():
                monitor._handovers[head].load(handover)
            monitor._finished = bool(saved["finished"])
            monitor._stream.load(saved["stream"])
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise CheckpointError(f"the checkpoint is damaged: {type(error).__name__}: {error}") from error
        return monitor

    # The seams. A subclass may override or call the next six methods, and touches nothing else here.

    def _also(self) -> tuple[str, ...]:
        """More features to compute, if the models read their signals anyway."""
        return ()

    def _attach(self, stream: FeatureStream, models: Sequence[Model]) -> None:
        """Is shown, before any samples come, what will make the rows and what will score them."""

    def _answer(self, rows: Iterable[Row]) -> list[State]:
        """Score rows. An override may hold them back, and pass them on later in the same order."""
        states: list[State] = []
        rows = iter(rows)
        # Until the night has begun, each state may move the prior for the next.
        while run := list(islice(rows, RUN_EPOCHS if self._bedtime.begun or not self._prior else 1)):
            since = [night_epoch(row.epoch * EPOCH_S, self._bedtime.origin_s) for row in run]
            states += map(self._state, run, since, self._choice.answers(run, since if self._prior else None))
        return states

    def _drop_prior(self) -> None:
        """Score all further rows without the time of night."""
        self._prior = False

    def _corrected(self, probabilities: Floats, model: Model, head: str) -> Floats:
        """May change a model's probabilities before the epoch is called."""
        return probabilities

    def _answered(self, row: Row, state: State, bedtime_s: float | None, up: bool | None) -> State:
        """Is shown each state, and returns it. ``bedtime_s`` is where the prior begins, if not lights off.

        ``up`` is False only if the trunk is seen to be lying. A model can tell only that someone is up.
        """
        return state

    def _refuse_if_finished(self) -> None:
        if self._finished:
            raise SampleError("this night is finished: make a new Monitor for the next one")

    def _signal_reached_s(self, signal: str) -> float:
        cutter = self._stream.cutter
        lane = cutter.lanes.get(signal)
        return max(cutter.clock - cutter.grace_s, lane.last if lane is not None else 0.0, 0.0)

    def _state(self, row: Row, since: int, answer: Answer | None) -> State:
        state = self._call(row, since, answer)
        up = answer.up if answer else self._choice.is_up(row, False)
        if not row.final:
            self._bedtime.see(row.epoch, up=up, asleep=state.state == "sleep" if state.model else None)
        origin_s = self._bedtime.origin_s
        seen = up if up or not self._choice.is_up(row, True) else None
        return self._answered(row, state, None if origin_s == self._lights_off_s else origin_s, seen)

    def _call(self, row: Row, since: int, answer: Answer | None) -> State:
        time = row.epoch * EPOCH_S
        start = None
        if self._start:  # by way of UTC, so that a daylight-saving night keeps its true length
            start = (self._start.astimezone(UTC) + timedelta(seconds=time)).astimezone(self._start.tzinfo)
        if not answer:
            return State(row.epoch, time, "no_signal" if row.worn else "not_worn", None, row.final, start)
        model, probabilities, threshold, up = answer
        head = HEADS[row.final]
        probabilities = self._corrected(probabilities, model, head)
        shift = self._handovers[head].shift(row.epoch, model.name, partial(self._margin, row, since))
        if shift > 0 or (shift and not up):
            probabilities = odds.shifted(probabilities, shift)
        p = [round(value, 6) for value in probabilities[0].tolist()]
        state: StateName = "wake" if probabilities[0, 0] >= threshold[0] else "sleep"
        stage, p_stage = None, None
        if len(model.classes) > 2:
            weights = weights_for(model.stage_weights, head, self._prior)
            stage = model.classes[decide(probabilities, threshold, weights)[0]]
            p_stage = dict(zip(model.classes, p, strict=True))
        return State(row.epoch, time, state, p[0], row.final, start, model.name, stage, p_stage)

    def _margin(self, row: Row, since: int, name: str) -> float | None:
        [answer] = self._choice.answers([row], [since] if self._prior else None, name)
        if not answer:
            return None
        probabilities = self._corrected(answer.probabilities, answer.model, HEADS[row.final])
        return float(odds.margins(probabilities, answer.threshold)[0])
