"""Finding sensors, and choosing the one for the night."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import dataclass

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError

from edgesleep.ble import devices
from edgesleep.ble.clock import NightClock
from edgesleep.ble.feed import Device
from edgesleep.ble.link import CALL_WALL_S, FAILURES, describe
from edgesleep.errors import ChoiceError, SensorError

SCAN_S, SCAN_WALL_S = 5.0, 1.0
_ROUNDS = 4
_RETRY = 10.0, 0.2

_NO_ADAPTER = "no Bluetooth Low Energy adapter: plug one in, and check that `bluetoothctl list` shows it"
_OFF = "Bluetooth is off: run `bluetoothctl power on`, after `rfkill unblock bluetooth` if it is blocked"
_DENIED = "no permission to use Bluetooth: run `sudo usermod -aG bluetooth $USER`, then log in again"
_NO_SERVICE = "the Bluetooth service is not running: install BlueZ and run `sudo systemctl start bluetooth`"
_NO_BUS = "the system D-Bus cannot be reached: start dbus and BlueZ, or in a container mount /run/dbus"
# By the name of bleak's reason, of a D-Bus error, or of an exception.
_ADVICE = {
    "NO_BLUETOOTH": _NO_ADAPTER,
    "NO_BLE_CENTRAL_ROLE": _NO_ADAPTER,
    "POWERED_OFF": _OFF,
    "org.bluez.Error.NotReady": _OFF,
    "DENIED_BY_USER": _DENIED,
    "DENIED_BY_SYSTEM": _DENIED,
    "DENIED_BY_UNKNOWN": _DENIED,
    "PermissionError": _DENIED,
    "org.freedesktop.DBus.Error.AccessDenied": _DENIED,
    "org.freedesktop.DBus.Error.ServiceUnknown": _NO_SERVICE,
    "org.freedesktop.DBus.Error.NameHasNoOwner": _NO_SERVICE,
    "org.freedesktop.systemd1.NoSuchUnit": _NO_SERVICE,
    "FileNotFoundError": _NO_BUS,
    "NotADirectoryError": _NO_BUS,
    "ConnectionRefusedError": _NO_BUS,
}
NONE_FOUND = "no sensor found: put it on (wet a strap's electrodes), and close any app that uses it"


@dataclass(frozen=True)
class Sensor:
    name: str
    device: Device
    rssi_dbm: int | None
    """None for a sensor that this computer is connected to already."""
    address: str
    handle: BLEDevice | None
    """None for a sensor that has to be found again."""

    def answers_to(self, wanted: str) -> bool:
        return wanted.casefold() == self.address.casefold() or wanted.casefold() in self.name.casefold()

    def __str__(self) -> str:
        return f"{self.name} ({self.address})" if self.name else self.address


async def scan(wall_s: float, until: str = "") -> list[Sensor]:
    """The suitable sensors in range, nearest first. The scan ends early on seeing the address ``until``."""
    found: dict[str, Sensor] = {}

    def identify(handle: BLEDevice, name: str, services: Collection[str], rssi_dbm: int | None) -> bool:
        if device := devices.identify(name, services):
            found[handle.address] = Sensor(name, device, rssi_dbm, handle.address, handle)
        return device is not None and handle.address.casefold() == until.casefold()

    def advertised(handle: BLEDevice, data: AdvertisementData) -> bool:
        return identify(handle, data.local_name or handle.name or "", data.service_uuids, data.rssi)

    for handle in await _listen(wall_s, advertised):
        if handle.address not in found:
            identify(handle, handle.name or "", _services(), None)
    return sorted(found.values(), key=lambda sensor: (-(sensor.rssi_dbm or 0), sensor.address))


async def choose(clock: NightClock, wanted: str | None = None) -> Sensor:
    """The only suitable sensor, or the only one with ``wanted`` as its address or in its name."""
    text = (wanted or "").casefold()
    seen: list[Sensor] = []
    for _ in range(_ROUNDS):
        seen = await scan(clock.wall(SCAN_S, SCAN_WALL_S), until=text)
        exact = [s for s in seen if text and text in (s.address.casefold(), s.name.casefold())]
        matches = exact or [sensor for sensor in seen if text in sensor.name.casefold()]
        if len(matches) > 1:
            raise ChoiceError(f"several sensors are in range; choose one with --device: {_listed(matches)}")
        if matches:
            return matches[0]
    raise SensorError(f"no sensor matches {wanted!r}; in range: {_listed(seen)}" if seen else NONE_FOUND)


async def await_sensor(clock: NightClock, wanted: str, waiting: Callable[[str], Awaitable[None]]) -> Sensor:
    """As `choose`, but for ever. ``waiting`` is given each new reason."""
    reason = ""
    while True:
        try:
            return await choose(clock, wanted)
        except ChoiceError:
            raise
        except SensorError as error:
            if str(error) != reason:
                await waiting(reason := str(error))
        await asyncio.sleep(clock.wall(*_RETRY))


def remembered(address: str, name: str, kind: str) -> Sensor:
    """A sensor that was chosen earlier."""
    for device in devices.known():
        if device.kind == kind:
            return Sensor(name, device, None, address, None)
    raise SensorError(f"{kind} is not a known kind of sensor")


async def find_again(address: str, wall_s: float) -> BLEDevice:
    """A fresh handle, since BlueZ forgets a sensor that has been away."""
    found: list[BLEDevice] = []

    def advertised(handle: BLEDevice, _: AdvertisementData) -> bool:
        if handle.address == address:
            found.append(handle)
        return bool(found)

    # Held links come last: after BlueZ has crashed, bleak still lists those it had.
    held = await _listen(wall_s, advertised)
    for handle in (*found, *held):
        if handle.address == address:
            return handle
    raise SensorError("the sensor is out of range or switched off")


async def _listen(wall_s: float, is_last: Callable[[BLEDevice, AdvertisementData], bool]) -> list[BLEDevice]:
    """Pass on advertisements. Return the sensors whose link BlueZ holds, which do not advertise."""
    done = asyncio.Event()
    try:
        scanner = BleakScanner(lambda handle, data: done.set() if is_last(handle, data) else None)
        try:
            async with asyncio.timeout(CALL_WALL_S):
                await scanner.start()
            with suppress(TimeoutError):
                async with asyncio.timeout(wall_s):
                    await done.wait()
        finally:
            with suppress(*FAILURES):
                async with asyncio.timeout(CALL_WALL_S):
                    await scanner.stop()
        async with asyncio.timeout(CALL_WALL_S):
            return await (await BleakAdapter.get()).get_connected_devices(_services())
    except FAILURES as error:
        raise SensorError(_advice(error)) from error


def _services() -> list[str]:
    return [device.service for device in devices.known() if device.service]


def _advice(error: Exception) -> str:
    if isinstance(error, BleakBluetoothNotAvailableError):
        cause = error.reason.name
    else:
        cause = getattr(error, "dbus_error", type(error).__name__)
    return _ADVICE.get(cause, f"Bluetooth failed ({describe(error)}): see `systemctl status bluetooth`")


def _listed(sensors: list[Sensor]) -> str:
    return ", ".join(map(str, sensors))
