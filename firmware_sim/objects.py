"""A tree of D-Bus objects, published under BlueZ's name in the manner of an ObjectManager."""

import asyncio
import select
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

PROPERTIES = "org.freedesktop.DBus.Properties"
MANAGER = "org.freedesktop.DBus.ObjectManager"
_BUS = "org.freedesktop.DBus"
_SIGNATURES = {
    **dict.fromkeys(["Adapter", "Device", "Service"], "o"),
    **dict.fromkeys(["Flags", "Roles", "UUIDs"], "as"),
    "ManufacturerData": "a{qv}",
    "MTU": "q",
    "RSSI": "n",
}
_PLAIN_SIGNATURES = {bool: "b", str: "s", bytes: "ay"}


class CallError(Exception):
    """A D-Bus error's name and text."""


def _variants(properties: dict[str, Any]) -> dict[str, Variant]:
    return {
        name: Variant(_SIGNATURES.get(name) or _PLAIN_SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }


class Objects:
    """One life of the service. Each object has one interface."""

    def __init__(self, address: str) -> None:
        self._bus = MessageBus(bus_address=address)
        self._writable = select.poll()
        self.tree: dict[str, tuple[str, dict[str, Variant]]] = {}
        self._asked: dict[int, Callable[[bool], None]] = {}

    async def open(self, on_call: Callable[[Message], None], on_leave: Callable[[str], None]) -> None:
        """Take the name. ``on_call`` must answer each call; ``on_leave`` hears of clients that have gone."""

        def handle(message: Message) -> bool:
            if message.message_type is MessageType.METHOD_CALL:
                on_call(message)
                return True
            if then := self._asked.pop(message.reply_serial, None):
                then(message.message_type is MessageType.METHOD_RETURN)
                return True
            if message.member == "NameOwnerChanged" and not message.body[2]:
                on_leave(message.body[0])
            return False

        await self._bus.connect()
        assert self._bus._fd is not None
        self._writable.register(self._bus._fd, select.POLLOUT)
        self._bus.add_message_handler(handle)
        rule = f"type='signal',sender='{_BUS}',member='NameOwnerChanged'"
        await self._bus.call(
            Message(_BUS, "/org/freedesktop/DBus", _BUS, "AddMatch", signature="s", body=[rule])
        )
        await self._bus.request_name("org.bluez")

    async def close(self) -> None:
        """Vanish, with no signal about the objects."""
        self._bus.disconnect()
        with suppress(EOFError, OSError):
            await self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call]

    @property
    def connected(self) -> bool:
        return self._bus.connected

    async def reach(self, client: str, timeout_s: float) -> None:
        """Wait until a client has read all that was sent before: the bus keeps messages in order."""
        self._writable.poll()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._bus.call(Message(client, "/", f"{_BUS}.Peer", "Ping")), timeout_s)

    def add(self, path: str, interface: str, **properties: Any) -> None:
        self.tree[path] = interface, _variants(properties)
        self._signal("/", MANAGER, "InterfacesAdded", "oa{sa{sv}}", [path, dict([self.tree[path]])])

    def remove(self, prefix: str) -> None:
        """Remove the objects whose paths begin so, children first."""
        for path in sorted((path for path in self.tree if path.startswith(prefix)), reverse=True):
            self._signal("/", MANAGER, "InterfacesRemoved", "oas", [path, [self.tree.pop(path)[0]]])

    def change(self, path: str, **properties: Any) -> None:
        interface, stored = self.tree[path]
        stored.update(changed := _variants(properties))
        self._signal(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", [interface, changed, []])

    def ask(self, call: Message, then: Callable[[bool], None]) -> None:
        """Call a client, and tell ``then`` whether it answered without an error."""
        call.serial = self._bus.next_serial()
        self._asked[call.serial] = then
        self._send(call)

    def reply(self, call: Message, signature: str = "", *body: Any) -> None:
        self._send(Message.new_method_return(call, signature, list(body)))

    def refuse(self, call: Message, error: CallError) -> None:
        self._send(Message.new_error(call, *error.args))

    def _signal(self, path: str, interface: str, member: str, signature: str, body: list[Any]) -> None:
        kind = MessageType.SIGNAL
        self._send(
            Message(None, path, interface, member, kind, signature=signature, body=body, validate=False)
        )

    def _send(self, message: Message) -> None:
        if self._bus.connected:
            self._writable.poll()  # dbus-fast would hang up if the socket had no room
            self._bus.send(message)
