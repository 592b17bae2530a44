"""What a sleeper has chosen on the page."""

import re
from dataclasses import asdict, dataclass, replace
from typing import Any

import sqlalchemy as sa

from edgesleep.errors import OptionError, StoreError
from edgesleep.store.schema import sleepers

_FORMAT = 1
_GOAL_MIN = range(3 * 60, 14 * 60 + 1)


@dataclass(frozen=True)
class Alarm:
    """It rings between two times of day, on these ``weekdays``. Monday is 0."""

    on: bool
    start: str
    end: str
    weekdays: tuple[int, ...] = tuple(range(7))

    def __post_init__(self) -> None:
        if not all(re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", at) for at in (self.start, self.end)):
            raise OptionError('an alarm needs two times of day, such as "06:30" and "07:00"')
        if not set(self.weekdays) <= set(range(7)):
            raise OptionError("weekdays run from 0 for Monday to 6 for Sunday")
        if self.on and not self.weekdays:
            raise OptionError("an alarm that is on needs at least one weekday")
        object.__setattr__(self, "weekdays", tuple(sorted(set(self.weekdays))))


@dataclass(frozen=True)
class Preferences:
    """Where the alarm or the sensor is None, the settings hold."""

    alarm: Alarm | None = None
    goal_min: int | None = None
    stages: bool = False
    sensor: str | None = None

    def __post_init__(self) -> None:
        if self.goal_min is not None and self.goal_min not in _GOAL_MIN:
            raise OptionError("a sleep goal must be from 3 to 14 hours")


def get(connection: sa.Connection, sleeper_id: int | None, *, lock: bool = False) -> Preferences:
    query = sa.select(sleepers.c.preferences).where(sleepers.c.id == sleeper_id)
    saved = connection.scalar(query.with_for_update(key_share=True) if lock else query)
    if saved is None:
        return Preferences()
    if saved["format"] > _FORMAT:
        raise StoreError("the preferences were saved by a newer edgesleep: upgrade edgesleep")
    alarm = saved["alarm"] and Alarm(**saved["alarm"])
    return Preferences(alarm, saved["goal_min"], saved["stages"], saved["sensor"])


def change(connection: sa.Connection, sleeper_id: int, **changes: Any) -> Preferences:
    """Set some fields of the sleeper's `Preferences`."""
    changed = replace(get(connection, sleeper_id, lock=True), **changes)
    saved = {"format": _FORMAT, **asdict(changed)}
    connection.execute(sleepers.update().where(sleepers.c.id == sleeper_id).values(preferences=saved))
    return changed
