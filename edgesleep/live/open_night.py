"""A night in progress, with all that must be saved to go on with it after a kill."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Self, TypeAlias

from edgesleep import checkpoint
from edgesleep.bedtime import SUSTAINED_EPOCHS
from edgesleep.ble.discovery import Sensor, remembered
from edgesleep.ble.events import Event
from edgesleep.errors import CheckpointError, OptionError
from edgesleep.features.stream import FeatureStream
from edgesleep.live.night import Absence, LiveNight
from edgesleep.live.pending import PendingNight
from edgesleep.live.recorder import Recorder
from edgesleep.live.wall_clock import STEP_S, BootTime
from edgesleep.model import Model
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.scoring.hindsight import Night, Told, has_risen, review
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.settings import Live
from edgesleep.signals.epochs import RawEpoch
from edgesleep.states import State

_FORMAT = 2  # of the checkpoint's ``live`` entry; 1 lacks ``reboot``

LightsOff: TypeAlias = Callable[[datetime], float]
"""Gives the seconds to lights off, for a night with this start."""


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


def redate(pending: PendingNight, start: datetime, step_s: float, lights_off_s: LightsOff) -> datetime:
    """Move a night that had this start, and return the new one. A lights-off on the clock is read again."""
    moved = (start.astimezone(UTC) + timedelta(seconds=round(step_s, 3))).astimezone(start.tzinfo)
    pending.header |= dated(moved)
    with suppress(OptionError):  # a date and time that no longer falls in the night
        # A resumed night may have been begun with another option.
        if abs(lights_off_s(start) - pending.lights_off_s) < 1:
            pending.header["lights_off_s"] = lights_off_s(moved)
    return moved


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
    entries: dict[int, Entry] = field(default_factory=dict)
    """The latest for each epoch, without its features."""
    recorder: Recorder | None = None
    reboot: Reboot | None = None
    """The latest."""
    risen: bool = False
    """Whether the sleeper has said, or the signals have shown, that they are up for good."""
    on_trial: bool = False
    """Whether it may be only a part of somebody's day, which is not kept unless it has sleep in it."""

    @classmethod
    def restore(
        cls, pending: PendingNight, model: Model | None, entries: list[Entry], speed: float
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
                {entry.state.epoch: entry for entry in entries},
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

    def follow_clock(self, is_set: bool, limits: Live, lights_off_s: LightsOff) -> bool:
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
            self._move_start(step_s, lights_off_s)
        self.anchor = replace(self.anchor, wall_s=self.anchor.wall_s + step_s)
        return True

    def _move_start(self, step_s: float, lights_off_s: LightsOff) -> None:
        before_s = self.pending.lights_off_s
        self.start = redate(self.pending, self.start, step_s, lights_off_s)
        saved = self.monitor.save() | {"start": checkpoint.encode_time(self.start)}
        if (now_s := self.pending.lights_off_s) != before_s:
            origin_s = saved["bedtime"]["origin_s"]  # later than lights off if they were seen to be up
            saved["bedtime"]["origin_s"] = now_s if origin_s == before_s else max(origin_s, now_s)
            saved["lights_off_s"] = now_s
            if self.recorder:
                self.recorder.amend(lights_off_s=now_s)
        self.monitor = self.live.monitor = TappedMonitor.restore(saved, self.model)

    def take(self, event: Event) -> list[State]:
        states = self._gather(self.live.take(event))
        if states and not self.risen:
            self.risen = has_risen(self.entries.values(), Told(self.pending.told_now("bedtime_s")))
        return states

    def tell(self, **times_s: float) -> None:
        """Take the sleeper's word for ``bedtime_s`` or ``rising_s``."""
        self.pending.told |= times_s
        self.risen |= "rising_s" in times_s
        self.on_trial &= "bedtime_s" not in times_s

    def review(self) -> Night:
        """Without the marks, which only the store has."""
        told = Told(self.pending.told_now("bedtime_s"), self.pending.told_now("rising_s"))
        return review(self.entries.values(), told)

    def is_empty(self) -> bool:
        return (
            self.on_trial and (self.review().summary.total_sleep_min or 0) * 60 < SUSTAINED_EPOCHS * EPOCH_S
        )

    def is_over(self, limits: Live) -> bool:
        return self.risen or self.absence.ends_night(len(self.entries) * EPOCH_S, limits)

    def finish(self) -> list[State]:
        states = self._gather(self.live.finish())
        self.pending.checkpoint, self.pending.monitor = None, self.monitor
        if self.recorder:
            end = {"clock_s": self.monitor.clock_s, "reached_s": self.live.reached_s}
            self.recorder.amend(start=self.start, end=end)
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
        entries = [entry for entry in self.monitor.entries() if entry.state in states]
        self.pending.entries += entries
        self.absence.see(states)
        self.entries |= {entry.state.epoch: replace(entry, features=None) for entry in entries}
        chunks = self.monitor.scored_chunks()
        if self.recorder:
            self.recorder.add(chunks)
        return states
