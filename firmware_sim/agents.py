"""BlueZ's register of pairing agents."""

from collections.abc import Callable

from dbus_fast import Message

from firmware_sim.objects import CallError, Objects

MANAGER_PATH, AGENT_MANAGER = "/org/bluez", "org.bluez.AgentManager1"
_CAPABILITIES = {"", "DisplayOnly", "DisplayYesNo", "KeyboardOnly", "NoInputNoOutput", "KeyboardDisplay"}


class Agents:
    """One agent for each client. As from BlueZ 5.51, the first is the default until another asks to be."""

    def __init__(self, objects: Objects, log: Callable[..., None]) -> None:
        self._objects, self._log = objects, log
        self._paths: dict[str, str] = {}  # by client, the default first
        objects.add(MANAGER_PATH, AGENT_MANAGER)

    def register(self, call: Message) -> None:
        path, capability = call.body
        if call.sender in self._paths:
            raise CallError("org.bluez.Error.AlreadyExists", "Already Exists")
        if capability not in _CAPABILITIES:
            raise CallError("org.bluez.Error.InvalidArguments", "Invalid arguments in method call")
        self._paths[call.sender] = path
        self._log("agent", capability=capability)
        self._objects.reply(call)

    def unregister(self, call: Message) -> None:
        self._check(call)
        self.leave(call.sender)
        self._objects.reply(call)

    def make_default(self, call: Message) -> None:
        self._check(call)
        self._paths = {call.sender: call.body[0]} | self._paths
        self._log("default_agent")
        self._objects.reply(call)

    def leave(self, client: str) -> None:
        if self._paths.pop(client, None):
            self._log("agent_gone")

    def authorize(self, client: str | None, device_path: str, then: Callable[[bool], None]) -> None:
        """Ask the agent of the client that pairs, or else the default one. With neither, the answer is no."""
        owner = client if client in self._paths else next(iter(self._paths), None)
        if owner is None:
            then(False)
            return
        agent = owner, self._paths[owner], "org.bluez.Agent1"
        self._objects.ask(Message(*agent, "RequestAuthorization", signature="o", body=[device_path]), then)

    def _check(self, call: Message) -> None:
        if self._paths.get(call.sender) != call.body[0]:
            raise CallError("org.bluez.Error.DoesNotExist", "Does Not Exist")
