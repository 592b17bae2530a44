"""Finding, listing and deleting stored nights. `writer` adds them."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from edgesleep.samples import EPOCH_S
from edgesleep.store.schema import LARGEST_ID, nights
from edgesleep.summary import Summary

_GET = nights.select().where(
    nights.c.sleeper_id == sa.bindparam("sleeper"), nights.c.id == sa.bindparam("night")
)
_LOCK = _GET.with_for_update()


@dataclass(frozen=True)
class StoredNight:
    """A row of the table; see the schema."""

    id: int
    sleeper_id: int
    name: str
    source: str
    sensor: str | None
    start: float | None
    dated: float
    zone: str
    lights_off_s: float
    prior: bool
    updated: float
    state_count: int
    epoch_count: int
    finished: bool
    summary: dict[str, Any] | None
    bedtime_s: float | None = None
    rising_s: float | None = None
    nap: bool | None = None
    note: str | None = None
    review: dict[str, Any] | None = None

    @property
    def is_nap(self) -> bool:
        return bool(self.review and self.review["nap"])

    def wall_time(self, time_s: float = 0.0) -> datetime | None:
        """A moment of the night on the sleeper's clock, if the night has wall times."""
        return (
            None if self.start is None else datetime.fromtimestamp(self.start + time_s, ZoneInfo(self.zone))
        )

    def to_dict(self, summary: Summary) -> dict[str, Any]:
        """What commands and routes show of a night. An unfinished one needs `reviews.current` first."""
        review = self.review or {}
        in_bed = {name: review.get(f"{name}_s") for name in ("bedtime", "rising")}
        clock = {name: None if at_s is None else self.wall_time(at_s) for name, at_s in in_bed.items()}
        start, end = self.wall_time(), self.wall_time(self.epoch_count * EPOCH_S)
        return {
            "id": self.id,
            "name": self.name,
            "source": self.source,
            "sensor": self.sensor,
            "start": start and start.isoformat(),
            "end": end and end.isoformat(),
            "time_zone": self.zone,
            "lights_off_s": self.lights_off_s,
            "epochs": self.epoch_count,
            "finished": self.finished,
            "summary": asdict(summary),
            **{f"{name}_s": at_s for name, at_s in in_bed.items()},
            **{name: at and at.isoformat() for name, at in clock.items()},
            "nap": self.is_nap,
            "note": self.note or "",
            "told": {"bedtime_s": self.bedtime_s, "rising_s": self.rising_s, "nap": self.nap},
        }


def get(
    connection: sa.Connection, sleeper_id: int, night_id: int, *, lock: bool = False
) -> StoredNight | None:
    """The night, if it is this sleeper's. With ``lock``, no one else can change it in this transaction."""
    if not 0 <= night_id <= LARGEST_ID:
        return None
    row = connection.execute(_LOCK if lock else _GET, {"sleeper": sleeper_id, "night": night_id}).first()
    return StoredNight(**row._mapping) if row else None


def history(
    connection: sa.Connection,
    sleeper_id: int,
    *,
    limit: int | None = None,
    before: tuple[float, int] | None = None,
    since: float | None = None,
    finished: bool | None = None,
) -> list[StoredNight]:
    """Newest first. ``before`` is the ``dated`` and ``id`` of the last night of the previous page."""
    query = nights.select().where(nights.c.sleeper_id == sleeper_id)
    if before is not None:
        query = query.where(sa.tuple_(nights.c.dated, nights.c.id) < before)
    if since is not None:
        query = query.where(nights.c.dated >= since)
    if finished is not None:
        query = query.where(nights.c.finished == finished)
    query = query.order_by(nights.c.dated.desc(), nights.c.id.desc()).limit(limit)
    return [StoredNight(**row._mapping) for row in connection.execute(query)]


def is_newest(connection: sa.Connection, night: StoredNight) -> bool:
    """Whether this is its sleeper's newest finished night, whose baselines the profile should hold.

    A night counts from its start, but from no later than it was stored, so that one wrong clock cannot
    outrank the nights to come. A replayed file without wall times may be of any age: all others outrank it.
    """
    age_known = nights.c.start.is_not(None) | (nights.c.source != "replay")
    began = sa.case((nights.c.dated < nights.c.updated, nights.c.dated), else_=nights.c.updated)
    query = sa.select(nights.c.id).where(nights.c.sleeper_id == night.sleeper_id, nights.c.finished)
    query = query.order_by(age_known.desc(), began.desc(), nights.c.id.desc())
    return connection.scalar(query.limit(1)) == night.id


def delete(connection: sa.Connection, night: StoredNight) -> None:
    """With its states, checkpoint and marks."""
    connection.execute(nights.delete().where(nights.c.id == night.id))
