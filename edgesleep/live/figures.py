"""A finished night's figures, for publishing."""

import math
import time
from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from edgesleep.live.backlog import BackloggedStore
from edgesleep.live.open_night import OpenNight
from edgesleep.live.pending import PendingNight
from edgesleep.live.phone import Phone
from edgesleep.outputs.figures import Figures
from edgesleep.outputs.hub import Outputs
from edgesleep.personal.trends import regularity_of
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import Night
from edgesleep.store import nights
from edgesleep.store.nights import StoredNight
from edgesleep.store.trends import past_night

_REGULARITY_S = 28 * 86400.0
_MOST_NIGHTS = 120  # four weeks, with naps
_REREAD_S = 60.0  # so that an edit on the page reaches the sensors


class Mornings:
    """Announces each night that ends, and keeps the outputs' last night as the store has it."""

    def __init__(self, store: BackloggedStore, outputs: Outputs, phone: Phone) -> None:
        self._store, self._outputs, self._phone = store, outputs, phone
        self._read_s = -math.inf
        self._expected: list[PendingNight] = []

    async def announce(self, night: OpenNight) -> None:
        stored = night.pending.night
        if stored and stored.finished:
            await self._announce(of_stored(stored), stored.id)
        else:
            figures = replace(of_review(night.review(), night.start), goal_min=self._phone.goal_min)
            self._outputs.night_ended(figures, stored.id if stored else None)
            if not figures.nap and figures.midpoint:
                self._outputs.last_night(figures)

    def expect(self, pending: PendingNight) -> None:
        """A night that an earlier process left is announced once the store has finished it."""
        self._expected.append(pending)

    async def keep_up(self) -> None:
        for pending in self._expected[::-1]:
            if pending.night and pending.night.finished:
                self._expected.remove(pending)
                await self._announce(of_stored(pending.night), pending.night.id)
        if time.monotonic() - self._read_s >= _REREAD_S:
            await self._reread()

    async def _announce(self, figures: Figures, night_id: int) -> None:
        last = await self._reread()
        index = last.regularity_index if last and last.midpoint == figures.midpoint else None
        figures = replace(figures, regularity_index=index, goal_min=self._phone.goal_min)
        self._outputs.night_ended(figures, night_id)

    async def _reread(self) -> Figures | None:
        self._read_s = time.monotonic()
        found = await self._store.read(read_last_night) if self._outputs.is_heard else None
        last = replace(found[0], goal_min=self._phone.goal_min) if found else None
        if found is not None:
            self._outputs.last_night(last)
        return last


def of_review(found: Night, start: datetime) -> Figures:
    """Of a night that the store has yet to take."""
    asleep = [state.time for state in found.states if state.state == "sleep"]
    times_s = found.bedtime_s, found.rising_s, (asleep[0] + asleep[-1] + EPOCH_S) / 2 if asleep else None
    bedtime, rising, midpoint = (
        None if at_s is None else datetime.fromtimestamp(start.timestamp() + at_s, start.tzinfo)
        for at_s in times_s
    )
    return Figures(found.summary, bedtime, rising, midpoint, bool(found.nap))


def of_stored(night: StoredNight) -> Figures:
    past = past_night(night)
    bedtime, rising, midpoint = map(past.wall_time, (past.bedtime_s, past.rising_s, past.midpoint_s))
    return Figures(past.summary, bedtime, rising, midpoint, past.nap)


def read_last_night(connection: sa.Connection, sleeper: int | None) -> list[Figures]:
    """The newest night that had sleep and was no nap, if any, with the regularity of the weeks up to it."""
    recent = [] if sleeper is None else nights.history(connection, sleeper, finished=True, limit=_MOST_NIGHTS)
    for night in recent:
        if (figures := of_stored(night)).midpoint and not figures.nap:
            weeks = [
                past_night(one) for one in reversed(recent) if 0 <= night.dated - one.dated < _REGULARITY_S
            ]
            return [replace(figures, regularity_index=regularity_of(weeks).index)]
    return []
