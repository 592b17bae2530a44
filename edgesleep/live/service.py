"""Night after night from one sensor: each epoch is stored, then shown, then published."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol, TypeVar
from zoneinfo import ZoneInfo

from edgesleep.ble.clock import NightClock, uptime
from edgesleep.ble.discovery import Sensor, await_sensor, choose, remembered
from edgesleep.ble.events import Battery, Event, LinkState
from edgesleep.ble.supervisor import stream, unless
from edgesleep.errors import CheckpointError, EdgesleepError
from edgesleep.live import free_memory
from edgesleep.live.backlog import BackloggedStore, PendingNight
from edgesleep.live.night import LiveNight, WearerWatch, reach_s
from edgesleep.live.open_night import BootTime, OpenNight, TappedMonitor
from edgesleep.live.recorder import Recorder
from edgesleep.model import Model, load_model, shipped_names
from edgesleep.monitor import Monitor
from edgesleep.outputs.hub import Outputs
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.setup import Setup
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Settings
from edgesleep.states import State
from edgesleep.summary import summarize

T = TypeVar("T")

_REST = 60.0, 0.05  # an H10 that is not worn switches off after 45 s without a stream
_TICK = 5.0, 0.02
_STATUS = EPOCH_S, 1.0
_ASLEEP_S = 12 * 3600.0  # a clock that leaps further was suspended, and a monitor could not follow it


class Screen(Protocol):
    """Where the person at the terminal is told."""

    def note(self, text: str) -> None: ...
    def introduce(self, sensor: Sensor, model: Model | None) -> None: ...
    def tell(self, event: Event) -> None: ...
    def begin(self, sensor: Sensor, lights_off_s: float, earlier: list[State]) -> None: ...
    def show(self, states: list[State]) -> None: ...
    def end(self, monitor: Monitor) -> None: ...


@dataclass(frozen=True)
class ServiceOptions:
    settings: Settings
    speed: float
    lights_off_s: Callable[[datetime], float]
    """For a night with this start."""
    record: Path | None = None


class Service:
    def __init__(
        self, options: ServiceOptions, screen: Screen, outputs: Outputs, stop: asyncio.Event
    ) -> None:
        self._options, self._screen, self._outputs, self._stop = options, screen, outputs, stop
        self._limits = options.settings.live
        self._zone = ZoneInfo(options.settings.zone())
        self._model = load_model(self._limits.model) if self._limits.model else None
        self._backlog = BackloggedStore(options.settings, screen.note)
        self._writer = ThreadPoolExecutor(1)  # a slow card must not delay packets, whose arrival is timed
        self._clock = NightClock(options.speed)
        self._night: OpenNight | None = None
        self._taken_off = False
        self._status: dict[str, Any] = dict.fromkeys(("sensor", "battery_percent"))
        self._status |= {"connected": False, "reason": "looking for the sensor"}
        self._kept_at = uptime()
        self._fast_since: float | None = None

    async def run(self) -> None:
        """Until ``stop`` is set, which finalises the night. An error leaves it to be resumed."""
        trial = Monitor(self._model)  # models load before the radio is touched
        pulse = None
        try:
            sensor = await self._recover()
            pulse = asyncio.create_task(self._keep_time())
            sensor = sensor or await unless(self._stop, self._find())
            if sensor:
                trial.require(sensor.device.signals)
                self._screen.introduce(sensor, self._model)
                self._status["sensor"] = sensor.name or sensor.address
            while sensor and (self._night or not self._stop.is_set()):
                await self._follow(sensor)
                sensor = remembered(sensor.address, sensor.name, sensor.device.kind)
                self._clock = NightClock(self._options.speed)
                await self._report(connected=False, reason="waiting for the sensor to be worn")
                await unless(self._stop, asyncio.sleep(self._clock.wall(*_REST)))
        finally:
            if pulse:
                pulse.cancel()
            last = self._status | {"connected": False, "reason": "stopped", "updated": time.time()}
            await self._store(self._backlog.close, last)
            self._writer.shutdown()

    async def _find(self) -> Sensor:
        if not self._limits.device:
            return await choose(self._clock)

        async def waiting(reason: str) -> None:
            self._screen.note(f"waiting for {self._limits.device}: {reason}")
            await self._report(reason=reason)

        return await await_sensor(self._clock, self._limits.device, waiting)

    async def _recover(self) -> Sensor | None:
        """Go on with the newest unfinished night if that makes sense, and finalise the others."""
        sensor = None
        for draft, entries in await self._store(self._backlog.unfinished):
            assert draft.night
            name, states = f"night {draft.night.id}", [entry.state for entry in entries]
            try:
                night, now_s, recorded = OpenNight.restore(draft, self._model, states, self._options.speed)
            except EdgesleepError as error:
                cause = error if draft.checkpoint else CheckpointError("its checkpoint is damaged")
                self._screen.note(f"{name} ends with its stored states: {cause}")
                draft.checkpoint = None
                await self._keep(draft)
                continue
            night.recorder = Recorder.resume(recorded, self._screen.note) if recorded else None
            same = night.sensor.answers_to(self._limits.device) and night.model is self._model
            if sensor or not same or night.absence.ends_night(now_s, self._limits):
                night.finish()
                await self._keep(draft)
                self._screen.note(f"{name} was cut short, and is now finalised")
                continue
            sensor, self._night, self._clock = night.sensor, night, NightClock(self._options.speed, now_s)
            self._clock.begin()
            self._screen.note(f"resuming {name}")
            self._screen.begin(sensor, draft.night.lights_off_s, states)
            self._outputs.night_started(draft.night.id, list(states))
        return sensor

    async def _follow(self, sensor: Sensor) -> None:
        """One night; or, if the sensor is not worn, a while of watching it."""
        needs_movement = self._taken_off and "ecg" not in sensor.device.signals
        watch, latest_s = WearerWatch(TracingMonitor(self._model), needs_movement), self._clock.now()
        async with aclosing(stream(sensor, self._clock, self._stop)) as events:
            async for event in events:
                await self._hear(event)
                if reach_s(event) > latest_s + _ASLEEP_S:
                    break
                latest_s = max(latest_s, reach_s(event))
                if self._night:
                    if states := self._night.take(event):
                        await self._save(self._night)
                    self._pass_on(states)
                elif watch.sees_wearer(event):
                    await self._begin(sensor, watch)
                elif watch.origin_s >= self._limits.off_minutes * 60:
                    break
                if self._night and self._night.is_over(self._limits):
                    self._screen.note("the night has ended: waiting for the next")
                    break
        if self._night:
            await self._end(self._night)

    async def _begin(self, sensor: Sensor, watch: WearerWatch) -> None:
        profile = await self._store(self._backlog.profile)
        start_s = self._wall_s() - (self._clock.now() - watch.origin_s)
        start, model = datetime.fromtimestamp(round(start_s, 3), self._zone), self._limits.model
        lights_off_s = self._options.lights_off_s(start)
        timing: dict[str, Any] = {"lights_off_s": lights_off_s, "prior": self._limits.prior}
        worn_on = sensor.device.worn_on if self._limits.posture else None
        monitor = TappedMonitor(self._model, start=start, profile=profile, worn_on=worn_on, **timing)
        names = {"name": f"{start:%Y-%m-%d %H:%M}", "sensor": self._status["sensor"], "zone": self._zone.key}
        draft, live = PendingNight({"start": start, **names, **timing}), LiveNight(monitor, watch.origin_s)
        night = self._night = OpenNight(draft, monitor, self._model, sensor, start, live, BootTime.now())
        if self._options.record:
            model = str(Path(model).resolve()) if model and model not in shipped_names() else model
            setup = Setup(start, model=model or None, profile=profile, worn_on=worn_on, **timing)
            night.recorder = Recorder.begin(self._options.record, setup, self._screen.note)
        states = [state for event in watch.events for state in night.take(event)]
        watch.events.clear()
        await self._save(night)
        self._screen.begin(sensor, lights_off_s, [])
        self._outputs.night_started(draft.night.id if draft.night else None, [])
        self._pass_on(states)

    async def _save(self, night: OpenNight) -> None:
        night.save(self._clock.now())
        await self._keep(night.draft)

    async def _end(self, night: OpenNight) -> None:
        states = night.finish()
        await self._keep(night.draft)
        self._pass_on(states)
        self._screen.end(night.monitor)
        stored = night.draft.night
        lights_off_s = stored.lights_off_s if stored else night.draft.header["lights_off_s"]
        self._outputs.night_ended(summarize(night.states.values(), lights_off_s))
        self._night, self._taken_off = None, True

    def _pass_on(self, states: list[State]) -> None:
        self._screen.show(states)
        if states:
            self._outputs.states(states)

    async def _hear(self, event: Event) -> None:
        if self._fast_since is None and self._clock.start:
            self._fast_since = uptime() - self._clock.now() / self._clock.speed
        self._screen.tell(event)
        if isinstance(event, LinkState):
            await self._report(connected=event.connected, reason=event.reason)
        elif isinstance(event, Battery):
            await self._report(battery_percent=event.percent)

    async def _report(self, **changes: Any) -> None:
        if self._status | changes != self._status:
            self._status |= changes
            await self._keep()

    async def _keep(self, *drafts: PendingNight) -> None:
        status, self._kept_at = self._status | {"updated": time.time()}, uptime()
        await self._store(self._backlog.keep, status, *drafts)
        self._outputs.status(status)
        free_memory.trim()

    async def _store(self, call: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._writer, call, *arguments)

    async def _keep_time(self) -> None:
        while True:
            self._outputs.tick(datetime.fromtimestamp(self._wall_s(), self._zone))
            if not self._night and uptime() - self._kept_at >= self._clock.wall(*_STATUS):
                await self._keep()
            await asyncio.sleep(self._clock.wall(*_TICK))

    def _wall_s(self) -> float:
        """Unix time, which runs as fast as a simulated sensor does once that has begun to send."""
        fast_s = 0.0 if self._fast_since is None else uptime() - self._fast_since
        return time.time() + fast_s * (self._options.speed - 1)
