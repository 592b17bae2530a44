"""What the sleeper has chosen and asked for on the page, which reaches `live` through the store."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import sqlalchemy as sa

from edgesleep.errors import EdgesleepError
from edgesleep.live.wall_clock import BootTime
from edgesleep.settings import Settings
from edgesleep.store import preferences, requests
from edgesleep.store.preferences import Alarm, Preferences
from edgesleep.store.requests import Kind, Request


@dataclass(frozen=True)
class Wishes:
    preferences: Preferences = field(default_factory=Preferences)
    requests: tuple[Request, ...] = ()
    fault: str = ""
    """Why the preferences cannot be used."""


def read_wishes(connection: sa.Connection, sleeper: int | None) -> Wishes:
    asked = tuple(requests.pending(connection, sleeper))
    try:
        return Wishes(preferences.get(connection, sleeper), asked)
    except (EdgesleepError, LookupError, TypeError) as error:
        return Wishes(requests=asked, fault=f"the page's choices are left aside: {error}")


class Phone:
    """The page's choices override the settings, but for a sensor that a flag has ``named``."""

    def __init__(self, settings: Settings, note: Callable[[str], None], *, named: bool) -> None:
        self._settings, self._note, self._named = settings, note, named
        self._wishes = Wishes()

    def take(self, wishes: Wishes) -> list[tuple[Kind, BootTime]]:
        """The requests that are new, each with the moment at which it was made."""
        before, self._wishes = self._wishes, wishes
        if wishes.fault not in ("", before.fault):
            self._note(wishes.fault)
        return [(one.kind, _moment(one)) for one in wishes.requests if one not in before.requests]

    @property
    def device(self) -> str:
        return (not self._named and self._wishes.preferences.sensor) or self._settings.live.device

    @property
    def goal_min(self) -> int | None:
        return self._wishes.preferences.goal_min

    @property
    def alarm(self) -> Alarm | None:
        fixed = self._settings.alarm
        return self._wishes.preferences.alarm or (Alarm(True, fixed.start, fixed.end) if fixed.end else None)

    def alarm_status(self) -> dict[str, Any]:
        heard = bool(self._settings.mqtt.host or self._settings.webhook.url)
        return {"alarm": self.alarm and asdict(self.alarm), "alarm_heard": heard}


def _moment(request: Request) -> BootTime:
    """By its age, since the page goes by the computer's clock even while `live` follows a simulator's."""
    now, age_s = BootTime.now(), max(time.time() - request.at, 0.0)
    return replace(now, uptime_s=now.uptime_s - age_s, wall_s=now.wall_s - age_s)
