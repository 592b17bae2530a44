"""Night after night from one sensor: each epoch is stored, then shown, then published."""

import asyncio
import time
from collections.abc import Callable
from contextlib import aclosing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol
from zoneinfo import ZoneInfo

from edgesleep.ble.clock import NightClock, follow_simulator, uptime
from edgesleep.ble.discovery import Sensor, await_sensor, choose, remembered
from edgesleep.ble.events import Battery, Event, LinkState
from edgesleep.ble.supervisor import stream, unless
from edgesleep.live import free_memory
from edgesleep.live.backlog import BackloggedStore
from edgesleep.live.night import LiveNight, WearerWatch, reach_s
from edgesleep.live.open_night import OpenNight, TappedMonitor, dated
from edgesleep.live.pending import Leftovers, PendingNight, StoredProfile, read_profile
from edgesleep.live.recorder import Recorder
from edgesleep.live.recovery import Resumed, recover
from edgesleep.live.wall_clock import BootTime, ClockWatch
from edgesleep.model import Model, load_model, shipped_names
from edgesleep.monitor import Monitor
from edgesleep.outputs.hub import Outputs
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.setup import Setup
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Settings
from edgesleep.states import State
from edgesleep.summary import summarize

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
        self._store = BackloggedStore(options.settings, screen.note)
        self._profile = StoredProfile()  # as last read, for a night that begins while the store is stalled
        self._wall = ClockWatch(screen.note, simulated=options.speed != 1 or follow_simulator())
        self._clock = NightClock(options.speed)
        self._night: OpenNight | None = None
        self._taken_off = False
        self._status: dict[str, Any] = dict.fromkeys(("sensor", "battery_percent"))
        self._status |= {"connected": False, "reason": "looking for the sensor", "advice": ""}
        self._kept_at = uptime()
        self._fast_since: float | None = None

    async def run(self) -> None:
        """Until ``stop`` is set, which finalises the night. An error leaves it to be resumed."""
        trial = Monitor(self._model)  # models load before the radio is touched
        pulse = asyncio.create_task(self._keep_time())
        try:
            sensor = await self._open_store()
            sensor = sensor or await unless(self._stop, self._find())
            if sensor:
                sensor = self._as_set(sensor)
                trial.require(sensor.device.signals)
                self._screen.introduce(sensor, self._model)
                self._status["sensor"] = sensor.name or sensor.address
            while sensor and (self._night or not self._stop.is_set()):
                await self._follow(sensor)
                sensor = self._as_set(remembered(sensor.address, sensor.name, sensor.device.kind))
                self._clock = NightClock(self._options.speed)
                self._report(connected=False, reason="waiting for the sensor to be worn")
                await unless(self._stop, asyncio.sleep(self._clock.wall(*_REST)))
        finally:
            pulse.cancel()
            stopped = {"connected": False, "reason": "stopped", "advice": ""}
            await self._store.close(self._status_now() | stopped)

    def _as_set(self, sensor: Sensor) -> Sensor:
        return sensor.using(self._limits.adapter, ecg=self._limits.ecg)

    async def _find(self) -> Sensor:
        if not self._limits.device:
            return await choose(self._clock, adapter=self._limits.adapter)

        async def waiting(reason: str) -> None:
            self._screen.note(f"waiting for {self._limits.device}: {reason}")
            self._report(reason=reason)

        return await await_sensor(self._clock, self._limits.device, waiting, adapter=self._limits.adapter)

    async def _open_store(self) -> Sensor | None:
        """The sensor of a night to go on with. A store that answers late has its nights finalised."""
        leftovers = await self._store.open(self._status_now(), self._finalise)
        resumed = leftovers and self._recover(leftovers, may_resume=True)
        if not resumed:
            return None
        night, stored = resumed.night, resumed.night.pending.night
        assert stored
        self._night, self._clock = night, NightClock(self._options.speed, resumed.now_s)
        self._clock.begin()
        self._screen.begin(night.sensor, stored.lights_off_s, resumed.states)
        self._outputs.night_started(stored.id, list(resumed.states))
        return night.sensor

    def _finalise(self, leftovers: Leftovers) -> None:
        self._recover(leftovers, may_resume=False)

    def _recover(self, leftovers: Leftovers, may_resume: bool) -> Resumed | None:
        self._profile = leftovers.profile
        self._wall.has_passed(leftovers.last_wall_s)
        resumed, finalised = recover(
            leftovers,
            self._model,
            self._limits,
            self._options.speed,
            self._screen.note,
            may_resume=may_resume,
        )
        self._keep(*finalised)
        return resumed

    async def _follow(self, sensor: Sensor) -> None:
        """One night; or, if the sensor is not worn, a while of watching it."""
        needs_movement = self._taken_off and "ecg" not in sensor.device.signals
        watch, latest_s = WearerWatch(TracingMonitor(self._model), needs_movement), self._clock.now()
        async with aclosing(stream(sensor, self._clock, self._stop)) as events:
            async for event in events:
                self._hear(event)
                if reach_s(event) > latest_s + _ASLEEP_S:
                    break
                latest_s = max(latest_s, reach_s(event))
                if self._night:
                    if not self._night.follow_clock(self._wall.is_set, self._limits):
                        self._screen.note(
                            "by the true time, the resumed night had ended: waiting for the next"
                        )
                        break
                    await self._score(self._night, event)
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
        self._profile = await self._store.read(read_profile) or self._profile
        profile = self._profile.saved
        if self._profile.fault:
            self._screen.note(self._profile.fault)
        start_s = self._wall_s() - (self._clock.now() - watch.origin_s)
        start, model = datetime.fromtimestamp(round(start_s, 3), self._zone), self._limits.model
        lights_off_s = self._options.lights_off_s(start)
        timing: dict[str, Any] = {"lights_off_s": lights_off_s, "prior": self._limits.prior}
        worn_on = sensor.device.worn_on if self._limits.posture else None
        monitor = TappedMonitor(self._model, start=start, profile=profile, worn_on=worn_on, **timing)
        header = dated(start) | {"sensor": self._status["sensor"], "zone": self._zone.key} | timing
        pending, live = PendingNight(header), LiveNight(monitor, watch.origin_s)
        night = self._night = OpenNight(pending, monitor, self._model, sensor, start, live, BootTime.now())
        if self._options.record:
            model = str(Path(model).resolve()) if model and model not in shipped_names() else model
            setup = Setup(start, model=model or None, profile=profile, worn_on=worn_on, **timing)
            night.recorder = Recorder.begin(self._options.record, setup, self._screen.note)
        states = [state for event in watch.events for state in night.take(event)]
        watch.events.clear()
        await self._save(night)
        self._screen.begin(sensor, lights_off_s, [])
        self._outputs.night_started(pending.night.id if pending.night else None, [])
        self._pass_on(states)

    async def _score(self, night: OpenNight, event: Event) -> None:
        if states := night.take(event):
            await self._save(night)
            free_memory.trim()
        self._pass_on(states)

    async def _save(self, night: OpenNight) -> None:
        night.save(self._clock.now())
        self._keep(night.pending)
        await self._store.written()

    async def _end(self, night: OpenNight) -> None:
        states = night.finish()
        self._keep(night.pending)
        await self._store.written()
        self._pass_on(states)
        self._screen.end(night.monitor)
        stored = night.pending.night
        lights_off_s = stored.lights_off_s if stored else night.pending.header["lights_off_s"]
        self._outputs.night_ended(summarize(night.states.values(), lights_off_s))
        self._night, self._taken_off = None, True

    def _pass_on(self, states: list[State]) -> None:
        self._screen.show(states)
        if states:
            self._outputs.states(states)

    def _hear(self, event: Event) -> None:
        if self._fast_since is None and self._clock.start:
            self._fast_since = uptime() - self._clock.now() / self._clock.speed
        self._check_wall_clock()
        self._screen.tell(event)
        if isinstance(event, LinkState):
            self._report(connected=event.connected, reason=event.reason, advice=event.advice)
        elif isinstance(event, Battery):
            self._report(battery_percent=event.percent)

    def _report(self, **changes: Any) -> None:
        if self._status | changes != self._status:
            self._status |= changes
            self._keep()

    def _keep(self, *pending: PendingNight) -> None:
        """Publish the status, and have it stored with these nights. Nothing is waited for."""
        status, self._kept_at = self._status_now(), uptime()
        self._store.keep(status, *pending)
        self._outputs.status(status)

    def _status_now(self) -> dict[str, Any]:
        advice = self._status["advice"] or self._wall.advice
        return self._status | {"advice": advice, "updated": time.time()}

    async def _keep_time(self) -> None:
        while True:
            self._check_wall_clock()
            self._outputs.tick(datetime.fromtimestamp(self._wall_s(), self._zone))
            if not self._night and uptime() - self._kept_at >= self._clock.wall(*_STATUS):
                self._keep()
                free_memory.trim()
            await asyncio.sleep(self._clock.wall(*_TICK))

    def _check_wall_clock(self) -> None:
        if self._wall.check():
            self._outputs.trust_clock(self._wall.may_ring)

    def _wall_s(self) -> float:
        """Unix time, which runs as fast as a simulated sensor does once that has begun to send."""
        fast_s = 0.0 if self._fast_since is None else uptime() - self._fast_since
        return BootTime.now().wall_s + fast_s * (self._options.speed - 1)
