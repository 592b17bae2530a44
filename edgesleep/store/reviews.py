"""A stored night in hindsight: what its sleeper told of it, and the figures that follow.

A finished night keeps its ``summary`` and its ``review``, so that history and trends read no states. A review
holds, in seconds from the start, the ``bedtime_s`` and ``rising_s`` in force and the spans that were
``asleep`` or ``unknown``, and it says whether this was a ``nap``. Two kinds of night add to it:

- ``as_recorded``: finished under schema 0002 or before. It has its first figures until it is corrected.
- ``cut``: taken from a recording of many days, where its times were found in hours that are not stored.
"""

from dataclasses import asdict, dataclass, replace
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from edgesleep.errors import OptionError
from edgesleep.recording import LONGEST_NIGHT_S
from edgesleep.samples import DAY_S, EPOCH_S
from edgesleep.scoring import hindsight
from edgesleep.scoring.hindsight import Night, Told, spans_of
from edgesleep.scoring.tracing import Entry
from edgesleep.store import epochs, nights, schema
from edgesleep.store.nights import StoredNight
from edgesleep.summary import Summary

LONGEST_NOTE = 2000
_HOUR_S = 3600
_TIMES = ("bedtime_s", "rising_s")


@dataclass(frozen=True)
class Mark:
    """A stretch, both ends included, in which the sleeper says that they were awake or asleep."""

    id: int
    first_epoch: int
    last_epoch: int
    awake: bool


def marks(connection: sa.Connection, night: StoredNight) -> list[Mark]:
    """Oldest first. Where two overlap, the later one holds."""
    mark = schema.marks.c
    query = sa.select(mark.id, mark.first_epoch, mark.last_epoch, mark.awake).order_by(mark.id)
    return [Mark(*row) for row in connection.execute(query.where(mark.night_id == night.id))]


def told(connection: sa.Connection, night: StoredNight) -> Told:
    return Told(night.bedtime_s, night.rising_s, tuple(marks(connection, night)), night.nap)


def whole(connection: sa.Connection, night: StoredNight, entries: list[Entry] | None = None) -> Night:
    """The night with its epochs as known afterwards. Its states are read, unless they are given."""
    entries = epochs.read(connection, night) if entries is None else entries
    if night.review and night.summary and night.review.get("as_recorded"):
        latest = {entry.state.epoch: entry.state for entry in entries}
        states = tuple(latest[n] for n in sorted(latest) if (n + 1) * EPOCH_S > night.lights_off_s)
        return Night(states, summary(night), **{name: night.review[name] for name in (*_TIMES, "nap")})
    return _reviewed(connection, night, entries)


def current(connection: sa.Connection, night: StoredNight) -> StoredNight:
    """With a summary and a review: of the night so far, if it is not finished."""
    return night if night.summary else with_review(night, whole(connection, night))


def summary(night: StoredNight) -> Summary:
    """Of a night from `current`."""
    assert night.summary is not None
    return Summary(**night.summary)


def describe(connection: sa.Connection, night: StoredNight) -> dict[str, Any]:
    night = current(connection, night)
    return night.to_dict(summary(night))


def with_review(night: StoredNight, found: Night) -> StoredNight:
    review = {
        "bedtime_s": found.bedtime_s,
        "rising_s": found.rising_s,
        "nap": bool(found.nap),
        "asleep": [*map(list, spans_of(found, "sleep"))],
        "unknown": [*map(list, spans_of(found, "no_signal", "not_worn"))],
    }
    if cut := (night.review or {}).get("cut"):
        review["cut"] = cut
    return replace(night, summary=asdict(found.summary), review=review)


def refresh(connection: sa.Connection, night: StoredNight) -> StoredNight:
    """Work a finished night's figures out anew. An unfinished one keeps none."""
    if not night.finished:
        return night
    return _keep(connection, with_review(night, _reviewed(connection, night, epochs.read(connection, night))))


def keep_cut(connection: sa.Connection, night: StoredNight, found: Night) -> StoredNight:
    """Give a night what was ``found`` of it among many days, in times that count from its own start."""
    cut = {name: getattr(found, name) for name in _TIMES}
    cut["has_latency"] = found.summary.onset_latency_min is not None
    return _keep(connection, with_review(replace(night, review={"cut": cut}), found))


def edit(connection: sa.Connection, night: StoredNight, **changes: Any) -> StoredNight:
    """Change what is told of a locked night. None leaves a thing to be found from the signals again.

    Args:
        changes: Any of ``bedtime_s``, ``rising_s``, ``nap`` and ``note``. A time may instead be given on
            the sleeper's clock, as ``bedtime`` or ``rising``.

    Raises:
        OptionError: The times do not fit the night or each other, or the note cannot be kept. The
            transaction must then be rolled back.
    """
    for name in ("bedtime", "rising"):
        if name in changes:
            if f"{name}_s" in changes:
                raise OptionError(f"give either {name} or {name}_s, not both")
            at = changes.pop(name)
            changes[f"{name}_s"] = None if at is None else _seconds_at(night, at)
    if "note" in changes:
        changes["note"] = _checked_note(changes["note"])
    edited = replace(night, **changes)
    if any(changes.get(name) is not None for name in _TIMES):
        _check_times(edited, changes)
    if changes:
        _keep(connection, edited, *changes)
    if changes.keys() - {"note"}:
        edited = refresh(connection, edited)
    bedtime_s = changes.get("bedtime_s")
    if bedtime_s is not None and edited.review and edited.review["bedtime_s"] != bedtime_s:
        raise OptionError(f"bedtime ({_at(night, bedtime_s)}) must come before the end of the night's sleep")
    return edited


def tell(connection: sa.Connection, night: StoredNight, **times: float | None) -> StoredNight:
    """Set ``bedtime_s`` or ``rising_s`` as it happens. The other gives way if they do not fit together."""
    stored = nights.get(connection, night.sleeper_id, night.id, lock=True) or night
    bedtime_s, rising_s = (times.get(name, getattr(stored, name)) for name in _TIMES)
    if bedtime_s is not None and rising_s is not None and rising_s <= bedtime_s:
        bedtime_s, rising_s = (None, rising_s) if "rising_s" in times else (bedtime_s, None)
    changed = replace(stored, bedtime_s=bedtime_s, rising_s=rising_s)
    return stored if changed == stored else refresh(connection, _keep(connection, changed, *_TIMES))


def _reviewed(connection: sa.Connection, night: StoredNight, entries: list[Entry]) -> Night:
    said, cut = told(connection, night), (night.review or {}).get("cut")
    if not cut:
        return hindsight.review(entries, said)
    times = {name: cut[name] for name in _TIMES if getattr(said, name) is None}
    found = hindsight.review(entries, replace(said, **times))
    if said.bedtime_s is None and not cut["has_latency"]:
        return replace(found, summary=replace(found.summary, onset_latency_min=None))
    return found


def _keep(connection: sa.Connection, night: StoredNight, *columns: str) -> StoredNight:
    values = {name: getattr(night, name) for name in columns or ("summary", "review")}
    connection.execute(schema.nights.update().where(schema.nights.c.id == night.id), values)
    return night


def _seconds_at(night: StoredNight, clock: time) -> float:
    """Of the moments at which the sleeper's clock showed this time, the nearest to the night's middle."""
    if night.start is None:
        raise OptionError(f"night {night.id} has no clock times: give the time from its start instead")
    middle = night.start + night.epoch_count * EPOCH_S / 2
    zone = ZoneInfo(night.zone)
    day = datetime.fromtimestamp(middle, zone).date()
    moments = (
        datetime.combine(day + timedelta(days), clock.replace(fold=fold), zone).timestamp()
        for days in (-1, 0, 1)
        for fold in (0, 1)
    )
    return min(moments, key=lambda moment: abs(moment - middle)) - night.start


def _check_times(night: StoredNight, changes: dict[str, Any]) -> None:
    bedtime_s, rising_s, end_s = night.bedtime_s, night.rising_s, night.epoch_count * EPOCH_S
    if not all(-DAY_S <= at_s <= end_s + DAY_S for at_s in (bedtime_s, rising_s) if at_s is not None):
        raise OptionError("bedtime and rising must be within a day of the recording")
    if bedtime_s is not None and rising_s is not None and rising_s <= bedtime_s:
        raise OptionError(
            f"rising ({_at(night, rising_s)}) must come after bedtime ({_at(night, bedtime_s)})"
        )
    if changes.get("rising_s") is not None and changes["rising_s"] <= 0:
        raise OptionError(f"rising must come after the start of the recording ({_at(night, 0)})")
    if night.finished and changes.get("bedtime_s") is not None and changes["bedtime_s"] >= end_s:
        raise OptionError(f"bedtime must come before the end of the recording ({_at(night, end_s)})")
    down_s, up_s = bedtime_s or 0.0, end_s if rising_s is None else rising_s
    if up_s - down_s > max(LONGEST_NIGHT_S, end_s + _HOUR_S):
        raise OptionError(
            f"from {_at(night, down_s)} to {_at(night, up_s)} would be {(up_s - down_s) / _HOUR_S:.1f} h in"
            f" bed, but the recording runs from {_at(night, 0)} to {_at(night, end_s)}"
        )


def _at(night: StoredNight, time_s: float) -> str:
    return f"{wall:%H:%M}" if (wall := night.wall_time(time_s)) else f"{time_s:g} s"


def _checked_note(note: str | None) -> str | None:
    if note and len(note) > LONGEST_NOTE:
        raise OptionError(f"a note may have at most {LONGEST_NOTE} characters")
    if note and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in note):  # no database takes these
        raise OptionError("a note must be text")
    return note or None
