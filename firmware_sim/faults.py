"""Scripted misfortunes, written ``KIND@SECONDS[+DURATION][xCOUNT/PERIOD]``."""

import math
import re
from dataclasses import dataclass

from firmware_sim.errors import SimulatorError

KINDS = {
    "drop": (5.0, "the link falls and the sensor is out of range"),
    "stall": (math.inf, "the link looks alive but carries nothing, until it is closed"),
    "hold": (25.0, "notifications are held back, and then all arrive in order"),
    "lose": (2.0, "data notifications are lost"),
    "truncate": (2.0, "data notifications lose their last byte"),
    "reset": (0.0, "the sensor's clock returns to 2019-01-01"),
    "late": (31.0, "after the next start, frames begin this much later"),
    "refuse": (math.inf, "starts are refused"),
    "pair": (math.inf, "the control point needs pairing"),
    "hangup": (math.inf, "without a bond, a write to the control point ends the link"),
    "shun": (math.inf, "as hangup, and any link without a bond is ended after 2 s"),
    "stale": (0.0, "the sensor loses its bond, which BlueZ keeps; at 0, one from an earlier night"),
    "unpairable": (math.inf, "the sensor rejects pairing"),
    "stranger": (math.inf, "another device asks to pair whenever the sensor is being paired"),
    "address": (0.0, "the link falls, and the sensor takes a new address"),
    "nameless": (math.inf, "adverts carry no name, so BlueZ learns it only by connecting"),
    "shy": (math.inf, "the first advert that BlueZ hears carries no name"),
    "sdk": (math.inf, "an optical sensor is in SDK mode, and gives no rate or pulse intervals"),
    "restart": (5.0, "BlueZ dies without a word, and comes back"),
    "off": (math.inf, "the sensor lies on a table"),
    "phantom": (math.inf, "an optical sensor lies on a table, and goes on giving a rate"),
    "frozen": (math.inf, "an optical sensor on a table repeats its last rate, and claims contact"),
    "up": (math.inf, "the wearer of a chest strap is upright, and keeps still"),
    "about": (math.inf, "the wearer is out of bed: upright, moving, and with a faster heart"),
    "away": (math.inf, "as about, and out of range but for the first and last 45 s"),
    "flip": (math.inf, "a chest strap's sensor is clipped on upside down"),
}
"""Each kind's default duration in seconds, and its meaning."""

_NUMBER = r"(\d{1,9}(?:\.\d+)?)"
_SYNTAX = re.compile(rf"([a-z]+)@{_NUMBER}(?:\+{_NUMBER})?(?:x([1-9]\d{{0,4}})/{_NUMBER})?")


@dataclass(frozen=True)
class Fault:
    kind: str
    start_s: float
    duration_s: float

    @property
    def stop_s(self) -> float:
        return self.start_s + self.duration_s

    def covers(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.stop_s


def parse_faults(*texts: str) -> list[Fault]:
    """The faults that the texts describe, with repeats written out."""
    faults: list[Fault] = []
    for text in texts:
        if not (match := _SYNTAX.fullmatch(text)):
            raise SimulatorError(
                f"fault {text!r} is not KIND@SECONDS[+DURATION][xCOUNT/PERIOD], such as drop@60+5x300/90"
            )
        kind, start, duration, count, period = match.groups()
        if kind not in KINDS:
            raise SimulatorError(f"fault {text!r}: the kind must be one of {', '.join(KINDS)}")
        duration_s = float(duration or KINDS[kind][0])
        faults += [
            Fault(kind, float(start) + n * float(period or 0), duration_s) for n in range(int(count or 1))
        ]
    return faults
