"""How fast the night goes by."""

import asyncio
import time

_SHORTEST_TICK_S, _LONGEST_TICK_S = 0.001, 0.02
_ADVERTISE_EVERY_S = 0.5


class Pacing:
    """A night that runs ``speed`` times as fast as the wall clock."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._began: float | None = None
        self._advertised = 0.0

    def begin(self) -> None:
        """Set the night going, unless it runs already."""
        if self._began is None:
            self._began = time.monotonic()

    def due_s(self) -> float | None:
        """The time of night that the sensors should have reached; None before it has begun."""
        return None if self._began is None else (time.monotonic() - self._began) * self._speed

    def advert_due(self) -> bool:
        return time.monotonic() - self._advertised > _ADVERTISE_EVERY_S / self._speed

    def advertised(self) -> None:
        self._advertised = time.monotonic()

    async def pause(self, now_s: float, next_s: float) -> None:
        """Wait between steps. The sensors are at ``now_s``, and have nothing to do until ``next_s``."""
        await asyncio.sleep(min(max((next_s - now_s) / self._speed, _SHORTEST_TICK_S), _LONGEST_TICK_S))
