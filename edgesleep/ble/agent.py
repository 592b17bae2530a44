"""Pairing through BlueZ, which needs an agent that bleak does not supply. Linux only."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bleak.backends.bluezdbus.utils import assert_reply, get_dbus_authenticator
from dbus_fast import BusType, Message, MessageType
from dbus_fast.aio import MessageBus

_BLUEZ, _AGENT, _AGENT_PATH = "org.bluez", "org.bluez.Agent1", "/edgesleep/agent"


async def pair(device_path: str) -> None:
    """Bond with one device, connecting to it if need be.

    BlueZ asks the agent of the connection that called Pair, so ours need not displace a desktop's. It lasts
    only for this call, which leaves nothing to restore when BlueZ restarts.
    """
    async with _system_bus() as bus:
        bus.add_message_handler(lambda call: answer(call, device_path))
        manager = _BLUEZ, "/org/bluez", "org.bluez.AgentManager1"
        await _call(
            bus, Message(*manager, "RegisterAgent", signature="os", body=[_AGENT_PATH, "NoInputNoOutput"])
        )
        await _call(bus, Message(_BLUEZ, device_path, "org.bluez.Device1", "Pair"))


async def forget(device_path: str) -> None:
    """Remove one device's bond, which ends its link."""
    adapter = _BLUEZ, device_path.rpartition("/")[0], "org.bluez.Adapter1"
    async with _system_bus() as bus:
        await _call(bus, Message(*adapter, "RemoveDevice", signature="o", body=[device_path]))


def answer(call: Message, device_path: str) -> Message | None:
    """The agent's reply: yes to pairing with this device without a code, and no to every other request."""
    if call.message_type is not MessageType.METHOD_CALL or call.interface != _AGENT:
        return None
    ours = call.member in ("RequestAuthorization", "RequestConfirmation") and call.body[:1] == [device_path]
    if ours or call.member in ("Release", "Cancel"):
        return Message.new_method_return(call)
    return Message.new_error(call, "org.bluez.Error.Rejected", "edgesleep pairs only with its sensor")


@asynccontextmanager
async def _system_bus() -> AsyncIterator[MessageBus]:
    bus = MessageBus(bus_type=BusType.SYSTEM, auth=get_dbus_authenticator())
    try:
        yield await bus.connect()
    finally:
        bus.disconnect()
        with suppress(Exception):  # it repeats whatever ended the connection
            await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]


async def _call(bus: MessageBus, call: Message) -> None:
    assert_reply(await bus.call(call))
