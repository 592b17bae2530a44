"""Night after night from one sensor. Each of the service's jobs has a module of its own."""

import asyncio

from edgesleep.ble.supervisor import unless
from edgesleep.live import finding, following, obeying, resuming, timekeeping
from edgesleep.live.shared import Screen, ServiceOptions, Shared
from edgesleep.outputs.hub import Outputs


async def serve(options: ServiceOptions, screen: Screen, outputs: Outputs, stop: asyncio.Event) -> None:
    """Until ``stop`` is set, which finalises the night or leaves it open. An error leaves it open too."""
    shared, tasks = Shared(options, screen, outputs, stop), []
    try:
        await resuming.open_store(shared)
        jobs = timekeeping.keep_time, obeying.obey, obeying.scan_if_asked
        tasks = [asyncio.create_task(job(shared)) for job in jobs]
        while shared.night or not stop.is_set():
            shared.leave.clear()
            if not shared.night and not finding.has_wanted_sensor(shared):
                shared.sensor = None
                if found := await unless(stop, unless(shared.leave, finding.find(shared))):
                    finding.adopt(shared, found)
                continue
            assert shared.sensor
            await following.follow(shared, shared.sensor)
            await finding.rest(shared, shared.sensor)
    finally:
        for task in tasks:
            task.cancel()
        stopped = {"connected": False, "choosing": False, "reason": "stopped", "advice": ""}
        await shared.store.close(shared.status.now() | stopped)
