"""What tells one kind of sensor from another: its GATT table, streams and encodings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from firmware_sim.frames import ACC, CHANNELS, ECG, PPI, RANGE, RATE, RESOLUTION


def _standard(short: str) -> str:
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


HEART_RATE_SERVICE, BATTERY_SERVICE, INFORMATION_SERVICE = map(_standard, ("180d", "180f", "180a"))
HEART_RATE, LOCATION, BATTERY = map(_standard, ("2a37", "2a38", "2a19"))
MODEL, SERIAL, FIRMWARE, SOFTWARE = map(_standard, ("2a24", "2a25", "2a26", "2a28"))
PMD_SERVICE, PMD_CONTROL, PMD_DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in range(3))

_GATT = {
    HEART_RATE_SERVICE: {HEART_RATE: ["notify"], LOCATION: ["read"]},
    BATTERY_SERVICE: {BATTERY: ["read", "notify"]},
    INFORMATION_SERVICE: {uuid: ["read"] for uuid in (MODEL, SERIAL, FIRMWARE, SOFTWARE)},
}
_PMD = {PMD_SERVICE: {PMD_CONTROL: ["read", "write", "indicate"], PMD_DATA: ["notify"]}}


@dataclass(frozen=True)
class Offer:
    """A PMD stream that a sensor can start."""

    settings: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    frame_type: int = 0
    rate_error: float = 1.0
    """The true sample rate over the nominal one."""
    start_reply: bytes = b""
    """What follows the header of the reply to a start."""


@dataclass(frozen=True)
class Profile:
    name: str
    software: str
    features: bytes = b""
    """What a read of the control point gives; empty on a sensor without PMD."""
    offers: Mapping[int, Offer] = field(default_factory=dict)
    optical: bool = False
    on_chest: bool = False
    detects_contact: bool = False
    stamps_ppi: bool = True
    answers_status: bool = False
    unworn_limit_s: float | None = None
    """How long it stays on, off the body and without a rate."""
    streams_keep_awake: bool = True
    has_sdk_mode: bool = False
    bonds_once: bool = False
    """Whether it demands a bond, and rejects a second until it is reset."""
    has_serial_in_name: bool = True
    notifies_on_change: bool = False
    manufacturer: int = 0x006B
    battery_hours: float = 400.0

    @property
    def gatt(self) -> dict[str, dict[str, list[str]]]:
        """The flags of each characteristic of each service."""
        return _GATT | (_PMD if self.features else {})


COUNT_G = 0.000244
"""The unit of a 0x80 frame, which the start reply gives as a float32."""

# The H10's rate errors are those of public captures: 130.17 Hz for 130, and 50.92 Hz for 50.
_H10 = Profile(
    "Polar H10",
    "3.1.1",
    b"\x0f\x05" + bytes(15),
    {
        ECG: Offer({RATE: (130,), RESOLUTION: (14,)}, 0x00, 130.17 / 130, b"\x00"),
        ACC: Offer({RATE: (25, 50, 100, 200), RESOLUTION: (16,), RANGE: (2, 4, 8)}, 1, 50.92 / 50, b"\x01"),
    },
    on_chest=True,
    unworn_limit_s=45.0,
)
_VERITY_ACC = Offer({RATE: (52,), RESOLUTION: (16,), RANGE: (8,), CHANNELS: (3,)}, 0x81, 1.012)
_VERITY_ACC_80 = replace(_VERITY_ACC, frame_type=0x80, start_reply=bytes.fromhex("05 01 40 da 7f 39"))
_VERITY = Profile(
    "Polar Sense",
    "2.1.0",
    b"\x0f\x6e",
    {ACC: _VERITY_ACC, PPI: Offer()},
    optical=True,
    answers_status=True,
    unworn_limit_s=600.0,
    streams_keep_awake=False,
    has_sdk_mode=True,
    battery_hours=20.0,
)
# Polar publishes the streams and their settings. The feature list and the frame type are assumed.
_360 = Profile(
    "Polar 360",
    "2.0.8",
    b"\x0f\x8e",
    {ACC: Offer({RATE: (50,), RESOLUTION: (16,), RANGE: (8,), CHANNELS: (3,)}, 0x81, 1.004), PPI: Offer()},
    optical=True,
    answers_status=True,
    has_sdk_mode=True,
    bonds_once=True,
    battery_hours=100.0,
)

PROFILES = {
    "h10": _H10,
    "h10-old": replace(_H10, software="2.1.9", features=b"", offers={}),
    "verity": _VERITY,
    "verity-80": replace(_VERITY, software="1.1.5", offers={ACC: _VERITY_ACC_80, PPI: Offer()}),
    "oh1": Profile(
        "Polar OH1",
        "2.1.9",
        b"\x0f\x0e",
        {ACC: Offer({RATE: (50,), RESOLUTION: (16,), RANGE: (8,)}, 0x01, 0.991), PPI: Offer()},
        optical=True,
        stamps_ppi=False,
        battery_hours=12.0,
    ),
    "360": _360,
    "loop": replace(_360, name="Polar Loop"),
    "pinetime": Profile(
        "InfiniTime",
        "1.14.0",
        optical=True,
        has_serial_in_name=False,
        notifies_on_change=True,
        manufacturer=0xFFFF,
    ),
    "hrs": Profile("HR Strap", "1.0.0", detects_contact=True, manufacturer=0xFFFF),
}
