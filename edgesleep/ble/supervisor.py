"""Keeps one sensor connected for a night, and reports it as a stream of events on one clock."""

import asyncio
from collections.abc import AsyncGenerator, Coroutine
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

from edgesleep.ble.bond import Bond
from edgesleep.ble.clock import HICCUP_WALL_S, NightClock
from edgesleep.ble.collector import Collector
from edgesleep.ble.discovery import Sensor, find_again, named
from edgesleep.ble.events import Battery, Event, LinkState
from edgesleep.ble.failures import FAILURES, describe
from edgesleep.ble.feed import Feed
from edgesleep.ble.link import Link
from edgesleep.errors import SensorError

T = TypeVar("T")

# Spans of the night. Those with a second number last at least that many wall seconds.
_FIRST_PACKET_S = 75.0
_SILENCE_S = 20.0
_SEARCH = 20.0, 1.0
_FIRST_SEARCH = 1.0, 0.05  # a link that a killed process left is seen only when a search ends
_POLL = 0.5, 0.02
_FIRST_PAUSE_S, _LONGEST_PAUSE_S, _PAUSE_WALL_S = 1.0, 15.0, 0.005

_STOP_WALL_S = 3.0
_BACKLOG = 4096  # events, or some hours
_BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"


async def stream(sensor: Sensor, clock: NightClock, stop: asyncio.Event) -> AsyncGenerator[Event, None]:
    """Everything from this sensor and no other, until ``stop`` is set. Use it with `contextlib.aclosing`.

    The clock begins when the sensor first starts to send. A reader that falls hours behind loses the oldest
    events.
    """
    events: asyncio.Queue[Event | None] = asyncio.Queue()

    def emit(event: Event | None) -> None:
        if events.qsize() >= _BACKLOG:
            events.get_nowait()
        events.put_nowait(event)

    task = asyncio.create_task(_Supervisor(sensor, Collector(clock, emit)).run(stop))
    task.add_done_callback(lambda _: emit(None))
    try:
        while event := await events.get():
            yield event
        task.result()
    finally:
        await _cancel(task)


async def unless(event: asyncio.Event, work: Coroutine[Any, Any, T]) -> T | None:
    """Do ``work``; but if ``event`` comes first, cancel it, let it clean up, and return None."""
    task, waiter = asyncio.create_task(work), asyncio.create_task(event.wait())
    try:
        await asyncio.wait([task, waiter], return_when=asyncio.FIRST_COMPLETED)
    finally:
        await _cancel(task, waiter)
    return None if task.cancelled() else task.result()


async def _cancel(*tasks: asyncio.Task[Any]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


class BatteryFeed(Feed):
    """Reports each change of the battery's level. A night goes on without it."""

    _percent: int | None = None

    async def prepare(self, link: Link) -> None:
        with suppress(*FAILURES):
            self._receive(await link.read(_BATTERY_LEVEL))

    async def start(self, link: Link) -> None:
        with suppress(*FAILURES):
            await link.subscribe(_BATTERY_LEVEL, self._receive, measures=False)

    def _receive(self, packet: bytes) -> None:
        if packet and packet[0] <= 100 and packet[0] != self._percent:
            self._percent = packet[0]
            self.collector.emit(Battery(self.clock.now(), packet[0]))


class _Supervisor:
    def __init__(self, sensor: Sensor, collector: Collector) -> None:
        self._sensor = sensor
        self._collector = collector
        self._clock = collector.clock
        self._feeds, self._bond = self._equip()
        self._state: LinkState | None = None
        self._pause_s = _FIRST_PAUSE_S

    def _equip(self) -> tuple[list[Feed], Bond]:
        device, collector = self._sensor.device, self._collector
        bond = Bond(collector, device.pairing_cure, renewable=device.pairs_again)
        return [*device.feeds(collector), BatteryFeed(collector)], bond

    def _update(self, sensor: Sensor) -> None:
        """Take in what has been learned of the sensor."""
        before, self._sensor = self._sensor, sensor
        if sensor.address != before.address:
            self._collector.notice(f"the sensor has a new address, {sensor.address}", topic="address")
        if sensor.device.kind != before.device.kind:
            self._collector.notice(f"the sensor has now given its name, {sensor.name}")
            self._feeds, self._bond = self._equip()

    async def run(self, stop: asyncio.Event) -> None:
        ticker = asyncio.create_task(unless(stop, self._keep_time(stop)))
        try:
            await unless(stop, self._reconnect())
        finally:
            await _cancel(ticker)
        self._collector.flush()

    async def _keep_time(self, stop: asyncio.Event) -> None:
        try:
            while True:
                self._tick(await self._drained())
        finally:
            if stop.is_set():
                self._tick(self._clock.now())

    def _tick(self, time_s: float) -> None:
        if self._state is None or self._state.connected:  # packets may be on their way
            time_s -= HICCUP_WALL_S * max(self._clock.speed - 1, 0)
        if self._clock.start:
            self._collector.tick(time_s)

    async def _drained(self) -> float:
        """Wait a moment, and return a time whose packets have been read even if this process was held up."""
        time_s = self._clock.now()
        await asyncio.sleep(self._clock.wall(*_POLL))
        return time_s

    async def _reconnect(self) -> NoReturn:
        handle, search = self._sensor.handle, _FIRST_SEARCH
        while True:
            try:
                handle = handle or await find_again(self._sensor, self._clock.wall(*search))
                self._update(self._sensor.seen_as(handle))
                await self._use(Link(handle, self._collector, self._bond))
            except FAILURES as error:
                self._report(False, describe(error))
            handle, search = None, _SEARCH
            await asyncio.sleep(self._clock.wall(self._pause_s, _PAUSE_WALL_S))
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    async def _use(self, link: Link) -> NoReturn:
        failed = False
        try:
            await link.open()
            opened_s = self._clock.now()
            try:
                await unless(link.lost, self._listen(link))
            except FAILURES:
                if not link.lost.is_set():
                    raise
            if not link.settled:
                self._bond.hung_up()
            raise SensorError(f"the link dropped after {self._clock.now() - opened_s:.0f} s")
        except FAILURES:
            failed = True
            raise
        finally:
            # A task of its own, so that a stop in the middle of it does not leave the link open.
            release = asyncio.create_task(self._release(link, failed))
            try:
                await asyncio.shield(release)
            finally:
                await release

    async def _listen(self, link: Link) -> NoReturn:
        self._collector.forget_stamps()
        self._update(await named(self._sensor))
        for feed in self._feeds:
            await feed.prepare(link)
        starts = [asyncio.create_task(feed.start(link)) for feed in self._feeds]
        try:
            await asyncio.gather(*starts)
        finally:
            await _cancel(*starts)
        self._report(True)
        started_s = self._clock.now()
        while True:
            time_s = await self._drained()
            # Only data shows that a link lives: bleak calls a dead one connected.
            silent_s = time_s - (link.heard_s or started_s)
            if silent_s > self._clock.span(_FIRST_PACKET_S if link.heard_s is None else _SILENCE_S):
                await self._explain_silence(link, silent_s)
            for feed in self._feeds:
                await feed.check(link, time_s)
            if link.settled and not any(feed.wants_bond for feed in self._feeds):
                self._bond.held()
            self._report(True)

    async def _explain_silence(self, link: Link, silent_s: float) -> None:
        if not (any(feed.may_be_silent for feed in self._feeds) and await link.probe()):
            raise SensorError(f"no data for {silent_s:.0f} s")

    async def _release(self, link: Link, failed: bool) -> None:
        if link.heard_s is not None and not self._bond.keeps_hanging_up:
            self._pause_s = _FIRST_PAUSE_S
        # A failed link would not answer, and closing it ends its streams.
        for feed in () if failed else self._feeds:
            with suppress(*FAILURES):
                async with asyncio.timeout(_STOP_WALL_S):
                    if link.usable:
                        await unless(link.lost, feed.stop(link))
        await link.close()

    def _report(self, connected: bool, reason: str = "") -> None:
        advice = next((feed.advice for feed in self._feeds if feed.advice), "")
        if not advice and self._bond.keeps_hanging_up:
            advice = self._bond.advice()
        if not self._state or LinkState(self._state.time_s, connected, reason, advice) != self._state:
            self._state = LinkState(self._clock.now(), connected, reason, advice)
            self._collector.emit(self._state)
