"""Starts, watches and stops the PMD streams of a Polar sensor. Without them, a night goes on."""

import asyncio
import math
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from edgesleep.ble import pmd_control as control
from edgesleep.ble.bond import BondError
from edgesleep.ble.collector import Collector
from edgesleep.ble.failures import FAILURES, describe
from edgesleep.ble.feed import Feed
from edgesleep.ble.link import CALL_WALL_S, Link
from edgesleep.ble.pmd_receiver import Receiver, Stream
from edgesleep.errors import FrameError, SensorError

_FIRST_FRAME_S = 75.0  # an H10 on Linux takes some 32 s
_SILENCE_S = 30.0
_RETRY_S, _LONGEST_RETRY_S = 300.0, 3600.0
_BARREN_LINKS = 3

_RESTART = "close other apps that use the sensor, and switch it off and on (unclip an H10 for a minute)"
_UPDATE = "update the sensor's firmware with Polar's app"
_UNPLUG = "take the sensor off its charger"
_MOVE = "move the computer nearer to the bed, or try a USB adapter with --adapter"
_SDK_MODE = (
    "another app left the sensor in SDK mode, which gives no heart rate or pulse intervals: "
    "turn SDK mode off in that app, or switch the sensor off and on"
)


class _RefusedError(SensorError):
    def __init__(self, text: str, cure: str) -> None:
        super().__init__(text)
        self.cure = cure


class PmdFeed(Feed):
    """``streams`` go from the most to the least needed."""

    def __init__(self, collector: Collector, *streams: Stream) -> None:
        super().__init__(collector)
        self._streams = streams
        self._wanted: list[Stream] = []
        self._settings: dict[Stream, dict[int, int]] = {}
        self._running: dict[int, Receiver] = {}
        self._replies: asyncio.Queue[control.Reply] = asyncio.Queue(16)
        self._early: deque[bytes] = deque(maxlen=256)  # frames that overtook their stream's start reply
        self._retry_s, self._retry_after_s = math.inf, _RETRY_S
        self._link: Link | None = None
        self._barren = 0  # links in a row that carried heart rate, but nothing from a started stream
        self._unstarted = 0  # links since the streams' starts were last seen through
        self._allowed = streams
        self._pairings = 0
        self._troubles: list[str] = []  # advice from the latest try to start streams

    def leave_out(self, signal: str) -> None:
        self._streams = self._allowed = tuple(s for s in self._streams if s.kind.signal != signal)

    async def prepare(self, link: Link) -> None:
        if link.bond.pairings != self._pairings:  # which may be all that earlier links lacked
            self._pairings, self._unstarted, self._barren, self._link = link.bond.pairings, 0, 0, None
            self._retry_after_s = _RETRY_S
        self._allowed = self._affordable()
        self._link, self._wanted, self._settings, self._running = link, [], {}, {}
        self._unstarted += 1
        if self._unstarted > _BARREN_LINKS:  # some firmware hangs up on a request instead of refusing it
            self.collector.notice("going on with heart rate for now: links keep ending as streams start")
            self._troubles, self.wants_bond = [f"only heart rate, because {link.bond.advice()}"], True
        else:
            await self._negotiate(link)

    async def start(self, link: Link) -> None:
        self._retry_s = self.clock.now() + self.clock.span(self._retry_after_s)
        while self._settings:
            stream = next(iter(self._settings))
            with self._optional(link, stream.name):
                await self._start(link, stream, self._settings.pop(stream))
        if self._unstarted <= _BARREN_LINKS or self._wanted:
            self._unstarted = 0
        dropped = [
            f"no {s.name}, as links with it keep failing: {_MOVE}"
            for s in self._streams[len(self._allowed) :]
        ]
        self.advice = next(iter(self._troubles + dropped), "")

    async def check(self, link: Link, time_s: float) -> None:
        # Pulses pause whenever the arm moves, so their silence says nothing.
        for receiver in (r for r in self._running.values() if control.RATE in r.stream.wanted):
            first = receiver.heard_s is None
            silent_s = time_s - (receiver.heard_s or receiver.started_s)
            if silent_s > self.clock.span(_FIRST_FRAME_S if first else _SILENCE_S):
                raise SensorError(f"no {receiver.stream.name} for {silent_s:.0f} s")
        if time_s >= self._retry_s and link.has(control.CONTROL_POINT):
            # Each try that the sensor answers by hanging up costs some heart rate too.
            self._retry_after_s = min(2 * self._retry_after_s, _LONGEST_RETRY_S)
            await self._negotiate(link)
            self._retry_after_s = _RETRY_S
            await self.start(link)

    async def stop(self, link: Link) -> None:
        # All that are wanted: a start may have been cut short after the sensor obeyed it.
        for stream in self._wanted:
            await self._request(link, control.STOP, stream.measurement)

    def _affordable(self) -> tuple[Stream, ...]:
        """Some hosts lose the link or the frames with every stream on: after that, ask for fewer."""
        timed = [r for r in self._running.values() if control.RATE in r.stream.wanted]
        if self._link and self._link.heard_s is not None:
            if all(receiver.heard_s is not None for receiver in timed):
                self._barren = 0
            elif self._barren < _BARREN_LINKS or self._overdue(timed):
                self._barren += 1
        keep = max(len(self._streams) - self._barren // _BARREN_LINKS, 0)
        for stream in self._streams[keep:]:
            self.collector.notice(f"going on without {stream.name}: links with it keep failing")
        return self._streams[:keep]

    def _overdue(self, receivers: list[Receiver]) -> bool:
        """Whether the last link lived long enough for a first frame. Poor reception alone is no cause."""
        heard_s = (self._link and self._link.heard_s) or 0.0
        return any(heard_s - receiver.started_s > 0.8 * _FIRST_FRAME_S for receiver in receivers)

    async def _open(self, link: Link) -> None:
        with self._optional(link, " and ".join(stream.name for stream in self._allowed)):
            if not link.has(control.CONTROL_POINT):
                raise _RefusedError("the sensor's firmware is too old", _UPDATE)
            offered = control.decode_features(await link.read(control.CONTROL_POINT))
            await link.subscribe(control.CONTROL_POINT, self._indicated, measures=False)
            await link.subscribe(control.DATA, self._receive)
            self._wanted = [stream for stream in self._allowed if stream.measurement in offered]

    async def _negotiate(self, link: Link) -> None:
        self._troubles, self.wants_bond = [], False
        if self._allowed and not self._wanted:
            await self._open(link)
        for stream in (s for s in self._wanted if s.measurement not in self._running):
            with self._optional(link, stream.name):
                # A killed program leaves streams running, with settings and a factor that we do not know.
                await self._request(link, control.STOP, stream.measurement)
                offered = {}
                if stream.wanted:
                    offered = _granted(await self._request(link, control.LIST_SETTINGS, stream.measurement))
                self._settings[stream] = control.choose_settings(offered, stream.wanted)
        if any(s.measurement == control.PPI for s in self._settings) and await self._in_sdk_mode(link):
            self._troubles.insert(0, _SDK_MODE)

    async def _in_sdk_mode(self, link: Link) -> bool:
        with suppress(*FAILURES):
            return any((await self._request(link, control.SDK_STATUS, control.SDK_MODE)).parameters[:1])
        return False

    async def _start(self, link: Link, stream: Stream, settings: Mapping[int, int]) -> None:
        self._early.clear()
        granted = _granted(await self._request(link, control.START, stream.measurement, settings))
        self.clock.begin()
        rate_hz = settings.get(control.RATE) or stream.wanted.get(control.RATE, 0)
        factor = next(iter(granted.get(control.FACTOR, ())), None)
        self._running[stream.measurement] = Receiver(stream, self.collector, rate_hz, factor)
        for _ in range(len(self._early)):
            with suppress(FrameError):
                self._receive(self._early.popleft())

    async def _request(
        self, link: Link, opcode: int, measurement: int, settings: Mapping[int, int] | None = None
    ) -> control.Reply:
        while not self._replies.empty():
            self._replies.get_nowait()
        await link.write(control.CONTROL_POINT, control.encode_request(opcode, measurement, settings))
        parameters = b""
        async with asyncio.timeout(CALL_WALL_S):
            while True:
                reply = await self._replies.get()
                echoed = reply.opcode == opcode and (
                    reply.measurement == measurement or opcode == control.SDK_STATUS
                )
                if echoed or reply.status == control.SMALL_MTU:  # that refusal does not echo the request
                    parameters += reply.parameters
                    if not reply.more:
                        return replace(reply, parameters=parameters)

    def _indicated(self, packet: bytes) -> None:
        message = control.decode_indication(packet)
        if isinstance(message, control.Stopped):
            self._running = {key: r for key, r in self._running.items() if key not in message.measurements}
            self._retry_s = self.clock.now()
        elif message and not self._replies.full():
            self._replies.put_nowait(message)

    def _receive(self, packet: bytes) -> None:
        if packet and (receiver := self._running.get(packet[0] & control.TYPE_MASK)):
            receiver.receive(packet)
        else:
            self._early.append(packet)

    @contextmanager
    def _optional(self, link: Link, what: str) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            if link.lost.is_set():
                raise
            if isinstance(error, BondError):
                self.wants_bond = True
                self._troubles.append(f"no {what}, because {error}")
                return
            self.collector.notice(f"going on without {what}: {describe(error)}")
            cure = error.cure if isinstance(error, _RefusedError) else _RESTART
            self._troubles.append(f"no {what}, because {describe(error)}: {cure}")


def _granted(reply: control.Reply) -> dict[int, tuple[float, ...]]:
    if reply.status != control.SUCCESS:
        cure = _UNPLUG if reply.status == control.CHARGING else _RESTART
        raise _RefusedError(f"the sensor refused it ({reply.refusal})", cure)
    return control.decode_settings(reply.parameters)
