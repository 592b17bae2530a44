"""Expected values are those of public captures and of Polar's documents."""

import json
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep.ble import heart_rate, pmd_frames
from edgesleep.ble import pmd_control as control
from edgesleep.ble.clock import NightClock
from edgesleep.ble.stamps import SampleClock
from edgesleep.errors import FrameError

H = bytes.fromhex


@pytest.fixture(scope="module")
def captured(data):
    return {k: H(v) for k, v in json.loads((data / "polar-frames/frames.json").read_text()).items()}


def frame(measurement, layout, payload):
    return struct.pack("<BQB", measurement, 1, layout) + payload


def test_a_captured_ecg_frame(captured):
    decoded = pmd_frames.decode(captured["V1"])
    uv = decoded.samples.tolist()
    assert (decoded.measurement, decoded.stamp_ns, len(uv)) == (control.ECG, 599622173760485265, 73)
    assert (uv[:3], uv[-1], min(uv), max(uv), uv[17], sum(uv)) == (
        [122, 103, 131],
        -20,
        -262,
        2233,
        2233,
        6115,
    )


def test_two_captured_frames_give_the_true_sample_rate(captured):
    times = SampleClock(NightClock(), 130)
    for name in ("V1", "V1_next"):
        time = times.place(pmd_frames.decode(captured[name]).stamp_ns, 73)
    assert 1 / np.diff(time) == pytest.approx(130.169, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "count", "first", "last", "sums"),
    [
        ("V2", 36, [[958, 14, -330]], [989, -5, -255], [35377, -341, -9921]),
        (
            "V3",
            63,
            [[-3698, -1095, -1228], [-3656, -1069, -1199]],
            [-3594, -1066, -1305],
            [-236501, -67956, -73290],
        ),
        ("V4", 11, [[750, -481, -126], [766, -519, -94]], [720, -670, -34], [7497, -7185, -1262]),
        ("V5", 5, [[-6, 33, 1012], [-3, 35, 1009], [-9, 41, 1016]], [-2, 35, 1016], [-30, 180, 5063]),
        ("V6", 2, [[-15, 20, 1008]], [-20, 17, 1008], [-35, 37, 2016]),
    ],
)
def test_captured_acceleration_frames(captured, name, count, first, last, sums):
    xyz = pmd_frames.decode(captured[name], 0.001 if name == "V3" else None).samples  # V3 in counts
    assert (len(xyz), xyz[: len(first)].tolist(), xyz[-1].tolist()) == (count, first, last)
    assert xyz.sum(axis=0).tolist() == sums


@pytest.mark.parametrize(
    ("name", "factor", "stamp_ns", "mg"),
    [("V2", None, 599616035520846242, 1021.2), ("V3", 0.000244, 684454708634868630, 994.8)],
)
def test_a_sensor_at_rest_reads_one_g(captured, name, factor, stamp_ns, mg):
    decoded = pmd_frames.decode(captured[name], factor)
    assert decoded.stamp_ns == stamp_ns
    assert np.linalg.norm(decoded.samples, axis=1).mean() == pytest.approx(mg, abs=0.05)


@pytest.mark.parametrize(
    ("measurement", "layout", "payload", "samples"),
    [
        (0, 0, "02 80 ff 02 80 00", [-32766, 32770]),
        (2, 0, "ff 02 80", [[-1, 2, -128]]),
        (2, 1, "45 ff e4 ff b5 03", [[-187, -28, 949]]),
        (2, 2, "45 ff ff e4 ff ff b5 03 00", [[-187, -28, 949]]),
        (2, 0x81, "01 00 02 00 03 00 00 02", [[1, 2, 3]] * 3),
        (3, 0, "80 80 80 80 80 ff 00 01 00 01 00 00", [(128, 32896, 32896, 255), (0, 1, 1, 0)]),
        (3, 0, "3c e8 03 0a 00 06", [(60, 1000, 10, 6)]),
    ],
)
def test_short_payloads(measurement, layout, payload, samples):
    assert pmd_frames.decode(frame(measurement, layout, H(payload))).samples.tolist() == samples


def test_pulses_in_movement_or_off_the_skin_are_not_trusted():
    payload = b"".join(H("3c e8 03 0a 00") + bytes([flags]) for flags in (0, 1, 4, 6, 7))
    pulses = pmd_frames.decode(frame(3, 0, payload)).samples
    assert pmd_frames.trustworthy(pulses).tolist() == [True, False, False, True, False]


@pytest.mark.parametrize(
    ("measurement", "layout", "payload", "cause"),
    [
        (0, 0, "", "no sample"),
        (0, 0, "01 02 03 04", "whole number"),
        (0, 1, "01 02 03", "unknown frame type"),
        (2, 0x80, "01 00 02 00 03 00", "needs a scale factor"),
        (2, 0x81, "01 00 02 00 03 00 08", "cut short"),
        (2, 0x81, "01 00 02 00 03 00 08 01 05 05", "cannot hold"),
    ],
)
def test_a_damaged_frame_is_refused_whole(measurement, layout, payload, cause):
    with pytest.raises(FrameError, match=cause):
        pmd_frames.decode(frame(measurement, layout, H(payload)))


@pytest.mark.parametrize(
    ("packet", "bpm", "contact", "rr_ms", "energy_kj"),
    [
        ("10 48 2c 03", 72, None, [792.97], None),
        ("10 49 5e 03 96 03", 73, None, [841.80, 896.48], None),
        ("10 3b 53 04", 59, None, [1081.05], None),
        ("16 4d 16 03", 77, True, [771.48], None),
        ("11 48 00 2c 03", 72, None, [792.97], None),
        ("01 80 80", 32896, None, [], None),
        ("09 00 00 ff ff", 0, None, [], 65535),
        ("04 00", 0, False, [], None),
    ],
)
def test_heart_rate_packets(packet, bpm, contact, rr_ms, energy_kj):
    decoded = heart_rate.decode(H(packet))
    assert (decoded.bpm, decoded.contact, decoded.energy_kj) == (bpm, contact, energy_kj)
    assert decoded.rr_ms == pytest.approx(rr_ms, abs=0.005)


@pytest.mark.parametrize(
    ("offer", "wanted", "start"),
    [
        ("f0 01 00 00 00 00 01 82 00 01 01 0e 00", {}, "02 00 00 01 82 00 01 01 0e 00"),
        (
            "f0 01 02 00 00 00 04 19 00 32 00 64 00 c8 00 01 01 10 00 02 03 02 00 04 00 08 00",
            {control.RATE: 190},
            "02 02 00 01 c8 00 01 01 10 00 02 01 08 00",
        ),
        (
            "f0 01 02 00 00 00 01 34 00 01 01 10 00 02 01 08 00 04 01 03",
            {control.RATE: 50},
            "02 02 00 01 34 00 01 01 10 00 02 01 08 00 04 01 03",
        ),
    ],
)
def test_a_start_names_each_offered_setting_and_no_other(offer, wanted, start):
    reply = control.decode_indication(H(offer))
    chosen = control.choose_settings(control.decode_settings(reply.parameters), wanted)
    assert control.encode_request(control.START, reply.measurement, chosen) == H(start)


def test_control_point_messages():
    decode = control.decode_indication
    assert control.decode_features(H("0f 05") + bytes(15)) == {control.ECG, control.ACC}
    assert decode(H("0f 05")) is None
    assert decode(H("01 02 03")) == control.Stopped(frozenset({2, 3}))
    assert decode(H("f0 00 01 0a")).refusal == "the MTU is too small"
    assert decode(H("f0 02 00 63 01 05")) == control.Reply(2, 0, 99)
    assert control.decode_settings(decode(H("f0 02 02 00 00 01")).parameters) == {}
    factor = control.decode_settings(decode(H("f0 02 02 00 00 05 01 40 da 7f 39")).parameters)
    assert factor == {control.FACTOR: (pytest.approx(0.000244),)}


plausible_frames = st.builds(
    frame, st.integers(0, 3), st.sampled_from([0, 1, 2, 0x80, 0x81]), st.binary(max_size=230)
)
small_blocks = st.lists(st.integers(0, 40), max_size=60).map(lambda p: frame(2, 0x81, bytes(p)))


@settings(max_examples=1000)
@given(st.binary(max_size=40) | plausible_frames | small_blocks, st.none() | st.floats(width=32))
def test_random_bytes_raise_only_the_codecs_own_error(packet, factor):
    for decode in (
        heart_rate.decode,
        control.decode_features,
        control.decode_indication,
        control.decode_settings,
    ):
        with suppress(FrameError):
            decode(packet)
    with suppress(FrameError):
        assert len(pmd_frames.decode(packet, factor).samples)
