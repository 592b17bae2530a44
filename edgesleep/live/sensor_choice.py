"""Listing the sensors in range for the page, and waiting until it is plain which one to take."""

import asyncio
import time
from collections.abc import Callable

from edgesleep.ble import discovery
from edgesleep.ble.clock import NightClock
from edgesleep.ble.discovery import Sensor
from edgesleep.errors import ModelError, SensorError
from edgesleep.live.status import Status

_PAUSE = 5.0, 0.2
_ROUNDS = 2  # in which a sensor must be the only one, since another's advertisements can be missed


class SensorChoice:
    def __init__(self, clock: NightClock, adapter: str, status: Status, note: Callable[[str], None]) -> None:
        self._clock, self._adapter, self._status, self._note = clock, adapter, status, note
        self._reason = ""

    async def refresh(self) -> None:
        """Scan once, as the page has asked."""
        try:
            await self._scan()
        except SensorError:  # the link's own reason tells what is wrong with Bluetooth
            self._status.report(sensors=[], scanned=time.time())

    async def wait(self, wanted: str, check: Callable[[Sensor], None]) -> Sensor:
        """The only sensor that answers to ``wanted``, for which ``check`` raises no `ModelError`.

        Once several have answered, none is taken: the one that stays may be somebody else's.
        """
        seen: dict[str, Sensor] = {}
        rounds = 0
        while True:
            try:
                in_range = await self._scan(wanted)
                matches = discovery.matching(in_range, wanted)
                seen = {sensor.address: sensor for sensor in matches} | (seen if len(seen) > 1 else {})
                rounds = rounds + 1 if matches else 0
                if len(seen) > 1 and not (len(matches) == 1 and discovery.is_exactly(matches[0], wanted)):
                    self._waiting("several sensors are in range: choose one on the page", choosing=True)
                elif not matches:
                    reason = f"{wanted} is not in range" if wanted else discovery.NONE_FOUND
                    self._waiting(reason, choosing=not wanted)
                elif rounds >= _ROUNDS or (matches[0].name and discovery.is_exactly(matches[0], wanted)):
                    check(matches[0])
                    self._reason = ""
                    return matches[0]
                else:
                    continue
            except (SensorError, ModelError) as error:
                self._waiting(str(error), choosing=isinstance(error, ModelError))
            await asyncio.sleep(self._clock.wall(*_PAUSE))

    async def _scan(self, until: str = "") -> list[Sensor]:
        wall_s = self._clock.wall(discovery.SCAN_S, discovery.SCAN_WALL_S)
        found = await discovery.scan(wall_s, until, self._adapter)
        listed = [
            {"address": s.address, "name": s.name, "kind": s.device.kind, "rssi_dbm": s.rssi_dbm}
            for s in found
        ]
        if listed or self._status.fields["sensors"]:
            self._status.report(sensors=listed, scanned=time.time())
        else:  # a day of finding nothing need not write to the card every few seconds
            self._status.fields["scanned"] = time.time()
        return found

    def _waiting(self, reason: str, *, choosing: bool) -> None:
        if reason != self._reason:
            self._reason = reason
            self._note(f"waiting for a sensor: {reason}")
        self._status.report(reason=reason, choosing=choosing)
