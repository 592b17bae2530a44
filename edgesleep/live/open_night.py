"""A night in progress, with all that must be saved to go on with it after a kill."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from edgesleep import checkpoint
from edgesleep.ble.discovery import Sensor, remembered
from edgesleep.ble.events import Event
from edgesleep.errors import CheckpointError
from edgesleep.features.stream import FeatureStream
from edgesleep.live.night import Absence, LiveNight
from edgesleep.live.pending import PendingNight
from edgesleep.live.recorder import Recorder
from edgesleep.live.wall_clock import STEP_S, BootTime
from edgesleep.model import Model
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Live
from edgesleep.signals.epochs import RawEpoch
from edgesleep.states import State

_FORMAT = 2  # of the checkpoint's ``live`` entry; 1 lacks ``reboot``


@dataclass(frozen=True)
class Reboot:
    """A gap in a night that only the wall clock could measure, and that clock may have been behind."""

    absence: Absence
    """As it stood before the gap."""
    resumed_s: float
    """Where in the night the gap ends, as far as is known."""


def dated(start: datetime) -> dict[str, Any]:
    """The part of a night's header that follows from its start."""
    return {"start": start, "name": f"{start:%Y-%m-%d %H:%M}"}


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
    """It gathers states in ``pending``, and writes nothing but the recording."""

    pending: PendingNight
    monitor: TappedMonitor
    model: Model | None
    sensor: Sensor
    start: datetime
    live: LiveNight
    anchor: BootTime
    """A moment of this boot, with the wall time that the night takes it to have had."""
    absence: Absence = field(default_factory=Absence)
    states: dict[int, State] = field(default_factory=dict)
    """The latest for each epoch."""
    recorder: Recorder | None = None
    reboot: Reboot | None = None
    """The latest."""

    @classmethod
    def restore(
        cls, pending: PendingNight, model: Model | None, states: list[State], speed: float
    ) -> tuple[Self, float, dict[str, Any] | None]:
        """The night, the time that it has reached by now, and what its recorder saved."""
        saved = checkpoint.current(pending.checkpoint)
        try:
            live = saved["live"]
            if live["format"] not in (1, _FORMAT):
                raise CheckpointError(f"the checkpoint has format {live['format']}: upgrade edgesleep")
            model = model if model and saved["model"] and saved["model"]["name"] == model.name else None
            monitor = TappedMonitor.restore(saved, model)
            night = cls(
                pending,
                monitor,
                model,
                remembered(**live["strap"]),
                checkpoint.decode_time(saved["start"]),
                LiveNight(monitor, reached_s=float(live["reached_s"])),
                BootTime(**live["began"]),
                Absence(**live["absence"]),
                {state.epoch: state for state in states},
            )
            if reboot := live.get("reboot"):
                night.reboot = Reboot(Absence(**reboot["absence"]), float(reboot["resumed_s"]))
            now_s = night._bridge_gap(BootTime(**live["moment"]), live["now_s"], speed)
            return night, now_s, live["recorder"]
        except (LookupError, TypeError, ValueError) as error:
            raise CheckpointError(f"the checkpoint is damaged: {type(error).__name__}: {error}") from error

    def _bridge_gap(self, saved_at: BootTime, saved_s: float, speed: float) -> float:
        now = BootTime.now()
        if not now.shares_boot(saved_at):  # the night's own idea of the time is the one to count from
            saved_at = replace(saved_at, wall_s=saved_at.wall_s - saved_at.step_since(self.anchor))
        gap_s = now.since(saved_at)
        now_s = max(saved_s + gap_s * speed, self.live.reached_s)
        if not now.shares_boot(self.anchor):
            self.anchor = replace(now, wall_s=saved_at.wall_s + gap_s)
            self.reboot = Reboot(replace(self.absence), now_s)
        return now_s

    def follow_clock(self, is_set: bool, limits: Live) -> bool:
        """Take up any step of the wall clock, so that later states have the right times.

        After a reboot, a step forward is time that the gap was counted short by. Any other step shows that
        the start was wrong. Returns False, and changes nothing, if the true gap would have ended the night.
        """
        step_s = BootTime.now().step_since(self.anchor)
        if abs(step_s) <= STEP_S or (self.reboot and step_s < 0 and not is_set):
            return True  # a clock that booted into the night's past knows less than the night does
        if self.reboot and step_s > 0:
            reboot = replace(self.reboot, resumed_s=self.reboot.resumed_s + step_s)
            if reboot.absence.ends_night(reboot.resumed_s, limits):
                return False
            self.reboot = reboot
            self.live.origin_s -= step_s
        else:
            self._move_start(step_s)
        self.anchor = replace(self.anchor, wall_s=self.anchor.wall_s + step_s)
        return True

    def _move_start(self, step_s: float) -> None:
        moved = self.start.astimezone(UTC) + timedelta(seconds=round(step_s, 3))
        self.start = moved.astimezone(self.start.tzinfo)
        self.pending.header |= dated(self.start)
        saved = self.monitor.save() | {"start": checkpoint.encode_time(self.start)}
        self.monitor = self.live.monitor = TappedMonitor.restore(saved, self.model)

    def take(self, event: Event) -> list[State]:
        return self._gather(self.live.take(event))

    def is_over(self, limits: Live) -> bool:
        return self.absence.ends_night(len(self.states) * EPOCH_S, limits)

    def finish(self) -> list[State]:
        states = self._gather(self.live.finish())
        self.pending.checkpoint, self.pending.monitor = None, self.monitor
        if self.recorder:
            self.recorder.finish(self.start, self.monitor.clock_s, self.live.reached_s)
        return states

    def save(self, clock_s: float) -> None:
        """Put a checkpoint in ``pending``. ``clock_s`` is the time now, on the events' clock."""
        saved, sensor = self.monitor.save(), self.sensor
        saved["live"] = {
            "format": _FORMAT,
            "strap": {"address": sensor.address, "name": sensor.name, "kind": sensor.device.kind},
            "absence": asdict(self.absence),
            "reached_s": self.live.reached_s,
            "now_s": clock_s - self.live.origin_s,
            "moment": asdict(BootTime.now()),
            "began": asdict(self.anchor),
            "reboot": self.reboot and asdict(self.reboot),
            "recorder": self.recorder and self.recorder.save(),
        }
        self.pending.checkpoint = saved

    def _gather(self, states: list[State]) -> list[State]:
        self.pending.entries += [entry for entry in self.monitor.entries() if entry.state in states]
        self.absence.see(states)
        self.states |= {state.epoch: state for state in states}
        chunks = self.monitor.scored_chunks()
        if self.recorder:
            self.recorder.add(chunks)
        return states
