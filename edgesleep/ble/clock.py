"""The night's clock."""

import asyncio
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from edgesleep.ble.simulated_time import SimulatedTime
from edgesleep.errors import SensorError

HICCUP_WALL_S = 2.0
"""How long a busy host may hold packets back. It matters only in nights faster than real time."""

_simulated: SimulatedTime | None = None


def speed_setting() -> float:
    """How many times faster than `uptime` the sensor runs, which a simulator says in EDGESLEEP_SPEED."""
    if follow_simulator():
        return 1.0
    text = os.environ.get("EDGESLEEP_SPEED") or "1"
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise SensorError(f"EDGESLEEP_SPEED must be a number above zero, not {text!r}")


def follow_simulator() -> bool:
    """Put `uptime`, `unix_time` and the running loop on a simulator's time, if EDGESLEEP_CLOCK offers it."""
    global _simulated
    if not _simulated and (folder := os.environ.get("EDGESLEEP_CLOCK")):
        with suppress(RuntimeError):  # no loop is running
            _simulated = SimulatedTime(asyncio.get_running_loop(), Path(folder))
    return _simulated is not None


def uptime() -> float:
    """Monotonic seconds. Linux's usual ones stand still during a suspend, but the night does not."""
    if _simulated:
        return _simulated.now()
    return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic()


def unix_time() -> float:
    """The wall clock, which a simulator that keeps the time moves together with `uptime`."""
    return time.time() + (_simulated.lead_s() if _simulated else 0.0)


class NightClock:
    """Seconds of the night. It stands at ``offset_s`` until `begin`, and never follows the wall clock."""

    def __init__(
        self, speed: float = 1.0, offset_s: float = 0.0, monotonic: Callable[[], float] = uptime
    ) -> None:
        self.speed = speed
        self.start: datetime | None = None
        """The wall time at 0 s, once the clock runs."""
        self.late_s = 0.0
        """How late the clock is known to have begun, which `now` makes up for."""
        self._offset_s = offset_s
        self._monotonic = monotonic
        self._began = 0.0

    def begin(self) -> None:
        """Set the clock going, unless it runs already."""
        if self.start is None:
            self._began = self._monotonic()
            self.start = datetime.fromtimestamp(unix_time() - self._offset_s).astimezone()

    def now(self) -> float:
        elapsed_s = 0.0 if self.start is None else (self._monotonic() - self._began) * self.speed
        return self._offset_s + self.late_s + elapsed_s

    def span(self, night_s: float, least_wall_s: float = HICCUP_WALL_S) -> float:
        """``night_s``, or more if that would pass too quickly for the host to keep up."""
        return max(night_s, least_wall_s * self.speed)

    def wall(self, night_s: float, least_wall_s: float) -> float:
        """The same span in wall seconds."""
        return self.span(night_s, least_wall_s) / self.speed

    def witness(self, elapsed_s: float) -> None:
        """A sensor has been sending for this long. If the clock shows less, a hiccup made it begin late."""
        if elapsed_s < HICCUP_WALL_S * (self.speed - 1):
            self.late_s += max(self._offset_s + elapsed_s - self.now(), 0)
