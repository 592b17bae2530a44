"""Beat times for RR intervals that carry their packet's stamp, or one that is coarser than a beat."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

from edgesleep.checkpoint import Stateful
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.intervals import LONGEST_MS

MOST_IN_A_PACKET = 64  # 5 s of the fastest heart, sent three times
LONGEST_PACKET_S = 10.0
REPEATED = "stamp repeated or going backwards"

_BURST_S = 0.05  # an app may read its clock anew for each interval of a packet
_EXACT_S = 0.025  # a beat's own stamp is its interval after the last, to within this
_SLEW_S = 0.02  # the most that a beat is moved to follow the stamps; less than _EXACT_S, so placed is exact
_JUMP_S = 1.0  # beats further than this from their stamp are not moved bit by bit: some were lost
_SHORTEST_S = 1e-3
_SURELY_MS = 100.0  # no interval in seconds is as long

# Looseness rises with each stamp that cannot be a beat's own, and falls by one with each that is exact.
_SIGN, _LOOSE, _LOOSEST = 10, 20, 60


class BeatPlacer(Stateful):
    """Lays intervals end to end, and keeps each packet's last beat within one interval before its stamp.

    Stamps that are the beats' own are left as they are. Any other packet waits for the next stamp, which
    shows that it is whole, so how it was split over pushes makes no difference.
    """

    saved = ("time", "rr_ms", "waiting", "waiting_s", "stamp_s", "beat_s", "lead_s", "looseness")

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.time: list[float] = []  # the placed beats that no epoch has taken yet
        self.rr_ms: list[float] = []
        self.waiting: list[float] = []  # the intervals of the newest packet
        self.waiting_s = 0.0  # and its stamp
        self.stamp_s = -math.inf  # the stamp of the last packet placed
        self.beat_s = 0.0  # and where its last beat went
        self.lead_s = 0.0  # how long before its packet's end a stamp is, as when stamps are rounded down
        self.looseness = 0

    def add(self, stamps_s: Sequence[float], intervals: Sequence[float]) -> None:
        """Take in the next intervals. Stamps never go backwards."""
        for stamp_s, rr in zip(stamps_s, intervals, strict=True):
            settled = not (self.waiting or self.looseness) and self.beat_s == self.stamp_s
            if settled and rr > _SURELY_MS and abs(stamp_s - self.stamp_s - rr / 1000) <= _EXACT_S:
                self.time.append(stamp_s)  # as most are; `_add_any` would do the same in thrice the time
                self.rr_ms.append(rr)
                self.stamp_s = self.beat_s = self.waiting_s = stamp_s
            else:
                self._add_any(stamp_s, rr)

    def _add_any(self, stamp_s: float, rr: float) -> None:
        length_s = _length_s(rr)
        if self.waiting and stamp_s - self.waiting_s < min(_BURST_S, length_s / 2):
            if len(self.waiting) < MOST_IN_A_PACKET:
                self.waiting.append(rr)
            else:
                self._tally.drop("rr", REPEATED, 1)
            return
        self.place_waiting()
        step_s = stamp_s - self.stamp_s
        exact = abs(step_s - length_s) <= _EXACT_S
        if step_s == 0 and self.looseness <= _LOOSE:  # the beat before took up all the time there was
            self._tally.drop("rr", REPEATED, 1)
            return
        if exact:
            self.looseness = max(self.looseness - 1, 0)
        elif step_s < length_s <= LONGEST_MS / 1000:
            self.looseness = min(self.looseness + _SIGN, _LOOSEST)
        self.waiting, self.waiting_s = [rr], stamp_s
        if exact and self.looseness <= _LOOSE:
            self.place_waiting()

    def place_waiting(self) -> None:
        """Take the newest packet to be whole."""
        if not self.waiting:
            return
        packet = self._without_repeats(self.waiting) if len(self.waiting) > 1 else self.waiting
        if self.stamp_s == -math.inf:  # the first interval did not begin before the night
            early_s = _total_s(packet) - self.waiting_s
            self.lead_s = early_s if 0 < early_s < LONGEST_PACKET_S else 0.0
        if len(packet) > 1:
            self.looseness = _LOOSEST
        if self.looseness > _LOOSE or self.waiting_s < self.beat_s:
            self.time += self._beat_times(packet)
            self._tally.convert("rr", "placed by its length", len(packet))
        else:
            self.time.append(self.waiting_s)
        self.rr_ms += packet
        self.stamp_s, self.beat_s, self.waiting = self.waiting_s, self.time[-1], []

    def _beat_times(self, packet: list[float]) -> list[float]:
        ends_s = list(accumulate(map(_length_s, packet)))
        total_s, move_s = ends_s[-1], self._misfit_s(packet)
        if move_s > _JUMP_S:
            return [self.beat_s + move_s + end_s for end_s in ends_s]
        if move_s >= -_JUMP_S:
            move_s = math.copysign(min(abs(move_s), _SLEW_S * total_s / max(map(_length_s, packet))), move_s)
        scale = max(total_s + move_s, _SHORTEST_S) / total_s
        return [self.beat_s + end_s * scale for end_s in ends_s]

    def _misfit_s(self, packet: list[float]) -> float:
        """How much later these beats must be, if laid after the last, to suit the waiting stamp."""
        end_s, latest_s = self.beat_s + _total_s(packet), self.waiting_s + self.lead_s
        earliest_s = latest_s - min(_length_s(packet[-1]), LONGEST_MS / 1000)
        return min(max(end_s, earliest_s), latest_s) - end_s

    def _without_repeats(self, sent: list[float]) -> list[float]:
        """A heart can beat two equal intervals, so a repeat is told by there being no time for it."""
        packet = sent
        if self.stamp_s == -math.inf or self._misfit_s(sent) > _JUMP_S:  # after a gap there is time for any
            packet = next(_if_all_repeated(sent), sent)
        else:
            while (misfit_s := self._misfit_s(packet)) < 0:
                fewer = [*_if_all_repeated(packet), *_if_some_repeated(packet)]
                best = min(fewer, key=lambda rest: abs(self._misfit_s(rest)), default=packet)
                if abs(self._misfit_s(best)) >= -misfit_s:
                    break
                packet = best
        self._tally.drop("rr", REPEATED, len(sent) - len(packet))
        return packet


def _length_s(rr: float) -> float:
    """Of an interval in ms or s. One that the cleaner will drop as no number takes no time."""
    if not 0 < rr < 1e9:
        return _SHORTEST_S
    return max(rr if rr < LONGEST_MS / 1000 else rr / 1000, _SHORTEST_S)


def _total_s(packet: list[float]) -> float:
    return sum(map(_length_s, packet))


def _if_all_repeated(packet: list[float]) -> Iterator[list[float]]:
    """What was sent, shortest first, if the whole packet or each of its rows came several times."""
    for size in range(1, len(packet) // 2 + 1):
        times = len(packet) // size
        if packet[:size] * times == packet:
            yield packet[:size]
        elif [rr for rr in packet[::times] for _ in range(times)] == packet:
            yield packet[::times]


def _if_some_repeated(packet: list[float]) -> Iterator[list[float]]:
    """The packet without each run of intervals that comes twice in a row."""
    for size in range(1, len(packet) // 2 + 1):
        for at in range(len(packet) - 2 * size + 1):
            if packet[at : at + size] == packet[at + size : at + 2 * size]:
                yield packet[:at] + packet[at + size :]
