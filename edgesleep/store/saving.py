"""Keeping a replayed night, or each night of many days."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from edgesleep.samples import EPOCH_S
from edgesleep.scoring.nights import Night
from edgesleep.scoring.tracing import Entry
from edgesleep.settings import Settings
from edgesleep.store import epochs, nights, sleepers
from edgesleep.store.database import Database


def save_night(
    database: Database, settings: Settings, name: str, entries: Sequence[Entry], options: dict[str, Any]
) -> int:
    """Returns its id."""
    with database.write() as connection:
        sleeper = sleepers.ensure(connection, settings.sleeper)
        night = nights.begin(connection, sleeper, name=name, source="replay", zone=settings.zone(), **options)
        epochs.append(connection, night, entries, None)
    return night.id


def save_nights(
    database: Database,
    settings: Settings,
    name: str,
    entries: Sequence[Entry],
    found: Sequence[Night],
    prior: bool,
) -> list[int]:
    """Returns their ids. All are kept or none. Each counts its epochs from 0."""
    ids, zone = [], settings.zone()
    with database.write() as connection:
        sleeper = sleepers.ensure(connection, settings.sleeper)
        for number, night in enumerate(found, 1):
            first, last = night.states[0].epoch, night.states[-1].epoch
            own = [_moved(entry, first) for entry in entries if first <= entry.state.epoch <= last]
            title = f"{name}, night {number}"
            row = nights.begin(
                connection, sleeper, name=title, source="replay", start=night.start, zone=zone, prior=prior
            )
            # The store's own summary takes epoch 0 for lights off, and would call the onset latency 0.
            epochs.append(connection, row, own, None, night.summary)
            ids.append(row.id)
    return ids


def _moved(entry: Entry, first: int) -> Entry:
    epoch = entry.state.epoch - first
    return replace(entry, state=replace(entry.state, epoch=epoch, time=epoch * EPOCH_S))
