"""Finding sensors, and choosing the one for the night."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from bleak import BleakAdapter, BleakScanner
from bleak.args.bluez import BlueZAdapterArgs, BlueZScannerArgs
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError

from edgesleep.ble import devices
from edgesleep.ble.clock import NightClock
from edgesleep.ble.failures import FAILURES, describe
from edgesleep.ble.feed import Device
from edgesleep.ble.link import CALL_WALL_S
from edgesleep.errors import ChoiceError, SensorError

SCAN_S, SCAN_WALL_S = 5.0, 1.0
_ROUNDS = 4
_RETRY = 10.0, 0.2
# Six hexadecimal digits or more, as Polar's have. A shorter number may be a model's.
_SERIAL = re.compile(r"(?<![0-9A-Za-z])(?=[A-Fa-f]*[1-9])[0-9A-Fa-f]{6,}$")

# BlueZ refuses a second discovery to one client.
_scanning: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()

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
    adapter: str = ""
    """The one to reach it by, such as hci1; empty for the first that is on."""
    ecg: bool = True

    def using(self, adapter: str, *, ecg: bool = True) -> "Sensor":
        return replace(
            self, adapter=adapter, ecg=ecg, device=self.device if ecg else self.device.without("ecg")
        )

    def seen_as(self, handle: BLEDevice) -> "Sensor":
        """With this address, and with its name and kind if it had no name before."""
        seen = replace(self, address=handle.address, handle=handle)
        if self.name or not handle.name:
            return seen
        seen = replace(seen, name=handle.name, device=devices.identify(handle.name, ()) or self.device)
        return seen.using(self.adapter, ecg=self.ecg)

    def answers_to(self, wanted: str) -> bool:
        return wanted.casefold() == self.address.casefold() or wanted.casefold() in self.name.casefold()

    def __str__(self) -> str:
        return f"{self.name} ({self.address})" if self.name else self.address


async def scan(wall_s: float, until: str = "", adapter: str = "") -> list[Sensor]:
    """The suitable sensors in range, nearest first. It ends early once the address ``until`` has a name."""
    found: dict[str, Sensor] = {}

    def identify(handle: BLEDevice, name: str, services: Collection[str], rssi_dbm: int | None) -> bool:
        if device := devices.identify(name, services):
            found[handle.address] = Sensor(name, device, rssi_dbm, handle.address, handle, adapter)
        return bool(device and name) and handle.address.casefold() == until.casefold()

    def advertised(handle: BLEDevice, data: AdvertisementData) -> bool:
        return identify(handle, data.local_name or handle.name or "", data.service_uuids, data.rssi)

    for handle in await _listen(wall_s, advertised, adapter):
        if handle.address not in found:
            identify(handle, handle.name or "", _services(), None)
    return sorted(found.values(), key=lambda sensor: (-(sensor.rssi_dbm or 0), sensor.address))


async def choose(clock: NightClock, wanted: str | None = None, adapter: str = "") -> Sensor:
    """The only suitable sensor, or the only one with ``wanted`` as its address or in its name."""
    text = (wanted or "").casefold()
    seen: list[Sensor] = []
    for rounds_left in reversed(range(_ROUNDS)):
        seen = await scan(clock.wall(SCAN_S, SCAN_WALL_S), text, adapter)
        matches = matching(seen, text)
        if len(matches) > 1:
            raise ChoiceError(f"several sensors are in range; choose one with --device: {_listed(matches)}")
        if matches and (matches[0].name or not rounds_left):  # the name tells the kind, and may come late
            return matches[0]
    raise SensorError(f"no sensor matches {wanted!r}; in range: {_listed(seen)}" if seen else NONE_FOUND)


def matching(sensors: list[Sensor], wanted: str) -> list[Sensor]:
    exact = [sensor for sensor in sensors if is_exactly(sensor, wanted)]
    return exact or [sensor for sensor in sensors if sensor.answers_to(wanted)]


def is_exactly(sensor: Sensor, wanted: str) -> bool:
    return bool(wanted) and wanted.casefold() in (sensor.address.casefold(), sensor.name.casefold())


async def await_sensor(
    clock: NightClock, wanted: str, waiting: Callable[[str], Awaitable[None]], adapter: str = ""
) -> Sensor:
    """As `choose`, but for ever. ``waiting`` is given each new reason."""
    reason = ""
    while True:
        try:
            return await choose(clock, wanted, adapter)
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


async def find_again(sensor: Sensor, wall_s: float) -> BLEDevice:
    """A fresh handle, since BlueZ forgets a sensor that has been away.

    At another address, it is known only by a name that ends in a serial number and that no other device has.
    """
    heard: dict[str, BLEDevice] = {}
    unique_name = sensor.name if _SERIAL.search(sensor.name) else None

    def advertised(handle: BLEDevice, _: AdvertisementData | None = None) -> bool:
        is_new = handle.address not in heard
        if handle.address == sensor.address or (unique_name and handle.name == unique_name):
            heard.setdefault(handle.address, handle)
        return is_new and handle.address in heard

    held = await _listen(wall_s, advertised, sensor.adapter)
    if heard and sensor.address not in heard:  # time for a namesake to show itself
        held = await _listen(wall_s / 4, advertised, sensor.adapter)
    # Held links come last: after BlueZ has crashed, bleak still lists those it had.
    for handle in () if heard else held:
        advertised(handle)
    if sensor.address in heard:
        return heard[sensor.address]
    if len(heard) > 1:
        raise SensorError(f"several devices are named {sensor.name}, and none has its address")
    if not heard:
        raise SensorError("the sensor is out of range or switched off")
    return heard.popitem()[1]


async def named(sensor: Sensor) -> Sensor:
    """A connected sensor with its name, which BlueZ reads on connecting if no advertisement gave it."""
    for handle in () if sensor.name else await _held(sensor.adapter):
        if handle.address == sensor.address:
            return sensor.seen_as(handle)
    return sensor


async def _listen(
    wall_s: float, is_last: Callable[[BLEDevice, AdvertisementData], bool], adapter: str
) -> list[BLEDevice]:
    """Pass on advertisements. Return the sensors whose link BlueZ holds, which do not advertise."""
    async with _scanning.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
        return await _listen_alone(wall_s, is_last, adapter)


async def _listen_alone(
    wall_s: float, is_last: Callable[[BLEDevice, AdvertisementData], bool], adapter: str
) -> list[BLEDevice]:
    done = asyncio.Event()
    try:
        scanner = BleakScanner(
            lambda handle, data: done.set() if is_last(handle, data) else None,
            bluez=BlueZScannerArgs(adapter=adapter) if adapter else {},
        )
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
        return await _held(adapter)
    except FAILURES as error:
        raise SensorError(_advice(error, adapter)) from error


async def _held(adapter: str) -> list[BLEDevice]:
    async with asyncio.timeout(CALL_WALL_S):
        radio = await BleakAdapter.get(bluez=BlueZAdapterArgs(adapter=adapter) if adapter else {})
        return await radio.get_connected_devices(_services())


def _services() -> list[str]:
    return [device.service for device in devices.known() if device.service]


def _advice(error: Exception, adapter: str) -> str:
    if str(error) == f"adapter '{adapter}' not found":  # bleak has no type for this
        return f"no Bluetooth adapter {adapter}: plug it in, or choose one in `ls /sys/class/bluetooth`"
    if isinstance(error, BleakBluetoothNotAvailableError):
        cause = error.reason.name
    else:
        cause = getattr(error, "dbus_error", type(error).__name__)
    return _ADVICE.get(cause, f"Bluetooth failed ({describe(error)}): see `systemctl status bluetooth`")


def _listed(sensors: list[Sensor]) -> str:
    return ", ".join(map(str, sensors))
