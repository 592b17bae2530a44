"""What a sensor can feel of the person who wears it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from firmware_sim import trunk
from firmware_sim.ecg import draw_ecg, lead_off, noise
from firmware_sim.faults import Fault
from firmware_sim.movement import Movement
from firmware_sim.night import simulate_hours
from firmware_sim.routine import out_of_bed

Floats: TypeAlias = NDArray[np.float64]
Signal: TypeAlias = Callable[[Floats, float], Floats]
"""Samples at consecutive multiples of one over a rate, given those times and the rate. NaN is a gap."""

_TABLE_NOISE_G, _WORN_NOISE_G = 0.001, 0.003
_NEIGHBOUR_PACE = 1.8


@dataclass(frozen=True, eq=False)
class Wearer:
    duration_s: float
    beats: Floats
    """The time of the beat that ends each interval."""
    rr_ms: Floats
    ecg_mv: Signal
    acceleration_g: Signal
    absences: Sequence[Fault] = ()
    trunk_g: Signal | None = None
    """The acceleration of the chest, where that is not ``acceleration_g``."""

    def worn(self, time_s: float) -> bool:
        return self.absence(time_s) is None

    def absence(self, time_s: float) -> Fault | None:
        """The fault that keeps the sensor off the skin at this time."""
        return next((absence for absence in self.absences if absence.covers(time_s)), None)


def simulated_wearer(hours: float = 8.0, seed: int = 0, about: Sequence[Fault] = ()) -> Wearer:
    """The sleeper of `simulate_hours`."""
    night = simulate_hours(hours, seed, about)
    return Wearer(
        night.duration_s,
        night.beats[1:],
        np.diff(night.beats) * 1000,
        lambda time, _: draw_ecg(night.beats, time, seed),
        _felt(night.movement),
        trunk_g=_felt(trunk.lying(night.movement)),
    )


def _felt(movement: Movement) -> Signal:
    return lambda time, rate: movement.acceleration(time[0] - 0.5 / rate, time[-1] + 0.5 / rate, rate)[1]


def neighbour(duration_s: float, seed: int) -> Wearer:
    """Somebody else in range, whose heart beats about 100 times a minute or faster."""
    other = simulated_wearer((duration_s + 30) * _NEIGHBOUR_PACE / 3600, seed)
    beats, rr_ms = other.beats / _NEIGHBOUR_PACE, other.rr_ms / _NEIGHBOUR_PACE
    heart = replace(other, duration_s=duration_s, beats=beats, rr_ms=rr_ms)
    return replace(heart, ecg_mv=lambda time, _: draw_ecg(beats, time, seed))


def on_chest(wearer: Wearer, faults: Sequence[Fault]) -> Wearer:
    """The same night as a chest strap feels it, with the faults ``up`` and ``flip``."""
    up, flipped = ([fault for fault in faults if fault.kind == kind] for kind in ("up", "flip"))
    walking = out_of_bed(faults)

    def acceleration_g(time: Floats, rate: float) -> Floats:
        xyz = (wearer.trunk_g or wearer.acceleration_g)(time, rate)
        if (risen := _during(up, time)).any():
            upright = trunk.upright(time) + trunk.steps(time) * _during(walking, time)[:, None]
            xyz = np.where(risen[:, None], upright + noise(time, 0, _WORN_NOISE_G, 3), xyz)
        return np.where(_during(flipped, time)[:, None], xyz * [-1, -1, 1], xyz)

    return replace(wearer, acceleration_g=acceleration_g)


def _during(spans: Sequence[Fault], time: Floats) -> NDArray[np.bool_]:
    inside = np.zeros(len(time), dtype=bool)
    for span in spans:
        inside |= (time >= span.start_s) & (time < span.stop_s)
    return inside


def taken_off(wearer: Wearer, absences: Sequence[Fault]) -> Wearer:
    """The same night with the sensor on a table for some of it."""
    if not absences:
        return wearer

    def away(time: Floats) -> NDArray[np.bool_]:
        return _during(absences, time)

    def ecg_mv(time: Floats, rate: float) -> Floats:
        return np.where(away(time), lead_off(time, 0), wearer.ecg_mv(time, rate))

    def acceleration_g(time: Floats, rate: float) -> Floats:
        table = np.array([0, 0, 1]) + noise(time, 0, _TABLE_NOISE_G, 3)
        return np.where(away(time)[:, None], table, wearer.acceleration_g(time, rate))

    felt = ~(away(wearer.beats) | away(wearer.beats - wearer.rr_ms / 1000))
    heart = replace(wearer, beats=wearer.beats[felt], rr_ms=wearer.rr_ms[felt])
    return replace(heart, ecg_mv=ecg_mv, acceleration_g=acceleration_g, absences=absences)
