"""One sensor as BlueZ shows it: a device object and, while it is connected, its GATT table."""

from collections import defaultdict

from dbus_fast import Message, Variant

from firmware_sim.agents import Agents
from firmware_sim.device import Device, HungUpError, NotPairedError
from firmware_sim.frames import MTU
from firmware_sim.objects import CallError, Objects
from firmware_sim.profiles import HEART_RATE_SERVICE, PMD_CONTROL

DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
FAILED, _NOT_PERMITTED = "org.bluez.Error.Failed", "org.bluez.Error.NotPermitted"
_STRANGER = "C2:00:00:FF:FF:FF"
_FORGET_AFTER_S = 30.0  # BlueZ's TemporaryTimeout


class Link:
    def __init__(self, objects: Objects, agents: Agents, adapter_path: str, device: Device) -> None:
        self.device = device
        self._agents, self._adapter_path = agents, adapter_path
        self.path = self._path(device.address)
        self._objects = objects
        self._paths: dict[str, str] = {}  # of the characteristics, while the link is up
        self._listeners: defaultdict[str, set[str]] = defaultdict(set)
        self._connecting: list[Message] = []
        self._unanswered: list[Message] = []
        self._seen_s = device.now_s
        self._adverts = 0
        if device.paired:
            self._publish(named=True)

    def advertise(self) -> None:
        if self.device.in_range and not self.device.connected:
            self._adverts += 1
            if self.path in self._objects.tree:
                self._objects.change(self.path, RSSI=-60 - self._adverts % 5)
                if not self.device.scripted("nameless"):
                    self._learn_name()
            else:
                self._publish(named=not (self.device.scripted("nameless") or self.device.scripted("shy")))

    def advance(self, to_s: float) -> None:
        """Pass on the sensor's notifications, and follow its comings and goings."""
        device = self.device
        for packet in device.advance(to_s):
            self._objects.change(self._paths[packet.uuid], Value=packet.data)
        if device.active["restart"]:
            return
        if self._paths and not device.connected:
            self._fall()
        if self.path != self._path(device.address):
            self._fail(self._connecting, "Software caused connection abort")
            self._objects.remove(self.path)
            self.path = self._path(device.address)
        if self._unanswered and not device.stalled:
            self._fail(self._unanswered, "Operation failed with ATT error: 0x0e")
        if device.in_range:
            self._seen_s = device.now_s
            if self._connecting:
                self._rise()
        elif device.now_s - self._seen_s > _FORGET_AFTER_S and self.path in self._objects.tree:
            self._fail(self._connecting, "Software caused connection abort")
            if not device.paired:
                self._objects.remove(self.path)

    def leave(self, client: str) -> None:
        """A client has gone. Its subscriptions end, but the link stays."""
        for uuid in list(self._listeners):
            self._unsubscribe(uuid, client)

    def connect(self, call: Message) -> None:
        """Connect or Pair. Either waits while the sensor is out of range."""
        if call.member == "Pair" and self.device.paired:
            raise CallError("org.bluez.Error.AlreadyExists", "Already Exists")
        self._connecting.append(call)
        if self.device.in_range:
            self._rise()

    def disconnect(self, call: Message) -> None:
        self._fail(self._connecting, "Operation canceled")
        self.device.disconnect()
        self._objects.reply(call)
        if self._paths:
            self._fall()

    def forget(self, call: Message) -> None:
        self.disconnect(call)
        self.device.unpair()
        self._objects.remove(self.path)

    def gatt(self, call: Message) -> None:
        path = str(call.path)
        properties = self._objects.tree[path][1]
        uuid, flags = properties["UUID"].value, properties["Flags"].value
        if self.device.stalled:
            self._unanswered.append(call)
        elif call.member == "ReadValue":
            if "read" not in flags:
                raise CallError(_NOT_PERMITTED, "Read not permitted")
            value = self.device.read(uuid)
            self._objects.reply(call, "ay", value)
            self._objects.change(path, Value=value)  # subscribers hear a read as a notification
        elif call.member == "WriteValue":
            if "write" not in flags:
                raise CallError(_NOT_PERMITTED, "Write not permitted")
            self._write(call)
        elif call.member == "StartNotify":
            if not {"notify", "indicate"} & set(flags):
                raise CallError("org.bluez.Error.NotSupported", "Operation is not supported")
            self._listeners[uuid].add(call.sender)
            self.device.subscribe(uuid)
            self._objects.reply(call)
            self._objects.change(path, Notifying=True)
        elif call.sender in self._listeners[uuid]:
            self._unsubscribe(uuid, call.sender)
            self._objects.reply(call)
        else:
            raise CallError(FAILED, "No notify session started")

    def _write(self, call: Message) -> None:
        try:
            indication = self.device.write(bytes(call.body[0]))
        except NotPairedError:
            raise CallError(_NOT_PERMITTED, "Not paired") from None
        except HungUpError:
            self._unanswered.append(call)
            self._fall()
            return
        self._objects.reply(call)
        if self._listeners[PMD_CONTROL]:
            self._objects.change(self._paths[PMD_CONTROL], Value=indication)

    def _unsubscribe(self, uuid: str, client: str) -> None:
        if self._listeners[uuid] == {client}:
            self.device.unsubscribe(uuid)
            self._objects.change(self._paths[uuid], Notifying=False)
        self._listeners[uuid].discard(client)

    def _path(self, address: str) -> str:
        return f"{self._adapter_path}/dev_{address.replace(':', '_')}"

    def _learn_name(self) -> None:
        if "Name" not in self._objects.tree[self.path][1]:
            self._objects.change(self.path, Name=self.device.name, Alias=self.device.name)

    def _publish(self, *, named: bool) -> None:
        device = self.device
        self._objects.add(
            self.path,
            DEVICE,
            Adapter=self._adapter_path,
            Address=device.address,
            AddressType="random",
            Alias=device.name if named else device.address.replace(":", "-"),
            **({"Name": device.name} if named else {}),
            UUIDs=[HEART_RATE_SERVICE],
            ManufacturerData={device.profile.manufacturer: Variant("ay", bytes(4))},
            RSSI=-60,
            Paired=device.paired,
            Trusted=device.paired,
            Connected=False,
            ServicesResolved=False,
        )

    def _rise(self) -> None:
        if not self.device.connected:
            self.device.connect()
            self._objects.change(self.path, Connected=True)
            self._learn_name()
            self._publish_gatt()
            self._objects.change(self.path, UUIDs=list(self.device.profile.gatt), ServicesResolved=True)
        while self._connecting:
            call = self._connecting.pop()
            if call.member == "Pair":
                self._pair(call)
            else:
                self._objects.reply(call)

    def _pair(self, call: Message) -> None:
        def answered(accepted: bool) -> None:
            if not accepted:
                self.device.note("not_authorized")
            if accepted and self.device.connected and self.device.pair():
                self._objects.change(self.path, Paired=True)
                self._objects.reply(call)
            else:
                error = CallError("org.bluez.Error.AuthenticationFailed", "Authentication Failed")
                self._objects.refuse(call, error)

        if self.device.scripted("stranger"):
            self._agents.authorize(
                None, self._path(_STRANGER), lambda accepted: self.device.note("stranger", accepted=accepted)
            )
        self._agents.authorize(call.sender, self.path, answered)

    def _publish_gatt(self) -> None:
        for number, (service, characteristics) in enumerate(self.device.profile.gatt.items(), 1):
            parent = f"{self.path}/service{16 * number:04x}"
            self._objects.add(parent, "org.bluez.GattService1", UUID=service, Device=self.path, Primary=True)
            for place, (uuid, flags) in enumerate(characteristics.items()):
                path = self._paths[uuid] = f"{parent}/char{16 * number + 3 * place + 1:04x}"
                self._objects.add(
                    path, CHARACTERISTIC, UUID=uuid, Service=parent, Flags=flags, Value=b"", MTU=MTU
                )

    def _fall(self) -> None:
        self._fail(self._unanswered, "Not connected")
        self._paths.clear()
        self._listeners.clear()
        self._objects.change(self.path, ServicesResolved=False, Connected=False)
        self._objects.remove(f"{self.path}/")

    def _fail(self, calls: list[Message], text: str) -> None:
        while calls:
            self._objects.refuse(calls.pop(), CallError(FAILED, text))
