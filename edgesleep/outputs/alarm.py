"""The smart alarm. It has no clock: time reaches it in ticks and states."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from edgesleep.outputs.events import Event, end_of
from edgesleep.states import State

_STILL_USEFUL = timedelta(minutes=30)  # long enough for a reboot and for the clock to be set
_WORTH_A_NOTE = timedelta(hours=4)  # a start in the evening has missed nothing
_FILE_VERSION = 1


class SmartAlarm:
    """Rings once for each window. ``rang`` is when an earlier process last rang."""

    def __init__(
        self, start: time, end: time, zone: ZoneInfo, rang: datetime | None, report: Callable[[str], None]
    ) -> None:
        self._start, self._end, self._zone, self._report = start, end, zone, report
        self._rang = rang
        self._now: datetime | None = None
        self._missed: datetime | None = None

    def tick(self, now: datetime) -> Event | None:
        self._advance(now)
        opens, closes = self._window(now)
        if now < closes or self._has_rung(opens):
            return None
        if now - closes <= _STILL_USEFUL:
            self._rang = now
            return Event("alarm", now, reason="window_end")
        if now - closes <= _WORTH_A_NOTE and self._missed != closes:
            self._missed = closes
            self._report(f"the alarm for {self._end:%H:%M} did not ring, and it is now too late")
        return None

    def take(self, state: State) -> Event | None:
        at = end_of(state)
        if at is None or state.final or state.state != "wake":
            return None
        now = max(at, self._now or at)
        self._advance(now)
        opens, closes = self._window(now)
        if not opens <= at <= now < closes or self._has_rung(opens):
            return None
        self._rang = at
        return Event("alarm", at, reason="waking")

    def _advance(self, now: datetime) -> None:
        # A ring from the future was left by a simulated night, and must not silence a real one.
        if self._now is None and self._rang and self._rang > now + _STILL_USEFUL:
            self._rang = None
        self._now = now

    def _has_rung(self, opens: datetime) -> bool:
        return self._rang is not None and opens <= self._rang < opens + timedelta(hours=22)

    def _window(self, now: datetime) -> tuple[datetime, datetime]:
        """The last window to have opened, in UTC. A time that the clocks skip comes that much later."""
        day = now.astimezone(self._zone).date() + timedelta(days=1)
        while True:
            eve = day - timedelta(days=self._start > self._end)
            closes = datetime.combine(day, self._end, self._zone).astimezone(UTC)
            opens = min(closes, datetime.combine(eve, self._start, self._zone).astimezone(UTC))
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
