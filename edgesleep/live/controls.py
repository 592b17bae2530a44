"""Carrying out what the page asks for."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from edgesleep.live.backlog import BackloggedStore
from edgesleep.live.between_nights import BetweenNights
from edgesleep.live.open_night import OpenNight
from edgesleep.live.phone import Phone, Wishes
from edgesleep.live.status import Status
from edgesleep.live.wall_clock import BootTime
from edgesleep.outputs.alarm import AlarmTimes
from edgesleep.outputs.hub import Outputs


class Controls:
    """Nothing here waits. ``clock_s`` gives the time now, on the events' clock."""

    def __init__(
        self,
        phone: Phone,
        store: BackloggedStore,
        status: Status,
        outputs: Outputs,
        between: BetweenNights,
        clock_s: Callable[[], float],
    ) -> None:
        self._phone, self._store, self._status, self._outputs = phone, store, status, outputs
        self._between, self._clock_s = between, clock_s
        self.wants_scan = asyncio.Event()

    def heed(self, wishes: Wishes, night: OpenNight | None) -> None:
        asked = self._phone.take(wishes)
        for kind, moment in asked:
            if kind == "bed":
                self._go_to_bed(moment, night)
            elif kind == "up":
                self._get_up(moment, night)
            else:
                self.wants_scan.set()
        if asked:
            self._store.acknowledge(wishes.requests[-1].id)
            self._status.keep(*([night.pending] if night else []))
        alarm = self._phone.alarm
        self._outputs.set_alarm(
            AlarmTimes(alarm.start, alarm.end, alarm.weekdays) if alarm and alarm.on else None
        )
        self._status.report(**self._phone.alarm_status())

    def night_began(self, night: OpenNight) -> None:
        """Give it a bedtime that was told shortly before."""
        night.on_trial = self._between.follows_a_rising
        self._status.fields |= {"bedtime": None, "risen": False}
        if pressed := self._between.night_began():
            self._go_to_bed(pressed, night)

    def recall(self, status: dict[str, Any]) -> None:
        """What the page had told the service before its restart."""
        self._between.recall(status)
        self._status.fields |= {name: status.get(name) for name in ("bedtime", "up")}
        self._status.fields["risen"] = self._between.risen
        if status.get("up"):
            self._outputs.got_up(datetime.fromtimestamp(status["up"], UTC))

    def _go_to_bed(self, moment: BootTime, night: OpenNight | None) -> None:
        if night and not night.risen:
            night.tell(bedtime_s=max(self._time_in(night, moment), 0.0))
        else:
            self._between.going_to_bed = moment
        self._status.fields |= {"bedtime": moment.wall_s, "up": None}
        self._outputs.got_up(None)

    def _get_up(self, moment: BootTime, night: OpenNight | None) -> None:
        if night and (rising_s := self._time_in(night, moment)) > 0:
            night.tell(rising_s=rising_s)
        self._between.going_to_bed = None
        self._status.fields |= {"bedtime": None, "up": moment.wall_s}
        self._outputs.got_up(datetime.fromtimestamp(moment.wall_s, UTC))

    def _time_in(self, night: OpenNight, moment: BootTime) -> float:
        return round(self._clock_s() - night.live.origin_s - BootTime.now().since(moment), 1)
