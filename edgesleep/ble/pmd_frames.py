"""Data frames of Polar Measurement Data (PMD): ECG, acceleration and pulse-to-pulse intervals."""

import math
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesleep.ble.pmd_control import ACC, ECG, PPI, TYPE_MASK
from edgesleep.errors import FrameError

_HEADER = struct.Struct("<BQB")
_DELTA_IN_G, _DELTA_IN_MG = 0x80, 0x81
# By measurement and frame type: the bytes in a value, and the values in a sample.
_RAW = {(ECG, 0): (3, 1), (ACC, 0): (1, 3), (ACC, 1): (2, 3), (ACC, 2): (3, 3)}
_PULSE = np.dtype([("bpm", "u1"), ("interval_ms", "<u2"), ("error_ms", "<u2"), ("flags", "u1")])
_INVALID, _CONTACT, _DETECTS_CONTACT = 1, 2, 4
_WIDEST_DELTA = 32


class Frame(NamedTuple):
    measurement: int
    stamp_ns: int
    """The sensor's time at the last sample. A PPI frame may have 0."""
    samples: np.ndarray
    """ECG: µV. ACC: rows of x, y, z in mg. PPI: records of bpm, interval_ms, error_ms and flags."""


def decode(packet: bytes, factor: float | None = None) -> Frame:
    """``factor`` is the one in the stream's start reply, if it had one."""
    if len(packet) <= _HEADER.size:
        raise FrameError(f"a frame of {len(packet)} bytes holds no sample")
    measurement, stamp_ns, layout = _HEADER.unpack_from(packet)
    measurement &= TYPE_MASK
    payload = packet[_HEADER.size :]
    if (measurement, layout) in _RAW:
        samples = _raw(payload, *_RAW[measurement, layout])
    elif measurement == ACC and layout in (_DELTA_IN_G, _DELTA_IN_MG):
        samples = _deltas(payload) * _mg_per_count(layout, factor)
    elif (measurement, layout) == (PPI, 0):
        _require_whole(payload, _PULSE.itemsize)
        samples = np.frombuffer(payload, _PULSE)
    else:
        raise FrameError(f"unknown frame type {layout:#04x} of measurement {measurement}")
    return Frame(measurement, stamp_ns, samples)


def trustworthy(pulses: np.ndarray) -> NDArray[np.bool_]:
    """Which PPI samples were taken neither in movement nor off the skin."""
    return (pulses["flags"] & _INVALID == 0) & ~off_skin(pulses)


def off_skin(pulses: np.ndarray) -> NDArray[np.bool_]:
    """Which PPI samples say so. The others may be off the skin too."""
    return np.equal(pulses["flags"] & (_CONTACT | _DETECTS_CONTACT), _DETECTS_CONTACT)


def _require_whole(payload: bytes, sample_size: int) -> None:
    if len(payload) % sample_size:
        raise FrameError(f"{len(payload)} bytes are not a whole number of {sample_size}-byte samples")


def _raw(payload: bytes, size: int, channels: int) -> np.ndarray:
    _require_whole(payload, size * channels)
    if size == 3:  # read each with the byte before it, which the shift drops while keeping the sign
        values = np.ndarray(len(payload) // 3, "<i4", b"\0" + payload, strides=3) >> 8
    else:
        values = np.frombuffer(payload, f"<i{size}")
    return values if channels == 1 else values.reshape(-1, channels)


def _deltas(payload: bytes) -> NDArray[np.int64]:
    """One full sample, then blocks of two's-complement differences packed from the lowest bit."""
    if len(payload) < 6:
        raise FrameError("a delta frame is cut short in its first sample")
    rows = [np.frombuffer(payload, "<i2", 3).astype(np.int64)]
    at = 6
    while at < len(payload):
        if at + 2 > len(payload):
            raise FrameError("a delta frame is cut short in a block's header")
        width, count = payload[at : at + 2]
        size = math.ceil(width * count * 3 / 8)
        if width > _WIDEST_DELTA or at + 2 + size > len(payload):
            raise FrameError(f"a delta frame cannot hold its block of {count} samples of {width} bits")
        bits = np.unpackbits(np.frombuffer(payload, np.uint8, size, at + 2), bitorder="little")
        weights = 1 << np.arange(width, dtype=np.int64)
        weights[-1:] *= -1
        rows.append(bits[: width * count * 3].reshape(count, 3, width) @ weights)
        at += 2 + size
    return np.vstack(rows).cumsum(axis=0)


def _mg_per_count(layout: int, factor: float | None) -> float:
    if factor is None and layout == _DELTA_IN_MG:
        return 1.0
    if factor is None or not 0 < factor < math.inf:
        raise FrameError(f"frame type {layout:#04x} needs a scale factor, and the sensor gave {factor}")
    return factor * 1000 if layout == _DELTA_IN_G else factor
