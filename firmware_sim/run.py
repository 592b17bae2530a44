"""Runs a command against the simulated BlueZ, and ends it when the night is over."""

import asyncio
import ctypes
import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress

from firmware_sim.bluez import BlueZ
from firmware_sim.daemon import private_bus, socket_path
from firmware_sim.device import Device
from firmware_sim.errors import SimulatorError
from firmware_sim.pacing import paced

_PATIENCE_S = {signal.SIGINT: 20.0, signal.SIGTERM: 10.0, signal.SIGKILL: 10.0}
_PR_SET_PDEATHSIG = 1


def run(command: Sequence[str], devices: Sequence[Device], speed: float, adapter: str) -> int:
    """Return the command's exit status, as a shell would give it."""
    with private_bus(denied=adapter == "denied") as address, paced(speed, socket_path(address)) as pacing:
        settings = {
            "DBUS_SYSTEM_BUS_ADDRESS": address,
            "EDGESLEEP_SPEED": repr(speed).removesuffix(".0"),
            "EDGESLEEP_CLOCK": str(socket_path(address).parent),
        }
        status = asyncio.run(_supervise(command, settings, BlueZ(address, devices, pacing, adapter)))
    return status if status >= 0 else 128 - status


async def _supervise(command: Sequence[str], settings: dict[str, str], bluez: BlueZ) -> int:
    received: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, received.put_nowait, number)
    await bluez.start()
    try:
        with _spawn(command, settings) as child:
            serving = asyncio.create_task(bluez.serve())
            ended = asyncio.create_task(asyncio.to_thread(child.wait))
            told = asyncio.create_task(received.get())
            over = asyncio.create_task(bluez.night_over.wait())
            try:
                await asyncio.wait([serving, ended, told, over], return_when=asyncio.FIRST_COMPLETED)
                gentle = not told.done() or told.result() == signal.SIGINT
                for number in list(_PATIENCE_S)[0 if gentle else 1 :]:
                    if not ended.done():
                        _signal(child, number)
                        await asyncio.wait([ended], timeout=_PATIENCE_S[number])
                if serving.done():
                    serving.result()
                return await ended
            finally:
                _signal(child, signal.SIGKILL)  # whatever it left running
                for task in (serving, told, over):
                    task.cancel()
    finally:
        await bluez.stop()


def _spawn(command: Sequence[str], settings: dict[str, str]) -> subprocess.Popen[bytes]:
    prctl = ctypes.CDLL(None).prctl
    try:
        return subprocess.Popen(
            command,
            env=os.environ | settings,
            start_new_session=True,  # so that Ctrl-C reaches it once, through us
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM)),
        )
    except OSError as error:
        raise SimulatorError(f"cannot run {command[0]!r}: {error.strerror}") from None


def _signal(child: subprocess.Popen[bytes], number: int) -> None:
    """Signal the command's whole process group, as a terminal does, to reach a client inside a script."""
    with suppress(ProcessLookupError):
        os.killpg(child.pid, number)
