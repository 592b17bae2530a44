"""What the store has yet to hear of a live night, and the statements that write it and read it back."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import sqlalchemy as sa

from edgesleep.errors import CheckpointError
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.states import State
from edgesleep.store import epochs, nights, sleepers, writer
from edgesleep.store.nights import StoredNight


@dataclass(eq=False)
class PendingNight:
    header: dict[str, Any] = field(default_factory=dict)
    """The arguments of `writer.begin`."""
    night: StoredNight | None = None
    """As of the last commit that was answered."""
    entries: list[Entry] = field(default_factory=list)
    checkpoint: dict[str, Any] | None = None
    """None once the night is finished."""
    monitor: TracingMonitor | None = None
    inserted: StoredNight | None = None
    """The row that a write added, whether or not that was then committed."""

    def copy(self) -> Self:
        """For another thread to write, while the night goes on."""
        return replace(self, header=dict(self.header), entries=list(self.entries))

    def drop_written(self, copy: Self, night: StoredNight) -> bool:
        """Forget what was stored from ``copy``. True if that was everything."""
        written = set(map(id, copy.entries))
        self.night, self.entries = night, [entry for entry in self.entries if id(entry) not in written]
        return not self.entries and self.checkpoint is copy.checkpoint

    def write(self, connection: sa.Connection, sleeper: int) -> StoredNight:
        """It is safe to repeat, since a commit can succeed although its answer is lost."""
        known = self.night or self._insert(connection, sleeper)
        night = nights.get(connection, sleeper, known.id)
        if night is None or night.finished:  # deleted meanwhile, which its owner may do
            return known
        if "start" in self.header:
            writer.set_start(connection, night, self.header["start"], self.header["name"])
        entries = self.entries
        if night.state_count != known.state_count:
            stored = {
                (e.state.epoch, e.state.final) for e in epochs.read(connection, night, known.state_count)
            }
            entries = [e for e in entries if (e.state.epoch, e.state.final) not in stored]
        if self.checkpoint is None:
            return writer.finish(connection, night, entries, self.monitor)
        return writer.append(connection, night, entries, self.checkpoint)

    def _insert(self, connection: sa.Connection, sleeper: int) -> StoredNight:
        if self.inserted:
            sleepers.lock(connection, sleeper)  # waits for a commit that is still on its way
            found = nights.get(connection, sleeper, self.inserted.id)
            # SQLite gives the id of a row that was rolled back to the next one.
            if found and found.source == "live" and found.start == self.inserted.start:
                self.night = self.inserted
                return self.night
        self.inserted = writer.begin(connection, sleeper, source="live", **self.header)
        return self.inserted


@dataclass(frozen=True)
class StoredProfile:
    saved: dict[str, Any] | None = None
    fault: str = ""
    """Why the sleeper's profile cannot be used."""


def read_profile(connection: sa.Connection, sleeper: int | None) -> StoredProfile:
    faults: list[str] = []
    return StoredProfile(writer.tonight_profile(connection, sleeper, faults.append), "".join(faults))


@dataclass(frozen=True)
class Leftovers:
    """What earlier processes left in the store."""

    unfinished: list[tuple[PendingNight, list[State]]] = field(default_factory=list)
    """The live nights that were cut short, newest first, with their states."""
    last_wall_s: float = 0.0
    """When a status was last written."""
    profile: StoredProfile = field(default_factory=StoredProfile)


def read_leftovers(connection: sa.Connection, sleeper: int | None) -> Leftovers:
    if sleeper is None:
        return Leftovers()
    unfinished = []
    for night in nights.history(connection, sleeper, finished=False):
        if night.source == "live":
            pending = PendingNight(night=night)
            with suppress(CheckpointError):
                pending.checkpoint = epochs.checkpoint(connection, night)
            unfinished.append((pending, [entry.state for entry in epochs.read(connection, night)]))
    status = sleepers.status(connection, sleeper) or {}
    return Leftovers(unfinished, status.get("updated", 0.0), read_profile(connection, sleeper))
