"""Following a simulator that keeps the time itself. `firmware_sim.pacing` is the other end."""

import asyncio
import mmap
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from edgesleep.errors import SensorError


class SimulatedTime:
    """The simulator's time, which stands still while this process works. The timers of ``loop`` use it."""

    def __init__(self, loop: asyncio.AbstractEventLoop, folder: Path) -> None:
        try:
            with socket.socket(socket.AF_UNIX) as steps, (folder / "time").open("rb") as file:
                steps.connect(str(folder / "steps"))
                self._shared = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)).cast("d")
                self._steps = steps.detach()
        except OSError as error:
            raise SensorError(f"EDGESLEEP_CLOCK={folder} is not a running simulator's: {error}") from None
        self._gone_at: float | None = None
        loop.time = self.now  # type: ignore[method-assign]
        loop.add_reader(self._steps, self._answer)

    def now(self) -> float:
        """Seconds of uptime. If the simulator is killed they go on, so that time limits still run out."""
        return self._shared[0] + (0.0 if self._gone_at is None else time.monotonic() - self._gone_at)

    def lead_s(self) -> float:
        """How far the simulator's clocks are ahead of the real ones."""
        return self.now() - time.clock_gettime(time.CLOCK_BOOTTIME)

    def _answer(self) -> None:
        with suppress(OSError):
            if step := os.read(self._steps, 1):
                os.write(self._steps, step)
                return
        asyncio.get_running_loop().remove_reader(self._steps)
        self._gone_at = time.monotonic()
