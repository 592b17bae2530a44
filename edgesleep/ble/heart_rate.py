"""The standard Heart Rate service: its packets, and the feed that turns them into samples."""

import struct
from typing import NamedTuple

from edgesleep.ble.collector import Collector
from edgesleep.ble.feed import Feed
from edgesleep.ble.link import Link
from edgesleep.ble.stamps import BeatChain
from edgesleep.errors import FrameError
from edgesleep.samples import Contact, HeartRate, Intervals

SERVICE = "0000180d-0000-1000-8000-00805f9b34fb"
MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"

_WIDE, _CONTACT, _DETECTS_CONTACT, _ENERGY, _RR = (1 << bit for bit in range(5))
_RR_UNIT_MS = 1000 / 1024
_BEATLESS_PACKETS = 4  # packets come once a second, and the slowest heart leaves two of them empty


class Measurement(NamedTuple):
    bpm: int
    """0 when the sensor has no reading."""
    contact: bool | None
    """None when the sensor cannot tell."""
    rr_ms: tuple[float, ...]
    energy_kj: int | None = None


def decode(packet: bytes) -> Measurement:
    flags = packet[0] if packet else 0
    rate_end = 3 if flags & _WIDE else 2
    rr_start = rate_end + (2 if flags & _ENERGY else 0)
    rest = packet[rr_start:] if flags & _RR else b""
    if len(packet) < rr_start or len(rest) % 2:
        raise FrameError(f"a heart-rate packet with flags {flags:#04x} cannot be {len(packet)} bytes long")
    return Measurement(
        int.from_bytes(packet[1:rate_end], "little"),
        bool(flags & _CONTACT) if flags & _DETECTS_CONTACT else None,
        tuple(rr * _RR_UNIT_MS for (rr,) in struct.iter_unpack("<H", rest)),
        int.from_bytes(packet[rate_end:rr_start], "little") if flags & _ENERGY else None,
    )


class HeartRateFeed(Feed):
    """Heart rate, with RR intervals and skin contact if the sensor sends them.

    An ``optical`` sensor may claim contact on a table, and its beats come by another feed.
    """

    def __init__(self, collector: Collector, *, optical: bool = False) -> None:
        super().__init__(collector)
        self._optical = optical
        self._hints = collector.hints
        self._chain: BeatChain | None = None
        self._beatless = 0
        self._packets = 0

    async def start(self, link: Link) -> None:
        self._chain = None
        await link.subscribe(MEASUREMENT, self.receive)
        self.clock.begin()

    def receive(self, packet: bytes) -> None:
        self._packets += 1
        self.clock.witness(self._packets)  # a simulated sensor sends at most one a second
        measurement, add = decode(packet), self.collector.add
        rr_ms = () if self._optical else [rr for rr in measurement.rr_ms if rr]
        self._beatless = 0 if rr_ms else self._beatless + 1
        if rr_ms:
            self._chain = self._chain or BeatChain(self.clock)
            add(Intervals, self._chain.place(rr_ms), rr_ms)
        elif self._chain and self._beatless >= _BEATLESS_PACKETS:
            self._chain = None
            self.collector.forget_stamps()
        time_s = self.collector.arrival()
        if measurement.bpm and not self._hints.is_held(time_s, measurement.bpm):
            add(HeartRate, [time_s], [measurement.bpm], stamped=False)
        if measurement.contact is not None and not self._optical:
            add(Contact, [time_s], [measurement.contact], stamped=False)
        elif (hint := self._hints.contact(time_s, measurement.bpm)) is not None:
            add(Contact, [time_s], [hint], stamped=False)
