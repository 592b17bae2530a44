"""Monitors that a replica keeps between a night's batches, to spare restoring them.

Each is only a guess: what it scores is committed only if nothing has been added to the night since. It is
taken out to be used, and kept again only after that commit, so a failure cannot leave a changed one here.
"""

import threading
import time
from dataclasses import dataclass

from edgesleep.server.waiting import WaitingMonitor
from edgesleep.store.nights import StoredNight

_IDLE_S = 900
_BARE_BYTES = (
    50_000  # measured: a monitor takes about this, and up to twice the size of its packed checkpoint
)


@dataclass(frozen=True)
class Position:
    """A night as it was committed, and its monitor at that point."""

    night: StoredNight
    next_sequence: int
    monitor: WaitingMonitor
    checkpoint_bytes: int

    @property
    def size_bytes(self) -> int:
        return _BARE_BYTES + 2 * self.checkpoint_bytes


class WarmMonitors:
    """When full, it takes no more. Nights come round in turn, so dropping the oldest would miss every one."""

    def __init__(self, megabytes: int) -> None:
        self._free_bytes = megabytes * 2**20
        self._kept: dict[tuple[int, int], tuple[float, Position]] = {}
        self._lock = threading.Lock()

    def take(self, sleeper: int, night_id: int, sequence: int) -> Position | None:
        """The one that expects this batch, if any. One that has missed a batch is dropped."""
        with self._lock:
            kept = self._kept.get((sleeper, night_id))
            if kept is None or sequence < kept[1].next_sequence:
                return None
            self._drop((sleeper, night_id))
            return kept[1] if sequence == kept[1].next_sequence else None

    def keep(self, position: Position) -> None:
        key = position.night.sleeper_id, position.night.id
        with self._lock:
            self._drop(key)
            if position.size_bytes <= self._free_bytes:
                self._kept[key] = time.monotonic(), position
                self._free_bytes -= position.size_bytes

    def drop_idle(self) -> None:
        """This is also how the monitors of finished and deleted nights go."""
        with self._lock:
            since = time.monotonic() - _IDLE_S
            for key in [key for key, (kept_at, _) in self._kept.items() if kept_at < since]:
                self._drop(key)

    def _drop(self, key: tuple[int, int]) -> None:
        if kept := self._kept.pop(key, None):
            self._free_bytes += kept[1].size_bytes
