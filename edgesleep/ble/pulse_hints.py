"""What a heart rate and the flags of pulse intervals tell together: a held rate, and doubt of contact."""

import math

import numpy as np

from edgesleep.ble import pmd_frames
from edgesleep.signals.wear import CANNOT_TELL, DOUBTS_CONTACT

_NO_RATE_S = 10.0  # a worn sensor loses the pulse for a few seconds now and then
_BATCHES_S = 15.0  # three batches of pulse intervals
_LONGEST_HOLD_S = 120.0  # after this the monitor must see the rate, to tell a frozen one


class PulseHints:
    def __init__(self) -> None:
        self._no_contact_s = -math.inf
        self._no_rate_since_s = math.inf
        self._has_doubted = False
        self._clean_s = -math.inf
        self._spoiled = False
        self._bpm = 0

    def see_pulses(self, time_s: float, pulses: np.ndarray) -> None:
        self._no_contact_s = time_s if pmd_frames.off_skin(pulses).all() else -math.inf
        self._spoiled = not pmd_frames.trustworthy(pulses).all()
        if not self._spoiled:
            self._clean_s = time_s

    def is_held(self, time_s: float, bpm: int) -> bool:
        """Whether this reading only repeats the last, while movement spoils or stops the pulse intervals."""
        repeats, self._bpm, since_s = bpm == self._bpm, bpm, time_s - self._clean_s
        return repeats and (self._spoiled or since_s > _BATCHES_S) and since_s <= _LONGEST_HOLD_S

    def contact(self, time_s: float, bpm: int) -> float | None:
        """The value of `Contact` for this reading. Once there is one there always is, or epochs would wait.

        It is never 1: Polar has seen the flag stay set, and a rate go on, with the sensor on a table.
        """
        self._no_rate_since_s = math.inf if bpm else min(self._no_rate_since_s, time_s)
        if time_s - self._no_rate_since_s >= _NO_RATE_S or time_s - self._no_contact_s <= _BATCHES_S:
            self._has_doubted = True
            return DOUBTS_CONTACT
        return CANNOT_TELL if self._has_doubted else None
