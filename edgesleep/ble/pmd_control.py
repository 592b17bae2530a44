"""Requests and replies on the control point of Polar Measurement Data (PMD)."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from edgesleep.errors import FrameError

CONTROL_POINT = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"

ECG, ACC, PPI = 0, 2, 3
TYPE_MASK = 0x3F
LIST_SETTINGS, START, STOP, SDK_STATUS = 1, 2, 3, 6
SDK_MODE = 9
RATE, RESOLUTION, RANGE, FINE_RANGE, CHANNELS, FACTOR = range(6)
SUCCESS, ALREADY, SMALL_MTU, CHARGING = 0, 6, 10, 13

_FEATURES, _REPLY, _STOPPED = 0x0F, 0xF0, 0x01
_FORMATS = {RATE: "H", RESOLUTION: "H", RANGE: "H", FINE_RANGE: "I", CHANNELS: "B", FACTOR: "f"}
_STATUSES = {
    1: "unknown request",
    2: "unknown measurement",
    3: "not supported",
    4: "bad length",
    5: "bad parameter",
    6: "already in that state",
    8: "bad sample rate",
    9: "bad range",
    10: "the MTU is too small",
    11: "bad channel count",
    12: "the sensor is in the wrong state",
    13: "the sensor is on its charger",
    14: "storage full",
}


@dataclass(frozen=True)
class Reply:
    opcode: int
    measurement: int
    status: int
    more: bool = False
    """Whether the parameters go on in another reply."""
    parameters: bytes = b""

    @property
    def refusal(self) -> str:
        return _STATUSES.get(self.status, f"status {self.status}")


@dataclass(frozen=True)
class Stopped:
    """The sensor has stopped these streams by itself."""

    measurements: frozenset[int]


def decode_features(packet: bytes) -> frozenset[int]:
    """The measurements on offer, from a read of the control point."""
    if len(packet) < 2 or packet[0] != _FEATURES:
        raise FrameError(f"not a feature list: {packet[:4].hex(' ')}")
    mask = int.from_bytes(packet[1:3], "little")
    return frozenset(bit for bit in range(16) if mask >> bit & 1)


def decode_indication(packet: bytes) -> Reply | Stopped | None:
    """None for the feature list, which BlueZ echoes to subscribers whenever it is read."""
    kind = packet[0] if packet else None
    if kind == _FEATURES:
        return None
    if kind == _STOPPED:
        return Stopped(frozenset(byte & TYPE_MASK for byte in packet[1:]))
    if kind != _REPLY or len(packet) < 4:
        raise FrameError(f"not a control-point message: {packet[:4].hex(' ')}")
    opcode, measurement, status = packet[1], packet[2] & TYPE_MASK, packet[3]
    if status != SUCCESS:
        return Reply(opcode, measurement, status)
    return Reply(opcode, measurement, status, any(packet[4:5]), bytes(packet[5:]))


def decode_settings(parameters: bytes) -> dict[int, tuple[float, ...]]:
    """The values of each setting. A last lone byte is padding, and an unknown setting has no known size."""
    settings = {}
    at = 0
    while at + 2 <= len(parameters) and (setting := parameters[at]) in _FORMATS:
        layout = f"<{parameters[at + 1]}{_FORMATS[setting]}"
        try:
            settings[setting] = struct.unpack_from(layout, parameters, at + 2)
        except struct.error:
            raise FrameError(f"setting {setting} is cut short") from None
        at += 2 + struct.calcsize(layout)
    return settings


def choose_settings(offered: Mapping[int, tuple[float, ...]], wanted: Mapping[int, int]) -> dict[int, int]:
    """The nearest to what is wanted, else the largest. Sensors demand every setting offered, and no other."""
    return {
        setting: int(min(values, key=lambda value: abs(value - wanted.get(setting, 2**32))))
        for setting, values in offered.items()
        if values and setting != FACTOR
    }


def encode_request(opcode: int, measurement: int, settings: Mapping[int, int] | None = None) -> bytes:
    if opcode == SDK_STATUS:
        return bytes([opcode])
    records = (struct.pack(f"<BB{_FORMATS[key]}", key, 1, value) for key, value in (settings or {}).items())
    return bytes([opcode, measurement]) + b"".join(records)
