"""One connection to a sensor: every call has a time limit, and pairs if the sensor demands it."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError, BleakDeviceNotFoundError, BleakError, BleakGATTProtocolError

from edgesleep.ble.bond import Bond, BondError, BondRemovedError
from edgesleep.ble.collector import Collector
from edgesleep.ble.failures import FAILURES, dbus_name
from edgesleep.errors import FrameError

T = TypeVar("T")

CALL_WALL_S = 10.0
_CONNECT_WALL_S = 30.0
_DISCONNECT_WALL_S = 5.0
_HANG_UP_S = 5.0  # an H10 ends a link without a bond within two
_PAIR_AGAIN_S = 60.0
_LOSS_NEWS_WALL_S = 0.5
_ATT_NEEDS_PAIRING = {0x05, 0x08, 0x0C, 0x0F}  # too little authentication, authorisation, key or encryption


class _NotPairedError(Exception):
    pass


class Link:
    """Call `close` whatever happens: until then bleak holds a D-Bus connection, even for a lost link."""

    def __init__(self, device: BLEDevice, collector: Collector, bond: Bond) -> None:
        self.bond = bond
        self.lost = asyncio.Event()
        self.heard_s: float | None = None
        """When the last measurement came, or a `probe` was answered."""
        self._device, self._collector, self._clock = device, collector, collector.clock
        self._client = BleakClient(device, lambda _: self.lost.set(), timeout=_CONNECT_WALL_S)
        self._pairing = asyncio.Lock()
        self._asked_s = self._clock.now()
        self._pair_from_s = -math.inf
        self._measuring: set[str] = set()

    async def open(self) -> None:
        await self.bond.before_link(self._device)
        try:
            # bleak's own limit leaves out the call with which it gives up.
            async with asyncio.timeout(_CONNECT_WALL_S + _DISCONNECT_WALL_S):
                await self._client.connect()
        except (BleakError, TimeoutError) as error:
            if not _is_the_hosts(error):
                self.bond.hung_up()
            raise
        self._asked_s = self._clock.now()

    async def close(self) -> None:
        with suppress(*FAILURES):
            async with asyncio.timeout(_DISCONNECT_WALL_S):
                await self._client.disconnect()

    @property
    def usable(self) -> bool:
        """False if the link is known to be down. True proves nothing."""
        return self._client.is_connected

    @property
    def settled(self) -> bool:
        """Whether the time has passed in which a sensor hangs up on a new link or on a request."""
        return self._clock.now() - self._asked_s > _HANG_UP_S

    def has(self, uuid: str) -> bool:
        return self._client.services.get_characteristic(uuid) is not None

    async def read(self, uuid: str) -> bytes:
        return bytes(await self._call(lambda: self._client.read_gatt_char(uuid)))

    async def probe(self) -> bool:
        """Whether the sensor answers a read."""
        # Not of a characteristic that measures, since its subscribers hear a read as a notification.
        for characteristic in self._client.services.characteristics.values():
            if "read" in characteristic.properties and characteristic.uuid not in self._measuring:
                with suppress(*FAILURES):
                    async with asyncio.timeout(CALL_WALL_S):
                        with suppress(BleakGATTProtocolError):  # a refusal is an answer too
                            await self._client.read_gatt_char(characteristic)
                    self.heard_s = self._clock.now()
                    return True
                break
        return False

    async def write(self, uuid: str, packet: bytes) -> None:
        self._asked_s = self._clock.now()
        await self._call(lambda: self._client.write_gatt_char(uuid, packet, response=True))

    async def subscribe(self, uuid: str, receive: Callable[[bytes], None], *, measures: bool = True) -> None:
        """``receive`` may raise `FrameError`. Only packets that are ``measures`` show that the link lives."""

        def notified(_: object, packet: bytearray) -> None:
            if measures:
                self._clock.begin()
                self.heard_s = self._clock.now()
            try:
                receive(bytes(packet))
            except FrameError as error:
                self._collector.reject(error)

        if measures:
            self._measuring.add(uuid)
        await self._call(lambda: self._client.start_notify(uuid, notified))

    async def _call(self, call: Callable[[], Awaitable[T]]) -> T:
        with suppress(_NotPairedError):
            return await self._try(call)
        await self._pair()
        with suppress(_NotPairedError):
            return await self._try(call)
        raise BondError(self.bond.advice("the sensor refuses this computer until they are paired"))

    async def _try(self, call: Callable[[], Awaitable[T]]) -> T:
        try:
            async with asyncio.timeout(CALL_WALL_S):
                return await call()
        except BleakError as error:
            if _needs_pairing(error):
                raise _NotPairedError from error
            if isinstance(error, BleakDBusError | BleakGATTProtocolError):
                # A call can fail a moment before the news that the link has gone.
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOSS_NEWS_WALL_S):
                        await self.lost.wait()
            raise

    async def _pair(self) -> None:
        async with self._pairing:
            if self._clock.now() >= self._pair_from_s:
                self._pair_from_s = self._clock.now() + _PAIR_AGAIN_S
                try:
                    await self.bond.demanded(self._device)
                except BondRemovedError:
                    self.lost.set()
                    raise


def _is_the_hosts(error: Exception) -> bool:
    """Whether BlueZ, and not the sensor, is why a link could not be made."""
    gone = isinstance(error, BleakDeviceNotFoundError)
    return gone or dbus_name(error).startswith(("org.freedesktop.", "org.bluez.Error.NotReady"))


def _needs_pairing(error: BleakError) -> bool:
    if isinstance(error, BleakGATTProtocolError):
        return error.code in _ATT_NEEDS_PAIRING
    return isinstance(error, BleakDBusError) and "Not paired" in str(error)
