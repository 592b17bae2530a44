"""A sensor without a radio: bytes go in, and bytes come out as its night is advanced."""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from firmware_sim import control, frames, profiles, streams
from firmware_sim.faults import KINDS, Fault
from firmware_sim.profiles import BATTERY, HEART_RATE, PMD_CONTROL, PMD_DATA, PROFILES
from firmware_sim.streams import Piece
from firmware_sim.wearer import Wearer, on_chest, taken_off

_POWER_UP_NS = 599_616_000_000_000_000  # 2019-01-01, in nanoseconds from 2000
_CLOCK_NS_A_SECOND = 1e9 * (1 + 20e-6)
_UPTIME_S = 600.0
_SHUN_S = 2.0
_RATE_GIVING = ("phantom", "frozen")  # absences in which an optical sensor goes on giving a rate
_STREAM_NAMES = {frames.ECG: "ecg", frames.ACC: "acc", frames.PPI: "ppi"}
_HEART_RATE, _BATTERY = -1, -2  # queued among the PMD streams, whose keys are their measurement types
_NOTIFIERS = {HEART_RATE: (_HEART_RATE, streams.heart_rate), BATTERY: (_BATTERY, streams.battery)}
_CHARACTERISTICS = {_HEART_RATE: HEART_RATE, _BATTERY: BATTERY}


class Packet(NamedTuple):
    time_s: float
    uuid: str
    data: bytes


class NotPairedError(Exception):
    """The write needs a paired link."""


class HungUpError(Exception):
    """The sensor ended the link instead of answering."""


class Device:
    """One sensor. ``number`` tells several apart, and ``log`` is given each event as a dictionary."""

    def __init__(
        self,
        kind: str,
        wearer: Wearer,
        faults: Sequence[Fault] = (),
        *,
        number: int = 0,
        log: Callable[[dict[str, object]], None] = lambda event: None,
    ) -> None:
        self.profile = PROFILES[kind]
        self.serial = f"{0x51A00001 + number:08X}"
        self.name = (
            f"{self.profile.name} {self.serial}" if self.profile.has_serial_in_name else self.profile.name
        )
        self.address = f"C2:00:00:00:00:{number + 1:02X}"
        wearer = on_chest(wearer, faults) if self.profile.on_chest else wearer
        self.wearer = taken_off(wearer, [fault for fault in faults if fault.kind in ("off", *_RATE_GIVING)])
        self.now_s = 0.0
        self.begun = False
        """Whether heart rate or a stream has been asked for, which starts the night."""
        self.connected = self.stalled = False
        self.paired = any(fault.kind == "stale" and not fault.start_s for fault in faults)
        """Whether BlueZ holds a bond."""
        self._bonded = False  # whether the sensor holds one
        self._connected_s = 0.0
        self._last_rate = b""
        self.active: Counter[str] = Counter()
        """How many faults of each kind are in force."""
        self._log = log
        self._faults = {kind: [fault for fault in faults if fault.kind == kind] for kind in KINDS}
        faults = [fault for fault in faults if fault.kind != "stale" or fault.start_s]
        edges = [(fault.start_s, 1, fault.kind) for fault in faults]
        edges += [(fault.stop_s, -1, fault.kind) for fault in faults]
        if (limit_s := self.profile.unworn_limit_s) is not None:
            phantoms = [f for f in faults if f.kind in _RATE_GIVING and self.profile.optical]
            for absence in (a for a in self.wearer.absences if a not in phantoms):
                if (idle_s := _idle_s(absence, phantoms, limit_s)) < absence.stop_s:
                    edges += [(idle_s, 1, "idle"), (absence.stop_s, -1, "idle")]
        self._edges = deque(sorted(edges, key=lambda edge: (edge[0], -edge[1])))
        self._late = self._faults["late"]
        self._silent_until_s = self._released_s = 0.0
        self._powered_up_s = -_UPTIME_S
        self._asleep = False
        self._subscribed: set[str] = set()
        self._running: set[int] = set()
        self._queue: list[tuple[float, int, Piece, Iterator[Piece]]] = []
        self._held: list[Packet] = []

    @property
    def in_range(self) -> bool:
        return not (self.active["drop"] or self._asleep)

    @property
    def next_s(self) -> float:
        """When `advance` next has something to do."""
        return min(
            self._queue[0][0] if self._queue else math.inf, self._edges[0][0] if self._edges else math.inf
        )

    def next_fault_s(self, kind: str) -> float:
        """When the next fault of a kind begins."""
        return min((f.start_s for f in self._faults[kind] if f.start_s > self.now_s), default=math.inf)

    def connect(self) -> None:
        self.connected, self._connected_s, self._last_rate = True, self.now_s, b""
        self.note("connect")

    def disconnect(self, cause: str = "client") -> None:
        """End the link, and with it every subscription and stream."""
        if self.connected:
            self.note("disconnect", cause=cause, running=[_STREAM_NAMES[k] for k in sorted(self._running)])
        self.connected = self.stalled = False
        self._held.clear()
        self._subscribed, self._running, self._queue, self._silent_until_s = set(), set(), [], 0.0

    def pair(self) -> bool:
        """False if the sensor rejects it."""
        if self.scripted("unpairable") or (self._bonded and self.profile.bonds_once):
            self.note("pair_rejected")
            return False
        self.paired = self._bonded = True
        self.note("pair")
        return True

    def unpair(self) -> None:
        """BlueZ drops its half of the bond."""
        if self.paired:
            self.note("unpair")
        self.paired = False

    def read(self, uuid: str) -> bytes:
        texts = {
            profiles.MODEL: self.profile.name.removeprefix("Polar "),
            profiles.SERIAL: self.serial,
            profiles.FIRMWARE: "5.0.0",
            profiles.SOFTWARE: self.profile.software,
        }
        values = {
            PMD_CONTROL: self.profile.features,
            BATTERY: bytes([streams.battery_percent(self.profile, self.now_s)]),
            profiles.LOCATION: b"\x02" if self.profile.optical else b"\x01",
        }
        return values[uuid] if uuid in values else texts[uuid].encode() + b"\0"

    def subscribe(self, uuid: str) -> None:
        if uuid in self._subscribed:
            return
        self._subscribed.add(uuid)
        self.note("subscribe", uuid=uuid)
        self.begun |= uuid == HEART_RATE
        if uuid in _NOTIFIERS:
            key, notifier = _NOTIFIERS[uuid]
            self._enqueue(key, notifier(self.profile, self.wearer, self.now_s))

    def unsubscribe(self, uuid: str) -> None:
        """Stop notifying. A PMD stream runs on, unheard."""
        self._subscribed.discard(uuid)
        self.note("unsubscribe", uuid=uuid)
        if uuid in _NOTIFIERS:
            self._dequeue(_NOTIFIERS[uuid][0])

    def write(self, request: bytes) -> bytes:
        """Write to the control point, and return the indication that answers."""
        if not self._secure and (self.scripted("hangup") or self.scripted("shun")):
            self.disconnect("unbonded")
            raise HungUpError
        if not self._secure and (self.scripted("pair") or self.profile.bonds_once):
            self.note("not_paired")
            raise NotPairedError
        answer = control.answer(
            request, self.profile, self._running, refusing=self.scripted("refuse"), sdk_mode=self._sdk_mode
        )
        kind = answer.measurement
        if answer.opcode in (control.START, control.STOP):
            event = "start" if answer.opcode == control.START else "stop"
            self.note(event, stream=_STREAM_NAMES.get(kind, kind), status=answer.status)
        if (answer.opcode, answer.status) == (control.START, 0):
            self._start(kind, answer.chosen)
        elif (answer.opcode, answer.status) == (control.STOP, 0):
            self._running.remove(kind)
            self._dequeue(kind)
        return bytes(answer)

    def advance(self, to_s: float) -> list[Packet]:
        """Live until ``to_s``, and return the notifications sent on the way, in order."""
        to_s = min(to_s, self.wearer.duration_s)
        packets: list[Packet] = []
        while self._edges and self._edges[0][0] <= to_s:
            self.now_s, change, kind = self._edges.popleft()
            packets += self._send(self.now_s)
            self._apply(kind, change)
        self.now_s = to_s
        packets += self._send(to_s)
        self._power_down_if_idle()
        if self.active["shun"] and not self._secure and to_s >= self._connected_s + _SHUN_S:
            self.disconnect("unbonded")
        return packets

    def scripted(self, kind: str) -> bool:
        """Whether such a fault is in force. Unlike `active`, this holds at 0 before the night has begun."""
        return any(fault.covers(self.now_s) for fault in self._faults[kind])

    def note(self, event: str, **details: object) -> None:
        self._log({"time_s": round(self.now_s, 3), "device": self.address, "event": event, **details})

    @property
    def _secure(self) -> bool:
        return self.paired and self._bonded

    @property
    def _sdk_mode(self) -> bool:
        return self.profile.has_sdk_mode and self.scripted("sdk")

    def _start(self, kind: int, chosen: dict[int, int]) -> None:
        for fault in [fault for fault in self._late if fault.start_s <= self.now_s]:
            self._late.remove(fault)
            self._silent_until_s = self.now_s + fault.duration_s
        self.begun = True
        self._running.add(kind)
        start_s = max(self.now_s, self._silent_until_s)
        self._enqueue(kind, streams.pmd(self.profile, self.wearer, kind, chosen, start_s))

    def _apply(self, kind: str, change: int) -> None:
        self.active[kind] += change
        if change > 0 and kind != "idle":
            self.note("fault", kind=kind)
        if kind in ("drop", "restart") and change > 0:
            self.disconnect(kind)
        elif kind == "stale" and change > 0:
            self._bonded = False
            self.disconnect(kind)
        elif kind == "address" and change > 0:
            self.disconnect(kind)
            moves = int(self.address[9:14].replace(":", ""), 16) + 1
            self.address = f"C2:00:00:{moves >> 8 & 255:02X}:{moves & 255:02X}{self.address[14:]}"
            self.paired = False
        elif kind == "reset" and change > 0:
            self._powered_up_s = self.now_s
        elif kind == "hold":
            self._released_s = self.now_s
        elif kind == "stall":
            self.stalled = self.connected and change > 0
        elif kind == "idle" and self._asleep and not self.active["idle"]:
            self._asleep, self._powered_up_s = False, self.now_s
        self._power_down_if_idle()

    def _power_down_if_idle(self) -> None:
        if self.active["idle"] and not (self._running and self.profile.streams_keep_awake):
            self._asleep = True
            self.disconnect("unworn")

    def _send(self, until_s: float) -> list[Packet]:
        self._held += self._due(until_s)
        if self.active["hold"]:
            return []
        packets, self._held = self._held, []
        return [packet._replace(time_s=max(packet.time_s, self._released_s)) for packet in packets]

    def _due(self, until_s: float) -> Iterator[Packet]:
        while self._queue and self._queue[0][0] <= until_s:
            due_s, key, piece, rest = heapq.heappop(self._queue)
            self._enqueue(key, rest)
            uuid, data = _CHARACTERISTICS.get(key, PMD_DATA), piece.payload
            if uuid not in self._subscribed or self.stalled or self.active["lose"]:
                continue
            if uuid == HEART_RATE and frames.PPI in self._running and due_s % 5:
                continue  # PPI slows the heart rate to one reading in 5 s
            if piece.beside_ppi and frames.PPI in self._running:
                data = piece.beside_ppi
            if uuid == HEART_RATE:
                if self._sdk_mode or (self.profile.notifies_on_change and data == self._last_rate):
                    continue
                self._last_rate = data
            if uuid == PMD_DATA:
                data = frames.frame(key, self._stamp(piece), self.profile.offers[key].frame_type, data)
            yield Packet(due_s, uuid, data[:-1] if self.active["truncate"] else data)

    def _stamp(self, piece: Piece) -> int:
        if piece.last_sample_s is None:
            return 0
        return _POWER_UP_NS + round((piece.last_sample_s - self._powered_up_s) * _CLOCK_NS_A_SECOND)

    def _enqueue(self, key: int, pieces: Iterator[Piece]) -> None:
        if (piece := next(pieces, None)) is not None:
            heapq.heappush(self._queue, (piece.due_s, key, piece, pieces))

    def _dequeue(self, key: int) -> None:
        self._queue = sorted(entry for entry in self._queue if entry[1] != key)


def _idle_s(absence: Fault, phantoms: Sequence[Fault], limit_s: float) -> float:
    """When a sensor that was taken off has first been without a rate for ``limit_s``."""
    since_s = absence.start_s
    for phantom in sorted(phantoms, key=lambda fault: fault.start_s):
        if phantom.start_s < since_s + limit_s:
            since_s = max(since_s, phantom.stop_s)
    return since_s + limit_s


def night_packets(
    kind: str, wearer: Wearer, faults: Sequence[Fault] = ()
) -> tuple[list[bytes], list[Packet]]:
    """The start replies and notifications of one link with everything on, at about 50 Hz and 8 g."""
    device = Device(kind, wearer, faults)
    device.connect()
    for uuid in (HEART_RATE, PMD_DATA):
        device.subscribe(uuid)
    replies = []
    for measurement, offer in device.profile.offers.items():
        chosen = {key: [50 if 50 in values else values[-1]] for key, values in offer.settings.items()}
        replies.append(device.write(bytes([control.START, measurement]) + frames.settings(chosen)))
    return replies, device.advance(wearer.duration_s)
