"""Finding the sensor, taking it up, and leaving it alone between nights."""

import asyncio
from functools import partial

from edgesleep.ble.clock import NightClock
from edgesleep.ble.discovery import Sensor, await_sensor, choose, remembered
from edgesleep.ble.supervisor import unless
from edgesleep.live.shared import Shared

_REST = 60.0, 0.05  # an H10 that is not worn switches off after 45 s without a stream


def has_wanted_sensor(shared: Shared) -> bool:
    return shared.sensor is not None and shared.sensor.answers_to(shared.phone.device)


async def find(shared: Shared) -> Sensor:
    wanted, adapter = shared.phone.device, shared.limits.adapter
    shared.status.report(sensor=None, address=None, battery_percent=None, reason="looking for the sensor")
    if shared.options.unattended:
        return await shared.choice.wait(wanted, partial(_require, shared))
    if not wanted:
        return await choose(shared.clock, adapter=adapter)

    async def waiting(reason: str) -> None:
        shared.screen.note(f"waiting for {wanted}: {reason}")
        shared.status.report(reason=reason)

    return await await_sensor(shared.clock, wanted, waiting, adapter=adapter)


def adopt(shared: Shared, sensor: Sensor) -> None:
    _require(shared, sensor)
    shared.sensor = _as_set(shared, sensor)
    shared.screen.introduce(shared.sensor, shared.model)
    shared.status.report(sensor=sensor.name or sensor.address, address=sensor.address, choosing=False)


async def rest(shared: Shared, sensor: Sensor) -> None:
    shared.sensor = _as_set(shared, remembered(sensor.address, sensor.name, sensor.device.kind))
    shared.clock = NightClock(shared.options.speed)
    shared.leave.clear()
    reason = "you are up" if shared.between.risen else "waiting for the sensor to be worn"
    shared.status.report(connected=False, reason=reason)
    if has_wanted_sensor(shared):
        await unless(shared.stop, unless(shared.leave, asyncio.sleep(shared.clock.wall(*_REST))))


def _as_set(shared: Shared, sensor: Sensor) -> Sensor:
    return sensor.using(shared.limits.adapter, ecg=shared.limits.ecg)


def _require(shared: Shared, sensor: Sensor) -> None:
    shared.trial.require(_as_set(shared, sensor).device.signals)
