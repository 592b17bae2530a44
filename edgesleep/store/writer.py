"""The one way in which a night is stored, whether it comes from a file, a sensor or an upload."""

import hashlib
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from edgesleep.errors import StoreError
from edgesleep.personal.profile import LearningError, Profile
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import Night, Told
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.settings import Settings
from edgesleep.states import State
from edgesleep.store import compiled, epochs, learning, nights, reviews, schema, sleepers
from edgesleep.store.database import Database, insert_if_absent
from edgesleep.store.nights import StoredNight

_NIGHTS, _CHECKPOINTS = schema.nights, schema.checkpoints
# Built once: building a statement costs more than running it.
_UPDATE = _NIGHTS.update().where(_NIGHTS.c.id == sa.bindparam("night"))
_ADVANCE = _UPDATE.where(_NIGHTS.c.state_count == sa.bindparam("had"), ~_NIGHTS.c.finished)
_ADVANCE_UNTOUCHED = _ADVANCE.where(_NIGHTS.c.updated == sa.bindparam("seen"))
_LIST = sa.select(schema.feature_lists.c.id).where(schema.feature_lists.c.id == sa.bindparam("list"))
_ADD = schema.states.insert()
_REPLACE = _CHECKPOINTS.update().where(_CHECKPOINTS.c.night_id == sa.bindparam("night"))


class NightChangedError(StoreError):
    """The stored night is no longer the one that the caller read."""


def tonight_profile(
    connection: sa.Connection, sleeper: int | None, note: Callable[[str], None] | None
) -> dict[str, Any] | None:
    """The ``profile`` to give a new night's `TracingMonitor`. It only reads.

    Args:
        sleeper: An id, as from ``sleepers.find(connection, settings.sleeper)``; None for someone new.
        note: Is told of a profile that cannot be used. The night is then scored without one.

    Raises:
        LearningError: The profile cannot be used, and there is no ``note``.
    """
    saved = None if sleeper is None else sleepers.profile(connection, sleeper)
    try:
        Profile.from_dict(saved)
    except LearningError as error:
        if note is None:
            raise
        note(f"{error}; tonight is scored without it")
        return None
    return saved


def begin(
    connection: sa.Connection,
    sleeper_id: int,
    *,
    name: str,
    source: str,
    start: datetime | None,
    zone: str,
    sensor: str | None = None,
    lights_off_s: float = 0.0,
    prior: bool = True,
    bedtime_s: float | None = None,
    rising_s: float | None = None,
) -> StoredNight:
    """Add a night with no states yet.

    Args:
        source: ``live``, ``replay``, ``demo`` or ``api``.
        start: The wall time of 0 s, if known.
        zone: An IANA name.
        lights_off_s: Seconds from the start to where the prior begins. Unless 0, it is a told bedtime too.
        prior: Whether the time-of-night prior is applied.
        bedtime_s: Only if the sleeper gave it, like ``rising_s``. Otherwise it is found from the signals.
    """
    now = time.time()
    values = {
        "sleeper_id": sleeper_id,
        "name": name.encode(errors="replace").decode(),  # a folder's name need not be UTF-8
        "source": source,
        "sensor": sensor,
        "start": start.timestamp() if start else None,
        "dated": start.timestamp() if start else now,
        "zone": zone,
        "lights_off_s": lights_off_s,
        "prior": prior,
        "updated": now,
        "state_count": 0,
        "epoch_count": 0,
        "finished": False,
        "bedtime_s": (lights_off_s or None) if bedtime_s is None else bedtime_s,
        "rising_s": rising_s,
    }
    return StoredNight(**connection.execute(_NIGHTS.insert().returning(_NIGHTS), values).one()._mapping)


def set_start(connection: sa.Connection, night: StoredNight, start: datetime, name: str) -> None:
    """Correct the wall time of 0 s, and the name that was made from it, after the clock has been set."""
    if (unix_s := start.timestamp()) != night.start:
        connection.execute(_UPDATE, {"night": night.id, "start": unix_s, "dated": unix_s, "name": name})


def set_lights_off(connection: sa.Connection, night: StoredNight, lights_off_s: float) -> None:
    """Correct a lights-off that was read from a wrong clock. The bedtime follows, unless it was edited."""
    stored = nights.get(connection, night.sleeper_id, night.id, lock=True)
    if stored and stored.lights_off_s != lights_off_s:
        connection.execute(_UPDATE, {"night": night.id, "lights_off_s": lights_off_s})
        if stored.bedtime_s == stored.lights_off_s:
            reviews.tell(connection, stored, bedtime_s=lights_off_s)


def move(
    connection: sa.Connection,
    sleeper_id: int,
    night_ids: Iterable[int],
    step_s: float,
    rename: Callable[[datetime], str] | None = None,
) -> None:
    """Shift nights, finished or not, by the step with which the clock was set. Their figures stay.

    ``rename`` makes a night's name from its new start. A night that has been deleted is passed over.
    """
    for night_id in sorted(night_ids):
        night = nights.get(connection, sleeper_id, night_id, lock=True)
        if night and night.start is not None:
            moved: dict[str, Any] = {at: getattr(night, at) + step_s for at in ("start", "dated")}
            moved["updated"] = min(night.updated + step_s, time.time())
            if rename:
                moved["name"] = rename(datetime.fromtimestamp(moved["start"], ZoneInfo(night.zone)))
            connection.execute(_UPDATE, moved | {"night": night.id})


def append(
    connection: sa.Connection,
    night: StoredNight,
    entries: Sequence[Entry],
    checkpoint: dict[str, Any] | bytes | None,
    *,
    untouched: bool = False,
) -> StoredNight:
    """Add states, and replace the checkpoint, packed or not. Without one, finish and review the night.

    Args:
        untouched: Also refuse a night that has since been moved, or appended to without any state.

    Raises:
        NightChangedError: The stored night is no longer as ``night`` says. Nothing has been written.
    """
    night = add_states(connection, night, entries, finished=checkpoint is None, untouched=untouched)
    if checkpoint is None:
        connection.execute(_CHECKPOINTS.delete().where(_CHECKPOINTS.c.night_id == night.id))
        stored = nights.get(connection, night.sleeper_id, night.id)  # it may have been edited meanwhile
        assert stored
        return reviews.refresh(connection, stored)
    data = {"data": checkpoint if isinstance(checkpoint, bytes) else epochs.pack(checkpoint)}
    if not compiled.run(connection, _REPLACE, data | {"night": night.id}).rowcount:
        connection.execute(_CHECKPOINTS.insert(), data | {"night_id": night.id})
    return night


def add_states(
    connection: sa.Connection,
    night: StoredNight,
    entries: Sequence[Entry],
    *,
    finished: bool = False,
    untouched: bool = False,
) -> StoredNight:
    """`append` without its checkpoint, for a caller that stores the samples which came after the last one."""
    changes: dict[str, Any] = {
        "updated": time.time(),
        "state_count": night.state_count + len(entries),
        "epoch_count": max([night.epoch_count, *(entry.state.epoch + 1 for entry in entries)]),
        "finished": finished,
    }
    guard = {"night": night.id, "had": night.state_count} | ({"seen": night.updated} if untouched else {})
    if not compiled.run(connection, _ADVANCE_UNTOUCHED if untouched else _ADVANCE, changes | guard).rowcount:
        raise NightChangedError(f"night {night.id} has been deleted, or changed by another process")
    if entries:
        compiled.run(connection, _ADD, *_rows(connection, night, entries))
    return replace(night, **changes)


def finish(
    connection: sa.Connection,
    night: StoredNight,
    entries: Sequence[Entry],
    monitor: TracingMonitor | None,
    *,
    strict: bool = False,
) -> StoredNight:
    """Add the last states, and keep the ``monitor``'s baselines unless the sleeper has a newer night.

    Raises:
        LearningError: The profile cannot be used, and ``strict``. Otherwise it is left as it is.
    """
    night = append(connection, night, entries, None)
    try:
        learning.keep_baselines(connection, night, monitor.baselines() if monitor else {})
    except LearningError:
        if strict:
            raise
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
    told: Told | None = None,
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
        told: The bedtime and rising that the user gave, if any.

    Returns:
        The ids of the stored nights.
    """
    told = told or Told()
    with database.write() as connection:
        sleeper = sleepers.ensure(connection, settings.sleeper)
        new = partial(begin, connection, sleeper, source="replay", zone=settings.zone(), prior=prior)
        if found is None:
            whole = new(
                name=name,
                start=start,
                lights_off_s=lights_off_s,
                bedtime_s=told.bedtime_s,
                rising_s=told.rising_s,
            )
            return [finish(connection, whole, entries, monitor).id]
        return [
            _keep_cut(connection, new(name=f"{name}, night {number}", start=night.start), night, entries)
            for number, night in enumerate(found, 1)
        ]


def _keep_cut(connection: sa.Connection, row: StoredNight, found: Night, entries: Sequence[Entry]) -> int:
    """Store one night of many days, with its epochs counted from its own first."""
    first, last = found.states[0].epoch, found.states[-1].epoch
    own = [replace(e, state=_moved(e.state, first)) for e in entries if first <= e.state.epoch <= last]
    states, length_s = tuple(_moved(state, first) for state in found.states), (last + 1 - first) * EPOCH_S
    found = replace(found, states=states, bedtime_s=0.0, rising_s=length_s)
    return reviews.keep_cut(connection, append(connection, row, own, None), found).id


def _rows(connection: sa.Connection, night: StoredNight, entries: Sequence[Entry]) -> list[dict[str, Any]]:
    lists = {names: _list_id(connection, names) for names in {e.feature_names for e in entries if e.features}}
    return [
        {name: getattr(entry.state, name) for name in epochs.STATE_COLUMNS}
        | {name: getattr(entry, name) for name in epochs.SIGN_COLUMNS}
        | {"night_id": night.id, "number": number}
        | {"feature_list": lists.get(entry.feature_names), "features": entry.features}
        for number, entry in enumerate(entries, night.state_count + 1)
    ]


def _list_id(connection: sa.Connection, names: tuple[str, ...]) -> int:
    list_id = _digest(names)
    if not compiled.run(connection, _LIST, {"list": list_id}).fetchall():
        insert_if_absent(connection, schema.feature_lists, id=list_id, names=list(names))
    return list_id


@lru_cache(maxsize=32)
def _digest(names: tuple[str, ...]) -> int:
    return int.from_bytes(hashlib.sha256(" ".join(names).encode()).digest()[:7])


def _moved(state: State, first: int) -> State:
    return replace(state, epoch=state.epoch - first, time=(state.epoch - first) * EPOCH_S)
