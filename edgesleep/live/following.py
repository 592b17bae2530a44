"""Following a sensor through one night: each epoch is stored, then shown, then published."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from datetime import datetime
from pathlib import Path
from typing import Any

from edgesleep.ble.clock import uptime
from edgesleep.ble.discovery import Sensor
from edgesleep.ble.events import Battery, Event, LinkState
from edgesleep.ble.supervisor import stream, unless
from edgesleep.live import free_memory, timekeeping
from edgesleep.live.night import LiveNight, WearerWatch, reach_s
from edgesleep.live.open_night import OpenNight, TappedMonitor, dated
from edgesleep.live.pending import PendingNight, read_profile
from edgesleep.live.recorder import Recorder
from edgesleep.live.shared import Shared
from edgesleep.live.wall_clock import BootTime
from edgesleep.model import shipped_names
from edgesleep.scoring.setup import Setup
from edgesleep.states import State

_ASLEEP_S = 12 * 3600.0  # a clock that leaps further was suspended, and a monitor could not follow it


async def follow(shared: Shared, sensor: Sensor) -> None:
    """One night; or, if none begins, a while of watching the sensor."""
    watch, latest_s = shared.between.watch(sensor), shared.clock.now()
    async with aclosing(stream(sensor, shared.clock, shared.stop)) as events:
        while not shared.leave.is_set() and (event := await unless(shared.leave, _next(events))):
            _hear(shared, event)
            if reach_s(event) > latest_s + _ASLEEP_S:
                break
            latest_s = max(latest_s, reach_s(event))
            if night := shared.night:
                if not night.follow_clock(shared.wall.is_set, shared.limits, shared.options.lights_off_s):
                    shared.screen.note("by the true time, the resumed night had ended: waiting for the next")
                    break
                await _score(shared, night, event)
            elif shared.between.begins_night(watch, event):
                await _begin(shared, sensor, watch)
            elif watch.unworn_s >= shared.limits.off_minutes * 60:
                break
            if shared.night and shared.night.is_over(shared.limits):
                shared.screen.note("the night has ended: waiting for the next")
                break
    night, shared.night = shared.night, None
    if night and shared.stop.is_set() and shared.options.leaves_open() and not night.is_over(shared.limits):
        await _save(shared, night)
        shared.screen.end(night)
        shared.screen.note("the night is left open, and goes on at the next start")
    elif night:
        await _end(shared, night)


async def _begin(shared: Shared, sensor: Sensor, watch: WearerWatch) -> None:
    shared.profile = await shared.store.read(read_profile) or shared.profile
    profile = shared.profile.saved
    if shared.profile.fault:
        shared.screen.note(shared.profile.fault)
    start_s = timekeeping.wall_s(shared) - (shared.clock.now() - watch.origin_s)
    start, model = datetime.fromtimestamp(round(start_s, 3), shared.zone), shared.limits.model
    lights_off_s = shared.options.lights_off_s(start)
    timing: dict[str, Any] = {"lights_off_s": lights_off_s, "prior": shared.limits.prior}
    worn_on = shared.between.worn_on(sensor)
    monitor = TappedMonitor(shared.model, start=start, profile=profile, worn_on=worn_on, **timing)
    header = dated(start) | {"sensor": shared.status.fields["sensor"], "zone": shared.zone.key} | timing
    header["bedtime_s"] = lights_off_s if lights_off_s or shared.options.lights_off_given else None
    pending, live = PendingNight(header), LiveNight(monitor, watch.origin_s)
    night = shared.night = OpenNight(pending, monitor, shared.model, sensor, start, live, BootTime.now())
    shared.controls.night_began(night)
    if shared.options.record:
        model = str(Path(model).resolve()) if model and model not in shipped_names() else model
        setup = Setup(start, model=model or None, profile=profile, worn_on=worn_on, **timing)
        night.recorder = Recorder.begin(shared.options.record, setup, shared.screen.note)
    states = [state for event in watch.events for state in night.take(event)]
    watch.events.clear()
    await _save(shared, night)
    shared.screen.begin(sensor, lights_off_s, [])
    shared.outputs.night_started(pending.night.id if pending.night else None, [])
    _pass_on(shared, states)


async def _score(shared: Shared, night: OpenNight, event: Event) -> None:
    if states := night.take(event):
        await _save(shared, night)
        free_memory.trim()
    _pass_on(shared, states)


async def _save(shared: Shared, night: OpenNight) -> None:
    night.save(shared.clock.now())
    shared.status.keep(night.pending)
    await shared.store.written()


async def _end(shared: Shared, night: OpenNight) -> None:
    risen, states = night.risen, night.finish()
    night.pending.discard = not shared.stop.is_set() and night.is_empty()
    shared.between.night_ended(risen=risen)
    shared.status.fields |= {"bedtime": None, "risen": risen}
    shared.status.keep(night.pending)
    await shared.store.written()
    _pass_on(shared, states)
    shared.screen.end(night)
    if night.pending.discard:
        shared.screen.note("there was no sleep in it, so it is not kept as a night")
    else:
        if not shared.wall.is_set:
            shared.misdated.add(night)
            timekeeping.check_wall_clock(shared)
        await shared.mornings.announce(night)
    shared.outputs.no_night()


def _pass_on(shared: Shared, states: list[State]) -> None:
    shared.screen.show(states)
    if states:
        shared.outputs.states(states)


def _hear(shared: Shared, event: Event) -> None:
    if shared.fast_since is None and shared.clock.start:
        shared.fast_since = uptime() - shared.clock.now() / shared.clock.speed
    timekeeping.check_wall_clock(shared)
    shared.screen.tell(event)
    if isinstance(event, LinkState):
        shared.status.report(connected=event.connected, reason=event.reason, advice=event.advice)
    elif isinstance(event, Battery):
        shared.status.report(battery_percent=event.percent)


async def _next(events: AsyncIterator[Event]) -> Event | None:
    return await anext(events, None)
