"""One connection to a sensor: every call has a time limit, and pairs if the sensor demands it."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError, BleakError, BleakGATTProtocolError

from edgesleep.ble.collector import Collector
from edgesleep.errors import FrameError, SensorError

if sys.platform == "linux":
    from dbus_fast.errors import DBusFastError as BusError
else:
    BusError = OSError

T = TypeVar("T")

FAILURES = (BleakError, BusError, SensorError, EOFError, OSError, AssertionError, KeyError)
"""All that a failing link raises. bleak asserts on its state, and indexes a cache that a restart outdates."""

CALL_WALL_S = 10.0
_CONNECT_WALL_S = 30.0
_DISCONNECT_WALL_S = 5.0
_ATT_NEEDS_PAIRING = {0x05, 0x08, 0x0C, 0x0F}  # too little authentication, authorisation, key or encryption


def describe(error: BaseException) -> str:
    return str(error) or ("no answer in time" if isinstance(error, TimeoutError) else type(error).__name__)


class Link:
    """Call `close` whatever happens: until then bleak holds a D-Bus connection, even for a lost link."""

    def __init__(self, device: BLEDevice, collector: Collector) -> None:
        self.lost = asyncio.Event()
        self.heard_s: float | None = None
        """When the last measurement came."""
        self._collector = collector
        self._client = BleakClient(device, lambda _: self.lost.set(), timeout=_CONNECT_WALL_S)
        self._pairing = asyncio.Lock()
        self._tried_pairing = False

    async def open(self) -> None:
        # bleak's own limit leaves out the call with which it gives up.
        async with asyncio.timeout(_CONNECT_WALL_S + _DISCONNECT_WALL_S):
            await self._client.connect()

    async def close(self) -> None:
        with suppress(*FAILURES):
            async with asyncio.timeout(_DISCONNECT_WALL_S):
                await self._client.disconnect()

    @property
    def usable(self) -> bool:
        """False if the link is known to be down. True proves nothing."""
        return self._client.is_connected

    def has(self, uuid: str) -> bool:
        return self._client.services.get_characteristic(uuid) is not None

    async def read(self, uuid: str) -> bytes:
        return bytes(await self._call(lambda: self._client.read_gatt_char(uuid)))

    async def write(self, uuid: str, packet: bytes) -> None:
        await self._call(lambda: self._client.write_gatt_char(uuid, packet, response=True))

    async def subscribe(self, uuid: str, receive: Callable[[bytes], None], *, measures: bool = True) -> None:
        """``receive`` may raise `FrameError`. Only packets that are ``measures`` show that the link lives."""
        clock = self._collector.clock

        def notified(_: object, packet: bytearray) -> None:
            if measures:
                clock.begin()
                self.heard_s = clock.now()
            try:
                receive(bytes(packet))
            except FrameError as error:
                self._collector.reject(error)

        await self._call(lambda: self._client.start_notify(uuid, notified))

    async def _call(self, call: Callable[[], Awaitable[T]]) -> T:
        try:
            async with asyncio.timeout(CALL_WALL_S):
                return await call()
        except BleakError as error:
            if not _needs_pairing(error):
                raise
        await self._pair()
        async with asyncio.timeout(CALL_WALL_S):
            return await call()

    async def _pair(self) -> None:
        async with self._pairing:
            if not self._tried_pairing:
                self._tried_pairing = True
                self._collector.notice("the sensor demands pairing: pairing now")
                async with asyncio.timeout(_CONNECT_WALL_S):
                    await self._client.pair()


def _needs_pairing(error: BleakError) -> bool:
    if isinstance(error, BleakGATTProtocolError):
        return error.code in _ATT_NEEDS_PAIRING
    return isinstance(error, BleakDBusError) and "Not paired" in str(error)
