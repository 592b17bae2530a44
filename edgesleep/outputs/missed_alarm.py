"""Tell from Home Assistant's birth and will whether it was away when the alarm was sent. No I/O and no clock.

Whatever was connected leaves a will before it is born again. So a birth with no will since the alarm
means that the alarm was missed, even if Home Assistant went down before we started.
"""

import math
from typing import Literal

from edgesleep.outputs.transport import Message


class MissedAlarm:
    def __init__(self) -> None:
        self._home: Literal["up", "down", "unknown"] = "unknown"
        self._alarm: Message | None = None
        self._due_s = math.inf

    @property
    def home_is_subscribing(self) -> bool:
        """It has just been born, and may or may not hear what is sent now."""
        return self._due_s < math.inf

    def sent(self, alarm: Message) -> None:
        self._alarm = None if self._home == "up" else alarm

    def born(self, listening_at_s: float) -> None:
        self._home, self._due_s = "up", listening_at_s

    def died(self) -> None:
        if not self.home_is_subscribing:  # it was listening until now
            self.forget()
        self._home, self._due_s = "down", math.inf

    def reconnected(self) -> None:
        """A will may have gone unheard, so only an alarm that is known to have been missed is kept."""
        if self._home == "unknown":
            self.forget()
        self._home, self._due_s = "unknown", math.inf

    def forget(self) -> None:
        self._alarm = None

    def take(self, now_s: float) -> Message | None:
        """The alarm to send again, once, when Home Assistant is back and listening."""
        if now_s < self._due_s:
            return None
        alarm, self._alarm, self._due_s = self._alarm, None, math.inf
        return alarm
