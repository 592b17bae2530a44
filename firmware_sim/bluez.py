"""A simulated bluetoothd whose sensors live through a night."""

import asyncio
import math
from collections.abc import Callable, Sequence

from dbus_fast import Message

from firmware_sim.agents import AGENT_MANAGER, Agents
from firmware_sim.device import Device
from firmware_sim.errors import SimulatorError
from firmware_sim.link import CHARACTERISTIC, DEVICE, FAILED, Link
from firmware_sim.objects import MANAGER, PROPERTIES, CallError, Objects
from firmware_sim.pacing import Pacing

_ADAPTER = "org.bluez.Adapter1"
_BUILT_IN, _USB = "/org/bluez/hci0", "/org/bluez/hci1"
_LONGEST_STEP_S = 30.0  # of night time, so that calls are still answered when the speed is out of reach
_DELIVERY_TIMEOUT_S = 30.0


class BlueZ:
    """``adapter`` is "on", "off", "none", or "usb" for a second one, which alone hears the sensors.

    The first device's faults and wearer rule the night.
    """

    def __init__(self, address: str, devices: Sequence[Device], pacing: Pacing, adapter: str = "on") -> None:
        self._address, self._devices, self._pacing, self._adapter = address, devices, pacing, adapter
        self._objects: Objects | None = None
        self._agents: Agents | None = None
        self._hearing = _USB if adapter == "usb" else _BUILT_IN
        self._links: list[Link] = []
        self._scanners: set[str] = set()
        self._watchers: set[str] = set()
        self.night_over = asyncio.Event()
        """Set once the clients have read the night's last packet."""

    async def start(self) -> None:
        self._scanners.clear()
        objects = self._objects = Objects(self._address)
        await objects.open(lambda call: self._on_call(objects, call), self._on_leave)
        agents = self._agents = Agents(objects, self._devices[0].note)
        if self._adapter != "none":
            for number, path in enumerate(sorted({_BUILT_IN, self._hearing})):
                objects.add(
                    path,
                    _ADAPTER,
                    Address=f"C2:00:00:01:00:{number:02X}",
                    Name="firmware-sim",
                    Powered=self._adapter != "off",
                    Discovering=False,
                    Roles=["central", "peripheral"],
                )
            self._links = [Link(objects, agents, self._hearing, device) for device in self._devices]

    async def stop(self) -> None:
        objects, self._objects, self._links = self._objects, None, []
        for device in self._devices:
            device.disconnect("bluez")
        if objects:
            await objects.close()

    async def serve(self) -> None:
        """Run the night, and go on answering after it until cancelled."""
        first = self._devices[0]
        while True:
            self._advance()
            if self._objects and not self._objects.connected:
                raise SimulatorError("the private dbus-daemon has gone")
            if bool(first.active["restart"]) == bool(self._objects):
                await (self.stop() if self._objects else self.start())
            if self._scanners and self._pacing.advert_due():
                self._advertise()
            if first.now_s >= first.wearer.duration_s and not self.night_over.is_set():
                for client in list(self._watchers):
                    if self._objects:
                        await self._objects.reach(client, _DELIVERY_TIMEOUT_S)
                self.night_over.set()
            await self._pacing.pause(first.now_s, self._next_s())

    def _next_s(self) -> float:
        first = self._devices[0]
        if self.night_over.is_set():
            return math.inf
        # Waking at least once a second of the night keeps its start and its adverts on time.
        return min(first.now_s + 1, first.wearer.duration_s, *(device.next_s for device in self._devices))

    def _advance(self) -> None:
        if (due_s := self._pacing.due_s()) is None:
            return
        first = self._devices[0]
        now_s = min(due_s, first.now_s + _LONGEST_STEP_S)
        now_s = min(now_s, first.next_fault_s("restart"))  # however brief, it must not be stepped over
        for each in self._links or self._devices:
            each.advance(now_s)

    def _advertise(self) -> None:
        self._pacing.advertised()
        for link in self._links:
            link.advertise()

    def _on_leave(self, client: str) -> None:
        self._watchers.discard(client)
        self._scanners.discard(client)
        if self._agents:
            self._agents.leave(client)
        for link in self._links:
            link.leave(client)

    def _on_call(self, objects: Objects, call: Message) -> None:
        if objects is not self._objects or self._devices[0].active["restart"]:
            return  # dying: the bus tells the caller so
        try:
            self._handler(objects, call)(call)
        except CallError as error:
            objects.refuse(call, error)
        if any(device.begun for device in self._devices):
            self._pacing.begin()

    def _handler(self, objects: Objects, call: Message) -> Callable[[Message], None]:
        if (call.path, call.interface, call.member) == ("/", MANAGER, "GetManagedObjects"):
            self._watchers.add(call.sender)
            tree = {path: dict([entry]) for path, entry in objects.tree.items()}
            return lambda call: objects.reply(call, "a{oa{sa{sv}}}", tree)
        target = call.body[0] if (call.member, call.signature) == ("RemoveDevice", "o") else call.path
        if target not in objects.tree or call.path not in objects.tree:
            raise CallError("org.freedesktop.DBus.Error.UnknownObject", f"No object at {target}")
        interface, properties = objects.tree[str(call.path)]
        methods: dict[tuple[str | None, str | None], Callable[[Message], None]] = {
            (PROPERTIES, "GetAll"): lambda call: objects.reply(call, "a{sv}", properties),
            (PROPERTIES, "Get"): lambda call: objects.reply(call, "v", properties[call.body[1]]),
            (_ADAPTER, "SetDiscoveryFilter"): objects.reply,
            (_ADAPTER, "StartDiscovery"): lambda call: self._start_discovery(objects, call),
            (_ADAPTER, "StopDiscovery"): lambda call: self._stop_discovery(objects, call),
        }
        if agents := self._agents:
            methods |= {
                (AGENT_MANAGER, "RegisterAgent"): agents.register,
                (AGENT_MANAGER, "UnregisterAgent"): agents.unregister,
                (AGENT_MANAGER, "RequestDefaultAgent"): agents.make_default,
            }
        if interface == _ADAPTER and call.path != self._hearing:
            methods |= dict.fromkeys(
                [(_ADAPTER, "StartDiscovery"), (_ADAPTER, "StopDiscovery")], objects.reply
            )
        for link in (link for link in self._links if target.startswith(link.path)):
            methods |= {
                (PROPERTIES, "Set"): objects.reply,
                (_ADAPTER, "RemoveDevice"): link.forget,
                (DEVICE, "Connect"): link.connect,
                (DEVICE, "Pair"): link.connect,
                (DEVICE, "Disconnect"): link.disconnect,
            }
            for member in ("ReadValue", "WriteValue", "StartNotify", "StopNotify"):
                methods[CHARACTERISTIC, member] = link.gatt
        if call.interface not in (interface, PROPERTIES) or (call.interface, call.member) not in methods:
            raise CallError("org.freedesktop.DBus.Error.UnknownMethod", f"{call.member} is not simulated")
        return methods[call.interface, call.member]

    def _start_discovery(self, objects: Objects, call: Message) -> None:
        if self._adapter == "off":
            raise CallError("org.bluez.Error.NotReady", "Resource Not Ready")
        if call.sender in self._scanners:
            raise CallError("org.bluez.Error.InProgress", "Operation already in progress")
        self._scanners.add(call.sender)
        objects.reply(call)
        objects.change(self._hearing, Discovering=True)
        self._advertise()

    def _stop_discovery(self, objects: Objects, call: Message) -> None:
        if call.sender not in self._scanners:
            raise CallError(FAILED, "No discovery started")
        self._scanners.remove(call.sender)
        objects.reply(call)
        objects.change(self._hearing, Discovering=bool(self._scanners))
