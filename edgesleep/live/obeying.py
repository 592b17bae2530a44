"""Polling the store for what the page asks, which `Controls` then carries out."""

import asyncio
import math
import time

from edgesleep.live import finding
from edgesleep.live.phone import Wishes, read_wishes
from edgesleep.live.shared import Shared

_POLL = 2.0, 0.25  # the second is in real seconds even beside a simulator, as the page and the store are


async def obey(shared: Shared) -> None:
    polled_s = -math.inf
    while True:
        if time.monotonic() - polled_s >= _POLL[1]:
            if wishes := await shared.store.read(read_wishes):
                heed(shared, wishes)
            await shared.mornings.keep_up()
            polled_s = time.monotonic()
        await asyncio.sleep(shared.clock.wall(*_POLL))


def heed(shared: Shared, wishes: Wishes) -> None:
    device = shared.phone.device
    shared.controls.heed(wishes, shared.night)
    if (shared.night and shared.night.risen) or (
        shared.phone.device != device and not finding.has_wanted_sensor(shared)
    ):
        shared.leave.set()


async def scan_if_asked(shared: Shared) -> None:
    while await shared.controls.wants_scan.wait():
        shared.controls.wants_scan.clear()
        await shared.choice.refresh()
