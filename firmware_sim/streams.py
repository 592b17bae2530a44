"""What a sensor sends from the moment it is asked to the end of the night, made as it is needed."""

import math
from collections.abc import Iterator, Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np

from firmware_sim import frames
from firmware_sim.faults import Fault
from firmware_sim.profiles import COUNT_G, Profile
from firmware_sim.wearer import Floats, Signal, Wearer

_RAW_SAMPLES = {frames.ECG: 73, frames.ACC: 36}
_MOST_DELTA_SAMPLES = 97
_BATCH = 73 * 36  # whole frames of either kind
_ECG_LIMIT_UV = 20_000
_FIRST_PPI_S, _PPI_EVERY_S, _MOST_PPI = 25.0, 5.0, 36
_PULSE_TIMEOUT_S = 4.0
_MOVING_G = 0.25
_MOVING_BLOCK_S = 300


class Piece(NamedTuple):
    """A notification, still without the PMD header, whose stamp depends on the clock when it is sent."""

    due_s: float
    payload: bytes
    last_sample_s: float | None = None
    beside_ppi: bytes | None = None
    """What is sent instead while pulse intervals stream."""


def pmd(
    profile: Profile, wearer: Wearer, kind: int, chosen: Mapping[int, int], start_s: float
) -> Iterator[Piece]:
    """One PMD stream, with the settings of its start request."""
    if kind == frames.PPI:
        yield from _ppi(wearer, start_s, profile.stamps_ppi)
        return
    offer = profile.offers[kind]
    if kind == frames.ECG:
        signal, per_unit, limit, size = wearer.ecg_mv, 1000.0, _ECG_LIMIT_UV, 3
    else:
        per_unit = 1 / COUNT_G if offer.frame_type == 0x80 else 1000.0
        signal, limit, size = wearer.acceleration_g, min(int(chosen[frames.RANGE] * per_unit), 32767), 2
    for time, values in _runs(signal, chosen[frames.RATE] * offer.rate_error, start_s, wearer.duration_s):
        samples = np.clip(np.rint(values * per_unit), -limit, limit).astype(np.int64)
        sent = 0
        while sent < len(samples):
            if offer.frame_type & 0x80:
                payload, count = frames.delta_samples(samples[sent : sent + _MOST_DELTA_SAMPLES])
            else:
                count = min(_RAW_SAMPLES[kind], len(samples) - sent)
                payload = frames.raw_samples(samples[sent : sent + count], size)
            sent += count
            last_s = float(time[sent - 1])
            yield Piece(last_s, payload, last_s)


def heart_rate(profile: Profile, wearer: Wearer, start_s: float) -> Iterator[Piece]:
    """A reading each second, with the intervals that ended in it.

    Beside pulse intervals, an optical sensor holds its rate while the arm moves.
    """
    sent, held = int(wearer.beats.searchsorted(start_s)), 0
    seconds = range(math.floor(start_s) + 1, math.floor(wearer.duration_s) + 1)
    swings = _moving_in(wearer, seconds) if profile.optical else repeat(False)
    for second, moving in zip(seconds, swings, strict=False):
        felt = int(wearer.beats.searchsorted(second))
        absence = wearer.absence(second)
        contact = absence is None if profile.detects_contact else None
        if absence:
            bpm = _table_bpm(wearer, absence, second) if profile.optical else 0
        else:
            bpm = _bpm(wearer, felt) if felt and second - wearer.beats[felt - 1] < _PULSE_TIMEOUT_S else 0
        rr_ms = [] if profile.optical else wearer.rr_ms[sent:felt].tolist()
        sent, held = felt, held if moving and held and not absence else bpm
        beside_ppi = frames.heart_rate(held, rr_ms, contact) if held != bpm else None
        yield Piece(second, frames.heart_rate(bpm, rr_ms, contact), beside_ppi=beside_ppi)


def _bpm(wearer: Wearer, felt: int) -> int:
    """The rate after this many beats."""
    recent = wearer.rr_ms[max(felt - 4, 0) : felt].tolist()
    return min(round(60_000 * len(recent) / sum(recent)), 0xFFFF) if recent else 0


def _table_bpm(wearer: Wearer, absence: Fault, time_s: float) -> int:
    """What an optical sensor makes of a table: no rate, its last one, or one that wanders."""
    if absence.kind == "frozen":
        return _bpm(wearer, int(wearer.beats.searchsorted(absence.start_s))) or 60
    wandering = 62 + 2 * math.sin(time_s / 47) + 1.5 * math.sin(time_s / 11)
    return round(wandering) if absence.kind == "phantom" else 0


def battery_percent(profile: Profile, time_s: float) -> int:
    return max(0, 90 - int(time_s / _seconds_a_percent(profile)))


def battery(profile: Profile, wearer: Wearer, start_s: float) -> Iterator[Piece]:
    """The level, whenever it falls."""
    step_s = _seconds_a_percent(profile)
    for step in range(int(start_s / step_s) + 1, int(wearer.duration_s / step_s) + 1):
        yield Piece(step * step_s, bytes([battery_percent(profile, (step + 0.5) * step_s)]))


def _seconds_a_percent(profile: Profile) -> float:
    return profile.battery_hours * 3600 / 100


def _runs(signal: Signal, rate_hz: float, start_s: float, stop_s: float) -> Iterator[tuple[Floats, Floats]]:
    """Times and samples, in stretches that hold no gap."""
    end = math.ceil(stop_s * rate_hz - 1e-6)
    for first in range(math.ceil(start_s * rate_hz), end, _BATCH):
        time = np.arange(first, min(first + _BATCH, end)) / rate_hz
        values = signal(time, rate_hz)
        present = ~np.isnan(values.reshape(len(time), -1)[:, 0])
        for start, stop in np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2):
            yield time[start:stop], values[start:stop]


def _ppi(wearer: Wearer, start_s: float, stamped: bool) -> Iterator[Piece]:
    if start_s + _FIRST_PPI_S >= wearer.duration_s:
        return
    sent = int(wearer.beats.searchsorted(start_s))
    dues = np.arange(start_s + _FIRST_PPI_S, wearer.duration_s, _PPI_EVERY_S).tolist()
    for due_s in [*dues, wearer.duration_s]:
        felt = int(wearer.beats.searchsorted(due_s))
        for first in range(sent, felt, _MOST_PPI):
            batch = slice(first, min(first + _MOST_PPI, felt))
            beats, rr_ms = wearer.beats[batch], np.clip(wearer.rr_ms[batch], 240, 0xFFFF).tolist()
            payload = b"".join(
                frames.ppi_sample(round(60_000 / rr), round(rr), 60 if bad else 10, invalid=bad, contact=True)
                for rr, bad in zip(rr_ms, _moving(wearer, beats), strict=True)
            )
            yield Piece(due_s, payload, float(beats[-1]) if stamped else None)
        if sent == felt and (absence := wearer.absence(due_s)):
            yield Piece(due_s, _table_ppi(wearer, absence, due_s), due_s if stamped else None)
        sent = felt


def _table_ppi(wearer: Wearer, absence: Fault, due_s: float) -> bytes:
    """The contact flag is 0 on a table, but Polar has seen it stay 1, as it does here with a frozen rate."""
    if absence.kind != "phantom":
        return frames.ppi_sample(0, 0, 0, invalid=True, contact=absence.kind == "frozen")
    bpm = _table_bpm(wearer, absence, due_s)
    count = round(bpm * _PPI_EVERY_S / 60)
    return count * frames.ppi_sample(
        bpm, round(_PPI_EVERY_S * 1000 / count), 30, invalid=False, contact=False
    )


def _moving_in(wearer: Wearer, seconds: range) -> Iterator[bool]:
    """Whether the arm swung just before each of these seconds."""
    for first in range(0, len(seconds), _MOVING_BLOCK_S):
        yield from _moving(wearer, np.array(seconds[first : first + _MOVING_BLOCK_S]) - 1.0)


def _moving(wearer: Wearer, beats: Floats) -> list[bool]:
    """Whether the arm swung in the second of each beat."""
    seconds = np.maximum(beats, 0).astype(int)
    time = np.arange(seconds[0] * 8, (seconds[-1] + 1) * 8) / 8
    swing = np.ptp(wearer.acceleration_g(time, 8).reshape(-1, 8, 3), axis=1).max(axis=1)
    return (swing[seconds - seconds[0]] > _MOVING_G).tolist()
