"""The processes that follow the simulator's time, and whether they have caught up with it."""

import asyncio
import os
import socket
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_FIRST_LOOK_S, _SLOWEST_LOOK_S = 150e-6, 10e-3


class Followers:
    """Each connects to the socket at ``path``, is sent a byte after every step, and sends it back.

    ``bus`` is the socket of the daemon that carries their messages.
    """

    def __init__(self, path: Path, bus: Path) -> None:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.connect(str(bus))
            self._daemon = _peer(probe)
        self._listener = socket.create_server(str(path), family=socket.AF_UNIX)
        self._listener.setblocking(False)
        self._pids: dict[socket.socket, int] = {}

    def __bool__(self) -> bool:
        return bool(self._pids)

    def close(self) -> None:
        for each in (self._listener, *self._pids):
            each.close()

    async def catch_up(self) -> None:
        """Announce a step, and wait until all have answered and have nothing left to do.

        An answer alone does not show that: a message may be in the daemon, or a write in another thread. But
        a sender wakes its reader before it can sleep itself. So if every thread sleeps, and none has run
        since this process last read its own messages, nothing more will happen until time moves.
        """
        self._admit()
        owing, pause_s = set(self._pids), _FIRST_LOOK_S
        for follower in owing:
            with suppress(OSError):
                follower.send(b".")
        while self._pids:
            time.sleep(pause_s)  # the loop cannot sleep for less than a millisecond
            pause_s = min(1.5 * pause_s, _SLOWEST_LOOK_S)
            owing = {follower for follower in owing if not self._answered(follower)}
            pids = [self._daemon, *filter(None, self._pids.values())]  # 0 is one in another namespace
            used = _cpu_times(pids)
            await asyncio.sleep(0)  # the loop notices messages,
            await asyncio.sleep(0)  # and has handled them
            if not owing and all(map(_sleeps, reversed(pids))) and used == _cpu_times(pids):
                return

    def _admit(self) -> None:
        with suppress(BlockingIOError):
            while True:
                follower, _ = self._listener.accept()
                follower.setblocking(False)
                self._pids[follower] = _peer(follower)

    def _answered(self, follower: socket.socket) -> bool:
        """Also true of one that has gone, which is then forgotten."""
        try:
            if follower.recv(1):
                return True
        except BlockingIOError:
            return False
        except ConnectionError:
            pass
        del self._pids[follower]
        follower.close()
        return True


def _peer(connection: socket.socket) -> int:
    return struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]


def _cpu_times(pids: Iterable[int]) -> list[int]:
    with suppress(OSError):  # one has ended
        return [
            time.clock_gettime_ns(~pid << 3 | 2) for pid in pids
        ]  # as clock_getcpuclockid(3) numbers them
    return []


def _sleeps(pid: int) -> bool:
    """Whether all its threads wait for an event, or have ended. One that waits for a disk is at work."""
    with suppress(FileNotFoundError, ProcessLookupError):
        for thread in os.listdir(f"/proc/{pid}/task"):  # noqa: PTH208 (pathlib is too slow for every step)
            descriptor = os.open(f"/proc/{pid}/task/{thread}/stat", os.O_RDONLY)
            try:
                if os.read(descriptor, 64).rpartition(b") ")[2][:1] not in b"SZX":
                    return False
            finally:
                os.close(descriptor)
    return True
