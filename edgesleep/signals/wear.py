"""Telling a sensor on the table from a sleeper who lies still."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import Floats

DOUBTS_CONTACT, CANNOT_TELL = 0.25, 0.5
"""Values of `Contact` from a sensor whose word is only a hint."""

_NO_COUNTS_EPOCHS = 180  # 90 min: Choi et al., Med Sci Sports Exerc 43, 2011
_STILL_EPOCHS, _STILL_G = 120, 0.013  # 60 min with an SD under 13 mg: van Hees et al., PLoS ONE 8, 2013
_DESPITE_PULSE = 2  # an optical sensor can find a pulse in a table, so a pulse only lengthens the wait
_DOUBTED_EPOCHS = 4
_LAST_DOUBTS = 2  # one may be a slip of the sensor
# Real sleepers kept one rate for up to 9 min, and for up to 7 readings that were 5 min apart.
_FROZEN_EPOCHS, _FROZEN_READINGS = 30, 12
_FROZEN_BEFORE_SILENCE_EPOCHS = 14  # a Verity Sense switches off 10 min after its last valid rate
_SAME_RATE = 0.05


class Evidence(NamedTuple):
    """What one epoch shows. None, or empty, where the sensor does not say.

    The samples are plain floats, since there are too few of them for NumPy to pay.
    """

    contact: Sequence[float]
    ecg_beats: bool | None
    pulse: bool
    """Whether one is reported, or a slow sensor's last one still stands."""
    bpm: Sequence[float]
    """The readings above 0."""
    rr_ms: Sequence[float]
    """The intervals above 0."""
    counts: float | None
    xyz: Floats | None
    silent: bool
    """Whether no sample of any kind came."""


class Doubt(Stateful):
    """How long a sensor has hinted that it is off the skin."""

    saved = ("still_epochs", "in_a_row")

    def __init__(self) -> None:
        self.still_epochs = 0  # a knock on the table neither adds to the run nor ends it
        self.in_a_row = 0  # of the latest samples

    def update(self, seen: Evidence, moved: bool) -> None:
        if doubts := [0 < said < CANNOT_TELL for said in seen.contact if said >= 0]:
            for doubt in doubts:
                self.in_a_row = self.in_a_row + 1 if doubt else 0
            self.still_epochs = self.still_epochs + (not moved) if sum(doubts) > len(doubts) / 2 else 0
        elif seen.pulse:
            self.still_epochs = self.in_a_row = 0

    def says_off(self, silent: bool) -> bool:
        return self.still_epochs >= _DOUBTED_EPOCHS or (silent and self.in_a_row >= _LAST_DOUBTS)


class FrozenPulse(Stateful):
    """How long the heart rate has kept one value, with no sign of life beside it."""

    saved = ("bpm", "epochs", "readings")

    def __init__(self) -> None:
        self.bpm = 0.0
        self.epochs = 0
        self.readings = 0  # at most one an epoch

    def update(self, seen: Evidence, alive: bool) -> None:
        bpm = seen.bpm
        if alive or bpm.count(self.bpm) < len(bpm) or self._has_beats(seen.rr_ms, read=bool(bpm)):
            self.epochs = self.readings = 0
        elif seen.pulse:
            self.epochs += 1
            self.readings += bool(bpm)
        if bpm:
            self.bpm = bpm[-1]

    def _has_beats(self, rr_ms: Sequence[float], read: bool) -> bool:
        """Intervals that vary, and bear out any rate read, are a steady heart's, such as a paced one."""
        if not self.bpm:
            return False
        rr_ms = [rr for rr in rr_ms if rr < 60_000]
        if len(set(rr_ms)) < 2:
            return False
        return not read or abs(float(np.median(rr_ms)) * self.bpm / 60_000 - 1) < _SAME_RATE

    def says_off(self, silent: bool) -> bool:
        wait = _FROZEN_BEFORE_SILENCE_EPOCHS if silent else _FROZEN_EPOCHS
        return self.epochs >= wait and self.readings >= _FROZEN_READINGS


class Wear(Stateful):
    saved = ("without_counts", "still", "doubt", "frozen")

    def __init__(self) -> None:
        self.without_counts = 0  # epochs in a row; a gap neither adds to a run nor ends it
        self.still = 0
        self.doubt = Doubt()
        self.frozen = FrozenPulse()

    def is_worn(self, seen: Evidence) -> bool:
        on_skin = _on_skin(seen.contact) if seen.contact else None
        sure = bool(seen.ecg_beats or on_skin)
        moved = bool(seen.counts) or (not sure and seen.xyz is not None and _varies(seen.xyz))
        self.doubt.update(seen, moved or sure)
        self.frozen.update(seen, moved or sure)
        if sure:
            self.without_counts = self.still = 0
            return True
        if seen.counts is not None:
            self.without_counts = 0 if seen.counts else self.without_counts + 1
        if seen.xyz is not None:
            self.still = 0 if moved else self.still + 1
        silent = seen.silent and not seen.pulse
        if on_skin is False or self.doubt.says_off(silent) or self.frozen.says_off(silent):
            return False
        if seen.ecg_beats is False:  # unless movement spoiled the ECG, or the sensor itself still finds beats
            return bool(seen.counts) or seen.pulse
        if seen.counts is None and seen.xyz is None:
            return True
        wait = _DESPITE_PULSE if seen.pulse else 1
        return self.without_counts < wait * _NO_COUNTS_EPOCHS and self.still < wait * _STILL_EPOCHS


def _varies(xyz: Floats) -> bool:
    return bool(xyz.var(axis=0).max() > _STILL_G**2)


def _on_skin(contact: Sequence[float]) -> bool | None:
    on, off = sum(said > CANNOT_TELL for said in contact), contact.count(0)
    return on >= off if on or off else None
