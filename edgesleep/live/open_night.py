"""A night in progress, with all that must be saved to go on with it after a kill."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any, Self

from edgesleep import checkpoint
from edgesleep.ble.clock import uptime
from edgesleep.ble.discovery import Sensor, remembered
from edgesleep.ble.events import Event
from edgesleep.errors import CheckpointError
from edgesleep.features.stream import FeatureStream
from edgesleep.live.backlog import PendingNight
from edgesleep.live.night import Absence, LiveNight
from edgesleep.live.recorder import Recorder
from edgesleep.model import Model
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Live
from edgesleep.signals.epochs import RawEpoch
from edgesleep.states import State

_FORMAT = 1  # of the checkpoint's ``live`` entry
_STEP_S = 2.0  # a smaller change of the wall clock is not worth a new start


@dataclass(frozen=True)
class BootTime:
    """A moment, for measuring the time across a restart."""

    boot: str
    """Empty where the system does not say."""
    uptime_s: float
    wall_s: float

    @classmethod
    def now(cls) -> Self:
        return cls(_boot_id(), uptime(), time.time())

    def since(self, earlier: "BootTime") -> float:
        """By the boot clock, which nobody sets, if both share it. Never negative."""
        same_boot = self.boot and self.boot == earlier.boot
        return max(self.uptime_s - earlier.uptime_s if same_boot else self.wall_s - earlier.wall_s, 0.0)

    def step_since(self, earlier: "BootTime") -> float:
        """How far the wall clock has been set forward, if that can be told."""
        same_boot = self.boot and self.boot == earlier.boot
        return self.wall_s - earlier.wall_s - self.since(earlier) if same_boot else 0.0


@cache
def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


class TappedMonitor(TracingMonitor):
    """Also hands out the samples that it scored, which leaves out those that came late or out of order."""

    def _attach(self, stream: FeatureStream, models: Sequence[Model]) -> None:
        super()._attach(stream, models)
        self._closed: list[RawEpoch] = []
        stream.tap = self._closed.append

    def scored_chunks(self) -> list[Chunk]:
        """Those of the epochs closed since the last call."""
        chunks = [chunk for epoch in self._closed for chunk in epoch.chunks.values()]
        self._closed.clear()
        return chunks


@dataclass
class OpenNight:
    """It gathers states in its draft, and writes nothing but the recording."""

    draft: PendingNight
    monitor: TappedMonitor
    model: Model | None
    sensor: Sensor
    start: datetime
    live: LiveNight
    began: BootTime
    """When ``start`` was last read from the wall clock."""
    absence: Absence = field(default_factory=Absence)
    states: dict[int, State] = field(default_factory=dict)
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
                remembered(**live["strap"]),
                checkpoint.decode_time(saved["start"]),
                LiveNight(monitor, reached_s=float(live["reached_s"])),
                BootTime(**live["began"]),
                Absence(**live["absence"]),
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
        now, saved, sensor = BootTime.now(), self.monitor.save(), self.sensor
        if abs(step_s := now.step_since(self.began)) > _STEP_S:
            moved = self.start.astimezone(UTC) + timedelta(seconds=round(step_s, 3))
            self.start = self.draft.header["start"] = moved.astimezone(self.start.tzinfo)
            saved["start"] = checkpoint.encode_time(self.start)
            self.monitor = self.live.monitor = TappedMonitor.restore(saved, self.model)
            self.began = replace(self.began, wall_s=self.began.wall_s + step_s)
        saved["live"] = {
            "format": _FORMAT,
            "strap": {"address": sensor.address, "name": sensor.name, "kind": sensor.device.kind},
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
        chunks = self.monitor.scored_chunks()
        if self.recorder:
            self.recorder.add(chunks)
        return states
