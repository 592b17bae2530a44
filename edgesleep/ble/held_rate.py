"""Heart rate from a sensor that may notify only when the rate changes, as a PineTime does."""

import math

from edgesleep.ble import heart_rate
from edgesleep.ble.collector import Collector
from edgesleep.ble.link import Link
from edgesleep.samples import HeartRate

_LONGEST_HOLD_S = 300.0  # a living heart does not keep one rate for longer


class HeldRateFeed(heart_rate.HeartRateFeed):
    """Repeats the last rate once a second, until the sensor shows that it does not wait for changes.

    It shows that by sending intervals, or the same packet twice running.
    """

    def __init__(self, collector: Collector) -> None:
        super().__init__(collector)
        self._periodic = False
        self._packet = b""
        self._bpm = 0
        self._received_s = self._filled_s = 0.0

    @property
    def may_be_silent(self) -> bool:
        return bool(self._packet) and not self._periodic

    async def start(self, link: Link) -> None:
        self._packet, self._bpm = b"", 0
        await super().start(link)

    async def check(self, link: Link, time_s: float) -> None:
        await super().check(link, time_s)
        self._fill(time_s)

    def receive(self, packet: bytes) -> None:
        measurement, now_s = heart_rate.decode(packet), self.clock.now()
        self._periodic |= packet == self._packet or bool(measurement.rr_ms)
        self._fill(now_s)
        super().receive(packet)
        self._packet, self._bpm = packet, 0 if measurement.contact is False else measurement.bpm
        self._received_s = self._filled_s = now_s

    def _fill(self, until_s: float) -> None:
        # Half a second short, so that a packet which is only a little late is not doubled.
        count = math.floor(min(until_s - 0.5, self._received_s + _LONGEST_HOLD_S) - self._filled_s)
        if self.may_be_silent and self._bpm and count > 0:
            time = [self._filled_s + second for second in range(1, count + 1)]
            self.collector.add(HeartRate, time, [self._bpm] * count, stamped=False)
            self._filled_s = time[-1]
