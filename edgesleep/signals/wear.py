"""Telling a sensor on the table from a sleeper who lies still."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Evidence:
    """What one epoch shows. None, or empty, where the sensor does not say."""

    contact: Floats
    ecg_beats: bool | None
    pulse: bool
    """Whether one is reported, or a slow sensor's last one still stands."""
    bpm: Floats
    rr_ms: Floats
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
        said = seen.contact[seen.contact >= 0]
        doubts = (said > 0) & (said < CANNOT_TELL)
        if len(said):
            others = np.flatnonzero(~doubts)
            self.in_a_row = len(said) - 1 - int(others[-1]) if len(others) else self.in_a_row + len(said)
            self.still_epochs = self.still_epochs + (not moved) if doubts.mean() > 0.5 else 0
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
        bpm = seen.bpm[seen.bpm > 0]
        if alive or (bpm != self.bpm).any() or self._has_beats(seen.rr_ms, read=bool(len(bpm))):
            self.epochs = self.readings = 0
        elif seen.pulse:
            self.epochs += 1
            self.readings += bool(len(bpm))
        if len(bpm):
            self.bpm = float(bpm[-1])

    def _has_beats(self, rr_ms: Floats, read: bool) -> bool:
        """Intervals that vary, and bear out any rate read, are a steady heart's, such as a paced one."""
        rr_ms = rr_ms[(rr_ms > 0) & (rr_ms < 60_000)]
        if not self.bpm or len(rr_ms) < 2 or rr_ms.min() == rr_ms.max():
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
        on_skin = _on_skin(seen.contact)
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
    return bool(xyz.T.copy().var(axis=1).max() > _STILL_G**2)


def _on_skin(contact: Floats) -> bool | None:
    on, off = np.count_nonzero(contact > CANNOT_TELL), np.count_nonzero(contact == 0)
    return bool(on >= off) if on or off else None
