"""The smart alarm. It has no clock: time reaches it in ticks and states."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from edgesleep.outputs.events import Event, end_of
from edgesleep.states import State

_STILL_USEFUL = timedelta(minutes=30)  # long enough for a reboot and for the clock to be set
_WORTH_A_NOTE = timedelta(hours=4)  # a start in the evening has missed nothing
_UP_FOR_GOOD = timedelta(hours=6)  # getting up from an evening's nap must not silence the morning's alarm
_FILE_VERSION = 1


@dataclass(frozen=True)
class AlarmTimes:
    """A window, as HH:MM, and the days on which it may close. Monday is 0."""

    start: str
    end: str
    weekdays: tuple[int, ...] = tuple(range(7))


class SmartAlarm:
    """Rings once for each window. ``rang`` is when an earlier process last rang."""

    def __init__(
        self, times: AlarmTimes | None, zone: ZoneInfo, rang: datetime | None, report: Callable[[str], None]
    ) -> None:
        self._times, self._zone, self._report = times, zone, report
        self._set_at: datetime | None = None
        self._up_at: datetime | None = None
        self._rang = rang
        self._now: datetime | None = None
        self._missed: datetime | None = None

    def set(self, times: AlarmTimes | None) -> None:
        """A window that has closed by now is meant for the next day."""
        if times != self._times:
            self._times, self._set_at = times, self._now

    def got_up(self, at: datetime | None) -> None:
        """None is going back to bed, which arms the windows that have yet to close."""
        if self._up_at and not at:
            self._set_at = self._now
        self._up_at = at

    def tick(self, now: datetime) -> Event | None:
        self._advance(now)
        if not (window := self._armed_window(now)) or now < (closes := window[1]):
            return None
        if now - closes <= _STILL_USEFUL:
            self._rang = now
            return Event("alarm", now, reason="window_end")
        if now - closes <= _WORTH_A_NOTE and self._missed != closes:
            self._missed = closes
            self._report(
                f"the alarm for {closes.astimezone(self._zone):%H:%M} did not ring, and it is now too late"
            )
        return None

    def take(self, state: State) -> Event | None:
        at = end_of(state)
        if at is None or state.final or state.state != "wake":
            return None
        now = max(at, self._now or at)
        self._advance(now)
        if not (window := self._armed_window(now)) or not window[0] <= at <= now < window[1]:
            return None
        self._rang = at
        return Event("alarm", at, reason="waking")

    def _advance(self, now: datetime) -> None:
        # A ring from the future was left by a simulated night, and must not silence a real one.
        if self._now is None and self._rang and self._rang > now + _STILL_USEFUL:
            self._rang = None
        if self._set_at and self._set_at > now + _STILL_USEFUL:  # the clock has been set back
            self._set_at = now
        self._now = now

    def _armed_window(self, now: datetime) -> tuple[datetime, datetime] | None:
        """The last window to have opened, unless there is a reason not to ring for it."""
        if not self._times:
            return None
        opens, closes = self._window(self._times, now)
        silent = (
            self._has_rung(opens)
            or closes.astimezone(self._zone).weekday() not in self._times.weekdays
            or (self._set_at is not None and closes <= self._set_at)
            or (self._up_at is not None and opens - _UP_FOR_GOOD <= self._up_at <= now)
        )
        return None if silent else (opens, closes)

    def _has_rung(self, opens: datetime) -> bool:
        return self._rang is not None and opens <= self._rang < opens + timedelta(hours=22)

    def _window(self, times: AlarmTimes, now: datetime) -> tuple[datetime, datetime]:
        """The last window to have opened, in UTC. A time that the clocks skip comes that much later."""
        start, end = (time.fromisoformat(at.zfill(5)) for at in (times.start, times.end))
        day = now.astimezone(self._zone).date() + timedelta(days=1)
        while True:
            eve = day - timedelta(days=start > end)
            closes = datetime.combine(day, end, self._zone).astimezone(UTC)
            opens = min(closes, datetime.combine(eve, start, self._zone).astimezone(UTC))
            if opens <= now:
                return opens, closes
            day -= timedelta(days=1)


def read_last_ring(path: Path) -> datetime | None:
    """None for a file that cannot be read: ringing twice is better than not ringing."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        saved = json.loads(path.read_bytes())
        if saved["version"] == _FILE_VERSION:
            return datetime.fromisoformat(saved["rang"]).astimezone(UTC)
    return None


def write_last_ring(path: Path, rang: datetime) -> None:
    """Keep when the alarm rang, so that a restart does not repeat it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.touch(mode=0o600)
    path.write_text(json.dumps({"version": _FILE_VERSION, "rang": rang.isoformat()}) + "\n")
