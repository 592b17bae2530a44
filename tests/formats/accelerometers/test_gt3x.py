import hashlib
import zipfile

import numpy as np
import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import archives, read
from tests.formats.accelerometers.samples import (
    BERLIN_WINTER,
    START,
    STILL,
    activity,
    gt3x,
    packed,
    record,
    samples_of,
)

SECOND = STILL[:30]
IDLE, PLUGGED_IN = record(3, 1, b"\x08"), record(26, 3, b"\x5a")
NO_IDLE_SLEEP = record(21, 0, bytes.fromhex("0100020010010000"))


@pytest.mark.parametrize(
    ("name", "count", "start", "digest"),
    [  # The digests are of pygt3x 0.7.1's x, y and z, as little-endian 16-bit numbers of 1/256 g.
        ("ISM_Enabled", 9000, "2021-03-19T15:57:00-05:00", "32404358d1f5c476"),
        ("small", 1_467_810, "2019-05-06T11:38:38-05:00", "651a14e92d94cc0e"),
    ],
)
def test_real_files_equal_pygt3x(data, caplog, name, count, start, digest):
    recording = read(data / f"exports/actigraph-raw/{name}.gt3x")
    time, xyz = samples_of(recording)
    assert recording.start.isoformat() == start
    np.testing.assert_allclose(time, np.arange(count) / 30, atol=1e-6)
    assert hashlib.sha256((xyz * 256).astype("<i2").tobytes()).hexdigest().startswith(digest)
    assert not caplog.messages


@pytest.mark.parametrize("member", ["log.bin", "activity.bin"])
def test_actigraphs_worked_example_of_packed_samples(opened, member):
    payload = bytes.fromhex("006008EBD007009EBF007008EBF0")
    log = record(0, 0, payload) if member == "log.bin" else payload
    _, xyz = samples_of(opened("a.gt3x", gt3x(log, member, Serial_Number="NEO1C")))
    assert xyz.round(3).tolist() == [[0.023, 0.018, -0.947], [0.026, 0.021, -0.941], [0.023, 0.021, -0.941]]


@pytest.mark.parametrize("seed", range(12))
def test_what_is_written_is_read(opened, small_pieces, caplog, seed):
    rng = np.random.default_rng(seed)
    kind, rate_hz = [0, 26, 27][seed % 3], int(rng.choice([30, 32, 45, 80, 100]))
    stored = rng.integers(-2048, 2048, (8, rate_hz, 3))
    seconds = np.cumsum([0, *rng.choice([1, 1, 5], 7)]).tolist()
    log, expected = b"", []
    for second, raw in zip(seconds, stored, strict=True):
        log += activity(raw, second, kind) + bytes(rng.integers(3)) + record(2, second, b"\x1e\x1e")
        while len(expected) < second * rate_hz:
            expected.append(expected[-1])
        expected += raw.tolist()
    recording = opened("a.gt3x", gt3x(log, Sample_Rate=rate_hz, Acceleration_Scale="512,0"))
    time, xyz = samples_of(recording)
    np.testing.assert_array_equal(xyz * 512, expected)
    np.testing.assert_allclose(time, np.arange(len(expected)) / rate_hz, atol=1e-6)
    assert (recording.start, caplog.messages) == (START.replace(tzinfo=BERLIN_WINTER), [])


def test_the_old_layout_runs_on_from_its_start(opened):
    raw = np.random.default_rng(0).integers(-2048, 2048, (12_345, 3))
    recording = opened("a.gt3x", gt3x(packed(raw[:, [1, 0, 2]]), "activity.bin", Serial_Number="MRA1"))
    time, xyz = samples_of(recording)
    np.testing.assert_array_equal(xyz, raw / 341)
    np.testing.assert_allclose(time, np.arange(len(raw)) / 30, atol=1e-6)
    assert recording.start.replace(tzinfo=None) == START


def test_the_devices_own_scale_comes_first(opened):
    log = record(21, 0, bytes.fromhex("0000370000004009")) + activity(SECOND, 0)  # ActiGraph's example of 256
    assert samples_of(opened("a.gt3x", gt3x(log, Serial_Number="CLE0")))[1][0, 2] == 1


@pytest.mark.parametrize(
    ("before", "between", "seconds"),
    [
        (b"", b"", [0, 1, 2, 3, 4, 5]),
        (NO_IDLE_SLEEP, b"", [0, 5]),
        (b"", PLUGGED_IN, [0, 5]),
        (b"", IDLE + PLUGGED_IN, [0, 1, 2, 5]),
        (b"", activity(SECOND, 1)[:-1] + b"?", [0, 5]),
        (b"", activity(SECOND, 0) + activity(SECOND, -3), [0, 1, 2, 3, 4, 5]),
    ],
    ids=["idle", "not set to idle", "plugged in", "idle until plugged in", "damaged", "clock set back"],
)
def test_only_idle_sleep_is_filled_in(opened, before, between, seconds):
    time, _ = samples_of(opened("a.gt3x", gt3x(before + activity(SECOND, 0) + between + activity(SECOND, 5))))
    assert time[::30].tolist() == seconds


def test_years_of_idle_sleep_are_a_gap(opened, caplog):
    assert len(samples_of(opened("a.gt3x", gt3x(activity(SECOND, 0) + activity(SECOND, 10**9))))[0]) == 60
    assert "idle sleep beyond 100 days" in caplog.text


@pytest.mark.parametrize("seed", range(30))
def test_a_changed_byte_loses_only_its_own_record_and_is_named(opened, small_pieces, caplog, seed):
    rng = np.random.default_rng(seed)
    raw = rng.integers(-2048, 2048, (6, 30, 3))
    log = bytearray(b"".join(activity(each, second) for second, each in enumerate(raw)))
    hit = int(rng.integers(6))
    log[hit * 189 + (seed if seed < 8 else int(rng.integers(189)))] ^= int(rng.integers(1, 256))
    _, xyz = samples_of(opened("a.gt3x", gt3x(bytes(log))))
    np.testing.assert_array_equal(xyz * 256, np.delete(raw, hit, axis=0).reshape(-1, 3))
    assert f"damaged records in log.bin were left out: at byte {hit * 189}" in caplog.text


def test_damage_to_the_zip_keeps_what_came_before(opened, caplog):
    second = activity(SECOND, 1499)
    content = gt3x(b"".join(activity(SECOND, s) for s in range(1500)), packing=zipfile.ZIP_STORED)
    assert len(samples_of(opened("a.gt3x", content.replace(second, second[::-1])))[0]) > 1300 * 30
    assert "the zip is damaged" in caplog.text


def test_what_is_not_used_is_named(opened, caplog):
    log = activity(SECOND, 0) + record(14, 0, b"\0\x3c") + record(4, 0, b"\x3c")
    recording = opened("a.gt3x", gt3x(log, others=[("calibration.json", '{"isCalibrated": false}')]))
    samples_of(recording)
    assert "not calibrated" in recording.notes[0]
    assert caplog.messages[0].endswith("passed over: its heart rate")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gt3x(activity(SECOND, 0))[:-30], "damaged or cut short"),
        (gt3x(b"", "epoch.bin"), "needs info.txt with log.bin"),
        (gt3x(record(2, 0, b"ab")), "no samples"),
        (gt3x(activity(SECOND, 0), Sample_Rate=0), "Sample Rate"),
        (gt3x(activity(SECOND, 0), Serial_Number="X"), "no scale"),
        (gt3x(activity(SECOND, 0), Notes="x" * 2**20), "larger than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(opened, content, cause):
    with pytest.raises(RecordingError, match=cause):
        opened("a.gt3x", content)


def test_the_limits_of_archives_hold(opened, monkeypatch):
    monkeypatch.setattr(archives, "_ANY_RATIO_BYTES", 1000)
    with pytest.raises(RecordingError, match="times its size"):
        opened("a.gt3x", gt3x(bytes(10**6)))
