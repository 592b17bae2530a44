"""Nights that ended while the wall clock had yet to be set, and are moved once it has been."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from edgesleep.live.open_night import LightsOff, OpenNight, redate
from edgesleep.live.pending import PendingNight
from edgesleep.live.recorder import Recorder
from edgesleep.live.wall_clock import STEP_S, BootTime
from edgesleep.store.nights import StoredNight

_MOST_NIGHTS = 100  # a computer that is never given the time


@dataclass(frozen=True)
class _Ended:
    pending: PendingNight
    start: datetime
    anchor: BootTime
    recorder: Recorder | None = None


class MisdatedNights:
    """Only within one boot can it be told how far the clock was out."""

    def __init__(self, lights_off_s: LightsOff) -> None:
        self._lights_off_s = lights_off_s
        self._nights: list[_Ended] = []

    def add(self, night: OpenNight) -> None:
        if not night.reboot:  # or else an earlier boot's clock gave it its start
            self._nights.append(_Ended(night.pending, night.start, night.anchor, night.recorder))
            del self._nights[:-_MOST_NIGHTS]

    def correct(self) -> list[PendingNight]:
        """Call it once the clock is set. The nights that have moved, and are yet to be stored."""
        nights, self._nights, moved = self._nights, [], []
        for night in nights:
            if abs(step_s := BootTime.now().step_since(night.anchor)) > STEP_S:
                start = redate(night.pending, night.start, step_s, self._lights_off_s)
                if night.recorder:
                    night.recorder.amend(start=start)
                moved.append(night.pending)
        return moved

    def save(self) -> list[dict[str, Any]]:
        """For the status, from which a restarted `live` takes them up."""
        return [
            {"night_id": night.pending.night.id, **asdict(night.anchor)}
            for night in self._nights
            if night.pending.night
        ]

    def load(self, saved: list[tuple[StoredNight, dict[str, Any]]]) -> None:
        for night, row in saved:
            with suppress(LookupError):
                anchor = BootTime(row["boot"], row["uptime_s"], row["wall_s"])
                if anchor.shares_boot(BootTime.now()):
                    start = datetime.fromtimestamp(night.dated, ZoneInfo(night.zone))
                    self._nights.append(_Ended(PendingNight(night=night), start, anchor))
