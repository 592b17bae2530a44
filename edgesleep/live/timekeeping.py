"""Keeping the alarm, the status and the nights' dates in step with the wall clock."""

import asyncio
from datetime import datetime

from edgesleep.ble.clock import uptime
from edgesleep.live import free_memory
from edgesleep.live.shared import Shared
from edgesleep.live.wall_clock import BootTime
from edgesleep.samples import EPOCH_S

_TICK = 5.0, 0.02
_STATUS = EPOCH_S, 1.0


async def keep_time(shared: Shared) -> None:
    while True:
        check_wall_clock(shared)
        shared.outputs.tick(datetime.fromtimestamp(wall_s(shared), shared.zone))
        if not shared.night and uptime() - shared.status.kept_at >= shared.clock.wall(*_STATUS):
            shared.status.fields["risen"] = shared.between.risen
            if not shared.between.expects_bed:
                shared.status.fields["bedtime"] = None
            shared.status.keep()
            free_memory.trim()
        await asyncio.sleep(shared.clock.wall(*_TICK))


def check_wall_clock(shared: Shared) -> None:
    alarm = shared.phone.alarm
    if shared.wall.check(matters=bool(shared.sensor or (alarm and alarm.on))):
        shared.outputs.trust_clock(shared.wall.may_ring)
    moved = shared.misdated.correct() if shared.wall.is_set else []
    saved = shared.misdated.save()
    if moved or saved != shared.status.fields.get("misdated", []):
        shared.status.fields["misdated"] = saved
        shared.status.keep(*moved)


def wall_s(shared: Shared) -> float:
    """Unix time, which runs as fast as a simulated sensor does once that has begun to send."""
    fast_s = 0.0 if shared.fast_since is None else uptime() - shared.fast_since
    return BootTime.now().wall_s + fast_s * (shared.options.speed - 1)
