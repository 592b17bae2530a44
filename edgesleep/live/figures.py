"""A finished night's figures, for publishing.

They are put together without `personal.trends`, whose running statistics would cost the bedside their import.
"""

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
from edgesleep.personal.regularity import regularity
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import Night
from edgesleep.store import nights, reviews
from edgesleep.store.nights import StoredNight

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
            self._outputs.night_ended(figures, stored and stored.id)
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
    review = night.review or {}
    times_s = review.get("bedtime_s"), review.get("rising_s"), _midpoint_s(night)
    bedtime, rising, midpoint = (None if at_s is None else night.wall_time(at_s) for at_s in times_s)
    return Figures(reviews.summary(night), bedtime, rising, midpoint, _is_nap(night))


def read_last_night(connection: sa.Connection, sleeper: int | None) -> list[Figures]:
    """The newest night that had sleep and was no nap, if any, with the regularity of the weeks up to it."""
    recent = [] if sleeper is None else nights.history(connection, sleeper, finished=True, limit=_MOST_NIGHTS)
    recent = [night for night in recent if night.start is not None and night.source != "demo"]
    last = next((night for night in recent if not _is_nap(night) and _midpoint_s(night) is not None), None)
    if last is None:
        return []
    weeks = [night for night in reversed(recent) if 0 <= last.dated - night.dated < _REGULARITY_S]
    middles = [n.dated + at_s for n in weeks if not _is_nap(n) and (at_s := _midpoint_s(n)) is not None]
    asleep, unknown = (
        [(n.dated + first, n.dated + stop) for n in weeks for first, stop in (n.review or {}).get(kind, ())]
        for kind in ("asleep", "unknown")
    )
    return [replace(of_stored(last), regularity_index=regularity(middles, asleep, unknown).index)]


def _is_nap(night: StoredNight) -> bool:
    return bool(night.review and night.review["nap"])


def _midpoint_s(night: StoredNight) -> float | None:
    asleep = night.review and night.review["asleep"]
    return (asleep[0][0] + asleep[-1][1]) / 2 if asleep else None
