"""A night in progress, with all that must be saved to go on with it after a kill."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from edgesleep import checkpoint
from edgesleep.ble.events import Event
from edgesleep.errors import CheckpointError
from edgesleep.live.backlog import PendingNight
from edgesleep.live.boot_clock import BootTime
from edgesleep.live.night import LiveNight, TappedMonitor
from edgesleep.live.night_bounds import Absence
from edgesleep.live.recorder import Recorder
from edgesleep.model import Model
from edgesleep.samples import EPOCH_S
from edgesleep.settings import Live
from edgesleep.states import State

_FORMAT = 1  # of the checkpoint's ``live`` entry
_STEP_S = 2.0  # a smaller change of the wall clock is not worth a new start


@dataclass(frozen=True)
class Strap:
    """Enough of a sensor to find it again."""

    address: str
    name: str
    kind: str


@dataclass
class OpenNight:
    """It gathers states in its draft, and writes nothing but the recording."""

    draft: PendingNight
    monitor: TappedMonitor
    model: Model | None
    strap: Strap
    start: datetime
    live: LiveNight
    absence: Absence
    began: BootTime
    """When ``start`` was last read from the wall clock."""
    states: dict[int, State]
    """The latest for each epoch."""
    recorder: Recorder | None = None

    @classmethod
    def restore(
        cls, draft: PendingNight, model: Model | None, states: list[State], speed: float
    ) -> tuple[Self, float, dict[str, Any] | None]:
        """The night, the time that it has reached by now, and what its recorder saved."""
        saved = checkpoint.current(draft.checkpoint)
        try:
            live = saved["live"]
            if live["format"] != _FORMAT:
                raise CheckpointError(f"the checkpoint has format {live['format']}: upgrade edgesleep")
            model = model if model and saved["model"] and saved["model"]["name"] == model.name else None
            monitor = TappedMonitor.restore(saved, model)
            night = cls(
                draft,
                monitor,
                model,
                Strap(**live["strap"]),
                checkpoint.decode_time(saved["start"]),
                LiveNight(monitor, reached_s=float(live["reached_s"])),
                Absence(**live["absence"]),
                BootTime(**live["began"]),
                {state.epoch: state for state in states},
            )
            now_s = live["now_s"] + BootTime.now().since(BootTime(**live["moment"])) * speed
            return night, max(now_s, night.live.reached_s), live["recorder"]
        except (LookupError, TypeError, ValueError) as error:
            raise CheckpointError(f"the checkpoint is damaged: {type(error).__name__}: {error}") from error

    def take(self, event: Event) -> list[State]:
        return self._gather(self.live.take(event))

    def is_over(self, limits: Live) -> bool:
        return self.absence.ends_night(len(self.states) * EPOCH_S, limits)

    def finish(self) -> list[State]:
        states = self._gather(self.live.finish())
        self.draft.checkpoint, self.draft.monitor = None, self.monitor
        if self.recorder:
            self.recorder.finish(self.start, self.monitor.clock_s, self.live.reached_s)
        return states

    def save(self, clock_s: float) -> None:
        """Put a checkpoint in the draft. ``clock_s`` is the time now, on the events' clock."""
        now = BootTime.now()
        saved = self.monitor.save()
        if abs(step_s := now.step_since(self.began)) > _STEP_S:
            moved = self.start.astimezone(UTC) + timedelta(seconds=round(step_s, 3))
            self.start = self.draft.header["start"] = moved.astimezone(self.start.tzinfo)
            saved["start"] = checkpoint.encode_time(self.start)
            self.monitor = self.live.monitor = TappedMonitor.restore(saved, self.model)
            self.began = replace(self.began, wall_s=self.began.wall_s + step_s)
        saved["live"] = {
            "format": _FORMAT,
            "strap": asdict(self.strap),
            "absence": asdict(self.absence),
            "reached_s": self.live.reached_s,
            "now_s": clock_s - self.live.origin_s,
            "moment": asdict(now),
            "began": asdict(self.began),
            "recorder": self.recorder and self.recorder.save(),
        }
        self.draft.checkpoint = saved

    def _gather(self, states: list[State]) -> list[State]:
        self.draft.entries += [entry for entry in self.monitor.entries() if entry.state in states]
        self.absence.see(states)
        self.states |= {state.epoch: state for state in states}
        chunks = [chunk for epoch in self.monitor.raw_epochs() for chunk in epoch.chunks.values()]
        if self.recorder:
            self.recorder.add(chunks)
        return states
