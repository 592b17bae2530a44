"""The one way in which a night is stored, whether it comes from a file, a sensor or an upload."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import sqlalchemy as sa

from edgesleep.personal.profile import LearningError, Profile
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.nights import Night
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.settings import Settings
from edgesleep.store import epochs, learning, nights, sleepers
from edgesleep.store.database import Database
from edgesleep.store.nights import StoredNight


def tonight_profile(
    connection: sa.Connection, sleeper: int | None, note: Callable[[str], None]
) -> dict[str, Any] | None:
    """The ``profile`` to give a new night's `TracingMonitor`. It only reads.

    Args:
        sleeper: An id, as from ``sleepers.find(connection, settings.sleeper)``; None for someone new.
        note: Is told of a profile that cannot be used. The night is then scored without one.
    """
    saved = None if sleeper is None else sleepers.profile(connection, sleeper)
    try:
        Profile.from_dict(saved)
    except LearningError as error:
        note(f"{error}; tonight is scored without it")
        return None
    return saved


def finish(
    connection: sa.Connection, night: StoredNight, entries: Sequence[Entry], monitor: TracingMonitor | None
) -> StoredNight:
    """Add the last states, and keep the ``monitor``'s baselines unless the sleeper has a newer night."""
    night = epochs.append(connection, night, entries, None)
    if monitor and nights.is_newest(connection, night):
        with suppress(LearningError):  # reported when a night begins; it must not hold up the states
            learning.night_finished(connection, night, monitor)
    return night


def save_replay(
    database: Database,
    settings: Settings,
    name: str,
    monitor: TracingMonitor,
    entries: Sequence[Entry],
    found: Sequence[Night] | None = None,
    *,
    start: datetime | None = None,
    lights_off_s: float = 0.0,
    prior: bool = True,
) -> list[int]:
    """Keep a scored recording for ``settings.sleeper``: one night, or each night of many days, all or none.

    Args:
        name: The recording's.
        monitor: The finished monitor, made with `tonight_profile`. Many days leave no baselines, since
            their last hours need not be a night.
        entries: All that ``monitor.entries()`` gave.
        found: The nights among many days, from `find_nights`; None if the recording is one night.
        start: The wall time of 0 s, if known. Each of ``found`` has its own.
        lights_off_s: Seconds from the start. Not used with ``found``.
        prior: Whether the time-of-night prior was applied.

    Returns:
        The ids of the stored nights.
    """
    with database.write() as connection:
        sleeper = sleepers.ensure(connection, settings.sleeper)
        new = partial(nights.begin, connection, sleeper, source="replay", zone=settings.zone(), prior=prior)
        if found is None:
            whole = new(name=name, start=start, lights_off_s=lights_off_s)
            return [finish(connection, whole, entries, monitor).id]
        ids = []
        for number, night in enumerate(found, 1):
            first, last = night.states[0].epoch, night.states[-1].epoch
            own = [_moved(entry, first) for entry in entries if first <= entry.state.epoch <= last]
            row = new(name=f"{name}, night {number}", start=night.start)
            # The store's own summary takes epoch 0 for lights off, and would call the onset latency 0.
            ids.append(epochs.append(connection, row, own, None, night.summary).id)
        return ids


def _moved(entry: Entry, first: int) -> Entry:
    epoch = entry.state.epoch - first
    return replace(entry, state=replace(entry.state, epoch=epoch, time=epoch * EPOCH_S))
