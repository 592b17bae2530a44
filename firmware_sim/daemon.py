"""A private message bus, which stands in for the system's."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

from firmware_sim.errors import SimulatorError

# 256 connections is the system bus's limit, so a client that leaks them fails here as it would there.
_CONFIGURATION = """<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>{denial}
  </policy>
  <limit name="max_connections_per_user">256</limit>
  <limit name="max_incoming_bytes">1000000000</limit>
  <limit name="max_outgoing_bytes">1000000000</limit>
</busconfig>
"""
_DENIAL = '<deny send_destination="org.bluez" send_type="method_call"/>'
# The shell waits for its input to close, which happens however this process ends, even by SIGKILL.
_KEEPER = """"$1" --nofork --nosyslog --print-address --config-file="$2/bus.conf" 2>"$2/errors" &
exec >/dev/null 2>&1; read _; kill $!; wait; rm -r -- "$2"
"""
_LONGEST_TEMPORARY_PATH = 70  # a socket's path holds about 100 bytes


@contextmanager
def private_bus(*, denied: bool = False) -> Iterator[str]:
    """Run a dbus-daemon and give its address. With ``denied``, its policy forbids calls to BlueZ."""
    if not (program := shutil.which("dbus-daemon")):
        raise SimulatorError("dbus-daemon was not found: install it (Debian: apt install dbus-daemon)")
    short = len(tempfile.gettempdir().encode()) <= _LONGEST_TEMPORARY_PATH
    folder = Path(tempfile.mkdtemp(prefix="firmware-sim-", dir=None if short else "/tmp"))
    address = f"unix:path={quote(str(folder))}/bus"
    (folder / "bus.conf").write_text(_CONFIGURATION.format(address=address, denial=_DENIAL * denied))
    with subprocess.Popen(
        ["/bin/sh", "-c", _KEEPER, "firmware-sim", program, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C must leave the bus up while the client stops its streams
    ) as keeper:
        if not (keeper.stdout and keeper.stdout.readline()):
            reason = " ".join((folder / "errors").read_text(errors="replace").split())
            raise SimulatorError(f"dbus-daemon did not start: {reason}")
        yield address


def socket_path(address: str) -> Path:
    """Where a private bus listens. Its folder is removed with it."""
    return Path(unquote(address.removeprefix("unix:path=")))
