"""How fast the night goes by: in steps, each of which waits for the processes that follow its time."""

import asyncio
import math
import mmap
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from firmware_sim.followers import Followers

_STEPS_A_WALL_S = 64
_LONGEST_STEP_S = 1.0
_ADVERTISE_EVERY_S = 0.5


@contextmanager
def paced(speed: float, bus: Path) -> Iterator["Pacing"]:
    """Offer the time in the folder of the bus's socket.

    ``time`` holds two doubles, the uptime and the time of night. ``steps`` is the socket of `Followers`.
    """
    with bus.with_name("time").open("w+b") as file:
        file.truncate(16)
        shared = memoryview(mmap.mmap(file.fileno(), 16)).cast("d")
    with closing(Followers(bus.with_name("steps"), bus)) as followers:
        yield Pacing(speed, shared, followers)


class Pacing:
    """Time that runs at most ``speed`` times as fast as the wall clock, and never ahead of its followers.

    Steps are powers of two, so that their sums are exact and one run is like another.
    """

    def __init__(self, speed: float, shared: "memoryview[float]", followers: Followers) -> None:
        self._speed, self._shared, self._followers = speed, shared, followers
        self._uptime_s = shared[0] = float(round(time.clock_gettime(time.CLOCK_BOOTTIME)))
        self._began_s: float | None = None
        self._advertised_s: float | None = None
        self._deadline = time.monotonic()

    def begin(self) -> None:
        """Set the night going, unless it runs already."""
        if self._began_s is None:
            self._began_s = self._uptime_s

    def due_s(self) -> float | None:
        """The time of night that the sensors should have reached; None before it has begun."""
        return None if self._began_s is None else self._uptime_s - self._began_s

    def advert_due(self) -> bool:
        return self._advertised_s is None or self._uptime_s - self._advertised_s >= _ADVERTISE_EVERY_S

    def advertised(self) -> None:
        self._advertised_s = self._uptime_s

    async def pause(self, now_s: float, next_s: float) -> None:
        """Take one step. ``next_s`` is infinite once the night is over."""
        await self._followers.catch_up()
        scanned = self._followers and self._advertised_s is not None
        # While the command starts and stops, time limits still have to run out, but there is no hurry.
        speed = self._speed if next_s < math.inf and (scanned or self._began_s is not None) else 1.0
        step_s = min(2.0 ** math.floor(math.log2(speed / _STEPS_A_WALL_S)), _LONGEST_STEP_S)
        self._deadline += step_s / speed
        if self._followers or self._began_s is None:  # others go by the wall clock, which has to be caught up
            self._deadline = max(self._deadline, time.monotonic() - 1 / _STEPS_A_WALL_S)
        await asyncio.sleep(self._deadline - time.monotonic())
        self._uptime_s += step_s
        self._shared[0], self._shared[1] = self._uptime_s, self.due_s() or 0.0
