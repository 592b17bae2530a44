"""The sleeper's status, which says what `live` is doing to the page and to the outputs."""

import time
from typing import Any

from edgesleep.ble.clock import uptime
from edgesleep.live.backlog import BackloggedStore
from edgesleep.live.pending import PendingNight
from edgesleep.live.wall_clock import ClockWatch
from edgesleep.outputs.hub import Outputs


class Status:
    def __init__(self, store: BackloggedStore, outputs: Outputs, wall: ClockWatch) -> None:
        self._store, self._outputs, self._wall = store, outputs, wall
        self.fields: dict[str, Any] = {
            **dict.fromkeys(("sensor", "address", "battery_percent", "scanned", "bedtime", "up")),
            **dict.fromkeys(("connected", "choosing", "risen"), False),
            "reason": "looking for the sensor",
            "advice": "",
            "sensors": [],
        }
        self.kept_at = uptime()

    def report(self, **changes: Any) -> None:
        if self.fields | changes != self.fields:
            self.fields |= changes
            self.keep()

    def keep(self, *pending: PendingNight) -> None:
        """Publish the status, and have it stored with these nights. Nothing is waited for."""
        status, self.kept_at = self.now(), uptime()
        self._store.keep(status, *pending)
        self._outputs.status(status)

    def now(self) -> dict[str, Any]:
        return self.fields | {"advice": self.fields["advice"] or self._wall.advice, "updated": time.time()}
