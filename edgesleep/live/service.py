"""Night after night from one sensor: each epoch is stored, then shown, then published."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from dataclasses import dataclass, replace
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
from edgesleep.live.between_nights import BetweenNights
from edgesleep.live.controls import Controls
from edgesleep.live.figures import Mornings
from edgesleep.live.misdated import MisdatedNights
from edgesleep.live.night import LiveNight, WearerWatch, reach_s
from edgesleep.live.open_night import LightsOff, OpenNight, TappedMonitor, dated
from edgesleep.live.pending import Leftovers, PendingNight, StoredProfile, read_profile
from edgesleep.live.phone import Phone, Wishes, read_wishes
from edgesleep.live.recorder import Recorder
from edgesleep.live.recovery import Resumed, recover
from edgesleep.live.sensor_choice import SensorChoice
from edgesleep.live.status import Status
from edgesleep.live.wall_clock import BootTime, ClockWatch
from edgesleep.model import Model, load_model, shipped_names
from edgesleep.monitor import Monitor
from edgesleep.outputs.hub import Outputs
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.setup import Setup
from edgesleep.settings import Settings
from edgesleep.states import State

_REST = 60.0, 0.05  # an H10 that is not worn switches off after 45 s without a stream
_TICK = 5.0, 0.02
_STATUS = EPOCH_S, 1.0
_POLL = 2.0, 0.25  # the second is in real seconds even beside a simulator, as the page and the store are
_ASLEEP_S = 12 * 3600.0  # a clock that leaps further was suspended, and a monitor could not follow it


class Screen(Protocol):
    """Where the person at the terminal is told."""

    def note(self, text: str) -> None: ...
    def introduce(self, sensor: Sensor, model: Model | None) -> None: ...
    def tell(self, event: Event) -> None: ...
    def begin(self, sensor: Sensor, lights_off_s: float, earlier: list[State]) -> None: ...
    def show(self, states: list[State]) -> None: ...
    def end(self, night: OpenNight) -> None: ...


@dataclass(frozen=True)
class ServiceOptions:
    settings: Settings
    speed: float
    lights_off_s: LightsOff
    record: Path | None = None
    lights_off_given: bool = False
    """Whether even a lights-off of 0 is the sleeper's word."""
    device_named: bool = False
    """By a flag, which the page cannot override."""
    unattended: bool = False
    """Nobody is there to read an error, so a sensor is waited for until one is chosen."""
    leaves_open: Callable[[], bool] = lambda: False
    """Asked on stopping: whether the night is left for the next start to resume."""


class Service:
    def __init__(
        self, options: ServiceOptions, screen: Screen, outputs: Outputs, stop: asyncio.Event
    ) -> None:
        self._options, self._screen, self._outputs, self._stop = options, screen, outputs, stop
        self._limits = options.settings.live
        self._zone = ZoneInfo(options.settings.zone())
        self._model = load_model(self._limits.model) if self._limits.model else None
        self._trial = Monitor(self._model)  # models load before the radio is touched
        self._store = BackloggedStore(options.settings, screen.note)
        self._profile = StoredProfile()  # as last read, for a night that begins while the store is stalled
        self._wall = ClockWatch(screen.note, simulated=options.speed != 1 or follow_simulator())
        self._clock = NightClock(options.speed)
        self._status = Status(self._store, outputs, self._wall)
        self._phone = Phone(options.settings, screen.note, named=options.device_named)
        self._choice = SensorChoice(self._clock, self._limits.adapter, self._status, screen.note)
        self._mornings = Mornings(self._store, outputs, self._phone)
        self._misdated = MisdatedNights(options.lights_off_s)
        self._between = BetweenNights(self._model, self._limits)
        self._controls = Controls(
            self._phone, self._store, self._status, outputs, self._between, lambda: self._clock.now()
        )
        self._sensor: Sensor | None = None
        self._night: OpenNight | None = None
        self._leave = asyncio.Event()  # the page has ended the night, or chosen another sensor
        self._fast_since: float | None = None

    async def run(self) -> None:
        """Until ``stop`` is set, which finalises the night or leaves it open. An error leaves it open too."""
        tasks = []
        try:
            await self._open_store()
            tasks = [asyncio.create_task(job()) for job in (self._keep_time, self._obey, self._scan_if_asked)]
            while self._night or not self._stop.is_set():
                self._leave.clear()
                if not self._night and not self._has_wanted_sensor():
                    self._sensor = None
                    if found := await unless(self._stop, unless(self._leave, self._find())):
                        self._adopt(found)
                    continue
                assert self._sensor
                await self._follow(self._sensor)
                await self._rest(self._sensor)
        finally:
            for task in tasks:
                task.cancel()
            stopped = {"connected": False, "choosing": False, "reason": "stopped", "advice": ""}
            await self._store.close(self._status.now() | stopped)

    # The sensor

    def _has_wanted_sensor(self) -> bool:
        return self._sensor is not None and self._sensor.answers_to(self._phone.device)

    async def _find(self) -> Sensor:
        wanted, adapter = self._phone.device, self._limits.adapter
        self._status.report(sensor=None, address=None, battery_percent=None, reason="looking for the sensor")
        if self._options.unattended:
            return await self._choice.wait(wanted, self._require)
        if not wanted:
            return await choose(self._clock, adapter=adapter)

        async def waiting(reason: str) -> None:
            self._screen.note(f"waiting for {wanted}: {reason}")
            self._status.report(reason=reason)

        return await await_sensor(self._clock, wanted, waiting, adapter=adapter)

    def _as_set(self, sensor: Sensor) -> Sensor:
        return sensor.using(self._limits.adapter, ecg=self._limits.ecg)

    def _require(self, sensor: Sensor) -> None:
        self._trial.require(self._as_set(sensor).device.signals)

    def _adopt(self, sensor: Sensor) -> None:
        self._require(sensor)
        self._sensor = self._as_set(sensor)
        self._screen.introduce(self._sensor, self._model)
        self._status.report(sensor=sensor.name or sensor.address, address=sensor.address, choosing=False)

    async def _rest(self, sensor: Sensor) -> None:
        self._sensor = self._as_set(remembered(sensor.address, sensor.name, sensor.device.kind))
        self._clock = NightClock(self._options.speed)
        self._leave.clear()
        reason = "you are up" if self._between.risen else "waiting for the sensor to be worn"
        self._status.report(connected=False, reason=reason)
        if self._has_wanted_sensor():
            await unless(self._stop, unless(self._leave, asyncio.sleep(self._clock.wall(*_REST))))

    # What earlier processes left

    async def _open_store(self) -> None:
        """Take up a night to go on with. A store that answers late has its nights finalised."""
        leftovers = await self._store.open(self._status.now(), self._finalise)
        resumed = leftovers and self._recover(leftovers, may_resume=True)
        self._heed(replace(leftovers.wishes, requests=()) if leftovers else Wishes())
        if not resumed:
            return
        night, stored = resumed.night, resumed.night.pending.night
        assert stored
        self._night, self._clock = night, NightClock(self._options.speed, resumed.now_s)
        self._clock.begin()
        self._screen.begin(night.sensor, stored.lights_off_s, resumed.states)
        self._outputs.night_started(stored.id, list(resumed.states))
        self._between.night_began()
        self._adopt(night.sensor)

    def _finalise(self, leftovers: Leftovers) -> None:
        self._recover(leftovers, may_resume=False)

    def _recover(self, leftovers: Leftovers, may_resume: bool) -> Resumed | None:
        self._profile = leftovers.profile
        self._wall.has_passed(leftovers.status.get("updated", 0.0))
        self._misdated.load(leftovers.misdated)
        if may_resume:
            self._phone.take(replace(leftovers.wishes, requests=()))
            if self._options.unattended:
                self._controls.recall(leftovers.status)
        limits, options = replace(self._limits, device=self._phone.device), self._options
        resumed, finalised = recover(
            leftovers, self._model, limits, options.speed, self._screen.note, may_resume=may_resume
        )
        for pending, night in finalised:
            if night:
                self._misdated.add(night)
            self._mornings.expect(pending)
        self._status.keep(*(pending for pending, _ in finalised))
        return resumed

    # A night

    async def _follow(self, sensor: Sensor) -> None:
        """One night; or, if none begins, a while of watching the sensor."""
        watch, latest_s = self._between.watch(sensor), self._clock.now()
        async with aclosing(stream(sensor, self._clock, self._stop)) as events:
            while not self._leave.is_set() and (event := await unless(self._leave, _next(events))):
                self._hear(event)
                if reach_s(event) > latest_s + _ASLEEP_S:
                    break
                latest_s = max(latest_s, reach_s(event))
                if night := self._night:
                    if not night.follow_clock(self._wall.is_set, self._limits, self._options.lights_off_s):
                        self._screen.note(
                            "by the true time, the resumed night had ended: waiting for the next"
                        )
                        break
                    await self._score(night, event)
                elif self._between.begins_night(watch, event):
                    await self._begin(sensor, watch)
                elif watch.unworn_s >= self._limits.off_minutes * 60:
                    break
                if self._night and self._night.is_over(self._limits):
                    self._screen.note("the night has ended: waiting for the next")
                    break
        night, self._night = self._night, None
        if night and self._stop.is_set() and self._options.leaves_open() and not night.is_over(self._limits):
            await self._save(night)
            self._screen.end(night)
            self._screen.note("the night is left open, and goes on at the next start")
        elif night:
            await self._end(night)

    async def _begin(self, sensor: Sensor, watch: WearerWatch) -> None:
        self._profile = await self._store.read(read_profile) or self._profile
        profile = self._profile.saved
        if self._profile.fault:
            self._screen.note(self._profile.fault)
        start_s = self._wall_s() - (self._clock.now() - watch.origin_s)
        start, model = datetime.fromtimestamp(round(start_s, 3), self._zone), self._limits.model
        lights_off_s = self._options.lights_off_s(start)
        timing: dict[str, Any] = {"lights_off_s": lights_off_s, "prior": self._limits.prior}
        worn_on = self._between.worn_on(sensor)
        monitor = TappedMonitor(self._model, start=start, profile=profile, worn_on=worn_on, **timing)
        header = dated(start) | {"sensor": self._status.fields["sensor"], "zone": self._zone.key} | timing
        header["bedtime_s"] = lights_off_s if lights_off_s or self._options.lights_off_given else None
        pending, live = PendingNight(header), LiveNight(monitor, watch.origin_s)
        night = self._night = OpenNight(pending, monitor, self._model, sensor, start, live, BootTime.now())
        self._controls.night_began(night)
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
        self._status.keep(night.pending)
        await self._store.written()

    async def _end(self, night: OpenNight) -> None:
        risen, states = night.risen, night.finish()
        night.pending.discard = not self._stop.is_set() and night.is_empty()
        self._between.night_ended(risen=risen)
        self._status.fields |= {"bedtime": None, "risen": risen}
        self._status.keep(night.pending)
        await self._store.written()
        self._pass_on(states)
        self._screen.end(night)
        if night.pending.discard:
            self._screen.note("there was no sleep in it, so it is not kept as a night")
        else:
            if not self._wall.is_set:
                self._misdated.add(night)
                self._check_wall_clock()
            await self._mornings.announce(night)
        self._outputs.no_night()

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
            self._status.report(connected=event.connected, reason=event.reason, advice=event.advice)
        elif isinstance(event, Battery):
            self._status.report(battery_percent=event.percent)

    # The page

    async def _obey(self) -> None:
        polled_s = -math.inf
        while True:
            if time.monotonic() - polled_s >= _POLL[1]:
                if wishes := await self._store.read(read_wishes):
                    self._heed(wishes)
                await self._mornings.keep_up()
                polled_s = time.monotonic()
            await asyncio.sleep(self._clock.wall(*_POLL))

    def _heed(self, wishes: Wishes) -> None:
        device = self._phone.device
        self._controls.heed(wishes, self._night)
        if (self._night and self._night.risen) or (
            self._phone.device != device and not self._has_wanted_sensor()
        ):
            self._leave.set()

    async def _scan_if_asked(self) -> None:
        while await self._controls.wants_scan.wait():
            self._controls.wants_scan.clear()
            await self._choice.refresh()

    # The wall clock

    async def _keep_time(self) -> None:
        while True:
            self._check_wall_clock()
            self._outputs.tick(datetime.fromtimestamp(self._wall_s(), self._zone))
            if not self._night and uptime() - self._status.kept_at >= self._clock.wall(*_STATUS):
                self._status.fields["risen"] = self._between.risen
                if not self._between.expects_bed:
                    self._status.fields["bedtime"] = None
                self._status.keep()
                free_memory.trim()
            await asyncio.sleep(self._clock.wall(*_TICK))

    def _check_wall_clock(self) -> None:
        alarm = self._phone.alarm
        if self._wall.check(matters=bool(self._sensor or (alarm and alarm.on))):
            self._outputs.trust_clock(self._wall.may_ring)
        moved = self._misdated.correct() if self._wall.is_set else []
        saved = self._misdated.save()
        if moved or saved != self._status.fields.get("misdated", []):
            self._status.fields["misdated"] = saved
            self._status.keep(*moved)

    def _wall_s(self) -> float:
        """Unix time, which runs as fast as a simulated sensor does once that has begun to send."""
        fast_s = 0.0 if self._fast_since is None else uptime() - self._fast_since
        return BootTime.now().wall_s + fast_s * (self._options.speed - 1)


async def _next(events: AsyncIterator[Event]) -> Event | None:
    return await anext(events, None)
