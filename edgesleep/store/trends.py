"""Stored nights beside one another: trends, and each night's usual ranges."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from edgesleep.personal import trends, usual
from edgesleep.personal.trends import PastNight
from edgesleep.store import nights, preferences, reviews, schema
from edgesleep.store.nights import StoredNight
from edgesleep.summary import Summary

MOST_WEEKS = 520
_EARLIER_NIGHTS = 3 * usual.RECENT_NIGHTS  # not every night has every vital


def of_weeks(connection: sa.Connection, sleeper_id: int, weeks: int) -> dict[str, Any]:
    """The trends of the weeks that end with the newest finished night."""
    newest = nights.history(connection, sleeper_id, limit=1, finished=True)
    since = newest[0].dated - (weeks * 7 - 0.5) * 86400 if newest else 0
    found = nights.history(connection, sleeper_id, since=since, finished=True)[::-1]
    earlier = _earlier(connection, found[0]) if found else []
    return trends.trends([*map(past_night, found)], preferences.get(connection, sleeper_id).goal_min, earlier)


def describe(connection: sa.Connection, page: Sequence[StoredNight]) -> list[dict[str, Any]]:
    """What is shown of nights that follow one another in `nights.history`. A nap's ``usual`` is None."""
    page = [reviews.current(connection, night) for night in page]
    full = [night for night in reversed(page) if not night.is_nap]
    # An unfinished night stands against the earlier ones, but no later one stands against it.
    groups = [[night] for night in full if not night.finished] + [[n for n in full if n.finished]]
    ranges: dict[int, dict[str, Any]] = {}
    for group in filter(None, groups):
        standing = trends.usual_vitals([*_earlier(connection, group[0]), *map(past_night, group)])
        ranges |= {night.id: one for night, one in zip(group, standing[-len(group) :], strict=True)}
    return [night.to_dict(reviews.summary(night)) | {"usual": ranges.get(night.id)} for night in page]


def past_night(night: StoredNight) -> PastNight:
    kept = night.review or {}
    names = ("bedtime_s", "rising_s", "nap", "asleep", "unknown")
    known = {name: kept[name] for name in names if name in kept}
    return PastNight(night.id, night.wall_time(), reviews.summary(night), **known)


def _earlier(connection: sa.Connection, night: StoredNight) -> list[PastNight]:
    """The figures of the finished nights before this one, oldest first and without naps."""
    row = schema.nights.c
    query = sa.select(row.id, row.summary).where(
        row.sleeper_id == night.sleeper_id,
        sa.tuple_(row.dated, row.id) < (night.dated, night.id),
        row.finished,
        row.review["nap"].as_boolean().is_not(True),
    )
    found = connection.execute(query.order_by(row.dated.desc(), row.id.desc()).limit(_EARLIER_NIGHTS)).all()
    return [PastNight(night_id, None, Summary(**summary)) for night_id, summary in reversed(found)]
