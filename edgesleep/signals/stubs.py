"""Epochs that the data stops or resumes in, which must not be left to a lesser model."""

from collections.abc import Iterable, Mapping, Set

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.signals.epochs import RawEpoch
from edgesleep.signals.heart_rate import Pace
from edgesleep.signals.sample_buffer import LATE

_EDGE_S = 3.0  # samples this near to an epoch's edge reach it; the slowest heart beats more often
_MOST_IN_A_ROW = 2  # one as the data stops and one as it resumes; after that, this is all there is


class Stubs(Stateful):
    """Tells a sensor that stopped from one signal that dropped out while the others go on.

    One heart-rate reading makes an epoch usable, and the other signals need half of it. So what is left of a
    cut epoch is mostly its weakest evidence.
    """

    saved = ("before", "in_a_row")

    def __init__(self) -> None:
        self.before: list[str] = []  # the usable signals of the last epoch that was no stub
        self.in_a_row = 0

    def is_stub(
        self, epoch: RawEpoch, raw: Mapping[str, Chunk], expected: Iterable[str], usable: Set[str], pace: Pace
    ) -> bool:
        """``expected`` are the signals of `before`, or at first those that ``raw`` might have given."""
        if not usable:
            self.in_a_row = 0
            return False
        if not usable >= set(expected):
            counted = "counts" in raw and "counts" in usable  # a count covers the time after its stamp
            settled = bool(raw) and self.in_a_row >= _MOST_IN_A_ROW
            if not (counted or settled or _spanned(epoch, raw, LATE * pace.step_s)):
                self.in_a_row += 1
                return True
        self.before, self.in_a_row = sorted(usable), 0
        return False


def _spanned(epoch: RawEpoch, raw: Mapping[str, Chunk], pace_s: float) -> bool:
    """Whether samples of any signal reach both edges of the epoch. Heart rate is read each ``pace_s``."""
    start_s, starts, ends = epoch.number * EPOCH_S, False, False
    for signal, chunk in raw.items():
        if signal == "heart_rate" and not epoch.pulse_goes_on:  # readings cover no time of their own
            continue
        reach_s = min(max(pace_s, _EDGE_S), EPOCH_S / 2) if signal == "heart_rate" else _EDGE_S
        starts |= chunk.time[0] - reach_s <= start_s
        ends |= chunk.time[-1] + reach_s >= start_s + EPOCH_S
    return starts and ends
