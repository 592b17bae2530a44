"""What the store has yet to hear of a live night, and the statements that write it and read it back."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import sqlalchemy as sa

from edgesleep.errors import CheckpointError
from edgesleep.live.phone import Wishes, read_wishes
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.store import epochs, nights, reviews, sleepers, writer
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
    told: dict[str, float] = field(default_factory=dict)
    """The arguments of `reviews.tell`."""
    discard: bool = False
    """Whether to delete the night, unless its sleeper has marked it or given it a note."""

    @property
    def lights_off_s(self) -> float:
        return float(self.header.get("lights_off_s", self.night.lights_off_s if self.night else 0.0))

    def told_now(self, name: str) -> float | None:
        """The sleeper's latest word on ``bedtime_s`` or ``rising_s``."""
        return self.told.get(name, getattr(self.night, name) if self.night else self.header.get(name))

    def copy(self) -> Self:
        """For another thread to write, while the night goes on."""
        return replace(self, header=dict(self.header), entries=list(self.entries), told=dict(self.told))

    def drop_written(self, copy: Self, night: StoredNight) -> bool:
        """Forget what was stored from ``copy``. True if that was everything."""
        written = set(map(id, copy.entries))
        self.night, self.entries = night, [entry for entry in self.entries if id(entry) not in written]
        self.told = {name: at_s for name, at_s in self.told.items() if copy.told.get(name) != at_s}
        return (
            not (self.entries or self.told)
            and self.checkpoint is copy.checkpoint
            and self.header == copy.header
        )

    def write(self, connection: sa.Connection, sleeper: int) -> StoredNight:
        """It is safe to repeat, since a commit can succeed although its answer is lost."""
        known = self.night or self._insert(connection, sleeper)
        night = nights.get(connection, sleeper, known.id)
        if night is None:  # deleted meanwhile, which its owner may do
            return known
        if self.discard and not (night.note or reviews.marks(connection, night)):
            nights.delete(connection, night)
            return known
        night = self._amend(connection, night)
        if night.finished:
            return night
        entries = self.entries
        if night.state_count != known.state_count:
            stored = {
                (e.state.epoch, e.state.final) for e in epochs.read(connection, night, known.state_count)
            }
            entries = [e for e in entries if (e.state.epoch, e.state.final) not in stored]
        if self.checkpoint is None:
            return writer.finish(connection, night, entries, self.monitor)
        return writer.append(connection, night, entries, self.checkpoint)

    def _amend(self, connection: sa.Connection, night: StoredNight) -> StoredNight:
        """Store what a step of the clock has changed, and what the sleeper has told."""
        moved = "start" in self.header and self.header["start"].timestamp() != night.start
        if moved:
            writer.set_start(connection, night, self.header["start"], self.header["name"])
        if self.lights_off_s != night.lights_off_s:
            writer.set_lights_off(connection, night, self.lights_off_s)
        if self.told:
            reviews.tell(connection, night, **self.told)
        if moved or self.told:
            return nights.get(connection, night.sleeper_id, night.id) or night
        return night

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

    unfinished: list[tuple[PendingNight, list[Entry]]] = field(default_factory=list)
    """The live nights that were cut short, newest first, with their states."""
    status: dict[str, Any] = field(default_factory=dict)
    profile: StoredProfile = field(default_factory=StoredProfile)
    wishes: Wishes = field(default_factory=Wishes)
    misdated: list[tuple[StoredNight, dict[str, Any]]] = field(default_factory=list)
    """The nights that the status lists as waiting for the true time, each with its row there."""


def read_leftovers(connection: sa.Connection, sleeper: int | None) -> Leftovers:
    if sleeper is None:
        return Leftovers()
    unfinished = []
    for night in nights.history(connection, sleeper, finished=False):
        if night.source == "live":
            pending = PendingNight(night=night)
            with suppress(CheckpointError):
                pending.checkpoint = epochs.checkpoint(connection, night)
            unfinished.append((pending, epochs.read(connection, night)))
    status = sleepers.status(connection, sleeper) or {}
    listed = ((nights.get(connection, sleeper, row["night_id"]), row) for row in status.get("misdated", ()))
    misdated = [(night, row) for night, row in listed if night]
    profile, wishes = read_profile(connection, sleeper), read_wishes(connection, sleeper)
    return Leftovers(unfinished, status, profile, wishes, misdated)
