"""When to pair with the night's sensor, and when to give up an old bond with it."""

import asyncio
import sys

from bleak.backends.device import BLEDevice

from edgesleep.ble.collector import Collector
from edgesleep.ble.failures import FAILURES, dbus_name, describe
from edgesleep.errors import SensorError

_PAIR_WALL_S = 30.0
# Hang-ups in a row. Poor reception looks the same, so one proves nothing, and a bond is given up last.
_PAIR_AFTER, _REPLACE_AFTER, _ADVISE_AFTER = 2, 3, 5


class BondError(SensorError):
    """The sensor demands a bond that could not be made. The text says what to do."""


class BondRemovedError(SensorError):
    """The link has gone with the bond."""


class Bond:
    """It lasts the night, across links.

    ``cure`` says how to make the sensor accept pairing. Unless the bond is ``renewable`` without a person's
    help, only a refusal shows that it is stale: hang-ups do not.
    """

    def __init__(self, collector: Collector, cure: str, *, renewable: bool) -> None:
        self.pairings = 0
        self._collector, self._cure, self._renewable = collector, cure, renewable
        self._hangups = 0
        self._due = False
        self._fresh = False  # made or removed since the last sound link, so removing it again would not help
        self._address = ""

    @property
    def keeps_hanging_up(self) -> bool:
        return self._hangups >= _ADVISE_AFTER

    def advice(self, trouble: str = "the sensor keeps hanging up, as it does when it cannot pair") -> str:
        return (
            f"{trouble}: bring it within a metre; if that fails, {self._cure.format(address=self._address)}"
        )

    def hung_up(self) -> None:
        """A link ended just after it was made or asked for something."""
        self._hangups += 1

    def held(self) -> None:
        """A link gave all that was asked of it for a good while."""
        self._hangups, self._due, self._fresh = 0, False, False

    async def before_link(self, handle: BLEDevice) -> None:
        """Pair if earlier links call for it. A sensor that hangs up leaves no time to do so later."""
        self._address = handle.address
        if not self._due and self._hangups < _PAIR_AFTER:
            return
        self._due = False
        try:
            made = await self._pair(handle)
        except BondError as error:
            self._collector.notice(str(error), topic="pairing")  # the link may still give a heart rate
            return
        if not made and self._renewable and self._hangups >= _REPLACE_AFTER:
            await self._replace(handle)

    async def demanded(self, handle: BLEDevice) -> None:
        """The sensor refused a request for want of a bond."""
        self._due = True  # in case the link ends first
        if not await self._pair(handle):
            await self._replace(handle)

    async def _pair(self, handle: BLEDevice) -> bool:
        """False if there is a bond already."""
        if sys.platform != "linux":
            return True  # the system pairs by itself
        from edgesleep.ble import agent

        try:
            async with asyncio.timeout(_PAIR_WALL_S):
                await agent.pair(handle.details["path"])
        except FAILURES as error:
            if dbus_name(error) == "org.bluez.Error.AlreadyExists":
                return False
            raise BondError(self.advice(f"pairing failed ({describe(error)})")) from error
        self.pairings += 1
        self._due, self._fresh = False, True
        self._collector.notice("paired with the sensor")
        return True

    async def _replace(self, handle: BLEDevice) -> None:
        """Remove the bond, and with it the link and the handle. The next link makes a new one."""
        if self._fresh:
            return
        from edgesleep.ble import agent

        self._collector.notice("the sensor no longer knows this computer: replacing the old bond")
        self._due = self._fresh = True  # first, since the end of a link cancels this
        async with asyncio.timeout(_PAIR_WALL_S):
            await agent.forget(handle.details["path"])
        raise BondRemovedError("the old bond was removed")
