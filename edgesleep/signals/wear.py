"""Telling a sensor on the table from a sleeper who lies still."""

from dataclasses import dataclass

from edgesleep.checkpoint import Stateful
from edgesleep.samples import Floats

_NO_COUNTS_EPOCHS = 180  # 90 min: Choi et al., Med Sci Sports Exerc 43, 2011
_STILL_EPOCHS, _STILL_G = 120, 0.013  # 60 min with an SD under 13 mg: van Hees et al., PLoS ONE 8, 2013
_DESPITE_PULSE = 2  # an optical sensor can find a pulse in a table, so a pulse only lengthens the wait


@dataclass(frozen=True)
class Evidence:
    """What one epoch shows. None where the sensor does not say."""

    on_skin: bool | None
    ecg_beats: bool | None
    pulse: bool
    counts: float | None
    xyz: Floats | None


class Wear(Stateful):
    saved = ("without_counts", "still")

    def __init__(self) -> None:
        self.without_counts = 0  # epochs in a row; a gap neither adds to a run nor ends it
        self.still = 0

    def is_worn(self, seen: Evidence) -> bool:
        if seen.ecg_beats or seen.on_skin:
            self.without_counts = self.still = 0
            return True
        if seen.counts is not None:
            self.without_counts = 0 if seen.counts else self.without_counts + 1
        if seen.xyz is not None:
            self.still = (
                0 if seen.counts or seen.xyz.T.copy().var(axis=1).max() > _STILL_G**2 else self.still + 1
            )
        if seen.on_skin is False:
            return False
        if seen.ecg_beats is False:  # unless movement spoiled the ECG, or the sensor itself still finds beats
            return bool(seen.counts) or seen.pulse
        if seen.counts is None and seen.xyz is None:
            return True
        wait = _DESPITE_PULSE if seen.pulse else 1
        return self.without_counts < wait * _NO_COUNTS_EPOCHS and self.still < wait * _STILL_EPOCHS
