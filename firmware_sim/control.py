"""The PMD control point's judgement of a request."""

from collections.abc import Collection
from dataclasses import dataclass, field

from firmware_sim import frames
from firmware_sim.profiles import Offer, Profile

LIST, START, STOP, STATUS, SDK_STATUS = 1, 2, 3, 5, 6
_SDK_MODE = 9
_BAD_OPCODE, _UNKNOWN_TYPE, _UNSUPPORTED, _BAD_LENGTH, _BAD_PARAMETER, _ALREADY = range(1, 7)
_WRONG_STATE = 12
_BAD_VALUE = {frames.RESOLUTION: 7, frames.RATE: 8, frames.RANGE: 9, frames.CHANNELS: 11}
_KNOWN_TYPES = {0, 1, 2, 3, 5, 6, 7, 9, 10, 11, 12, 13, 14}


@dataclass(frozen=True)
class Answer:
    opcode: int
    measurement: int
    status: int = 0
    parameters: bytes = b""
    chosen: dict[int, int] = field(default_factory=dict)
    """The settings of an accepted start."""

    def __bytes__(self) -> bytes:
        return bytes([0xF0, self.opcode, self.measurement, self.status, 0]) + self.parameters


def answer(
    request: bytes,
    profile: Profile,
    running: Collection[int],
    *,
    refusing: bool = False,
    sdk_mode: bool = False,
) -> Answer:
    """The reply to a request. The caller starts or stops the stream if the status is 0."""
    opcode, measurement = request.ljust(2, b"\0")[:2]
    if opcode == STATUS and profile.answers_status:
        return Answer(opcode, 0, 0, bytes(kind | (kind in running) << 6 for kind in profile.offers))
    if opcode == SDK_STATUS and profile.has_sdk_mode:
        return Answer(opcode, _SDK_MODE, 0, bytes([sdk_mode]))
    if opcode not in (LIST, START, STOP):
        return Answer(opcode, measurement, _BAD_OPCODE)
    if len(request) < 2 or (opcode != START and len(request) > 2):
        return Answer(opcode, measurement, _BAD_LENGTH)
    if (offer := profile.offers.get(measurement)) is None:
        return Answer(
            opcode, measurement, _UNSUPPORTED if measurement & 63 in _KNOWN_TYPES else _UNKNOWN_TYPE
        )
    if opcode == LIST:
        return Answer(opcode, measurement, 0, frames.settings(offer.settings))
    if (measurement in running) == (opcode == START):
        return Answer(opcode, measurement, _ALREADY)
    if opcode == STOP:
        return Answer(opcode, measurement)
    if refusing or (sdk_mode and measurement == frames.PPI):
        return Answer(opcode, measurement, _WRONG_STATE)
    return _start(measurement, request[2:], offer)


def _start(measurement: int, records: bytes, offer: Offer) -> Answer:
    chosen: dict[int, int] = {}
    while records:
        key = records[0]
        if key not in offer.settings or key in chosen:
            return Answer(START, measurement, _BAD_PARAMETER)
        end = 2 + frames.SETTING_BYTES[key]
        if len(records) < end or records[1] != 1:
            return Answer(START, measurement, _BAD_LENGTH)
        chosen[key], records = int.from_bytes(records[2:end], "little"), records[end:]
        if chosen[key] not in offer.settings[key]:
            return Answer(START, measurement, _BAD_VALUE[key])
    if len(chosen) < len(offer.settings):
        return Answer(START, measurement, _BAD_PARAMETER)
    return Answer(START, measurement, 0, offer.start_reply, chosen)
