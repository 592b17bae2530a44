from datetime import timedelta

import numpy as np
import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from tests.formats.accelerometers.samples import START, STILL, cwa, cwa_block, samples_of

FULL = {0x30: 120, 0x32: 80, 0x62: 40, 0x92: 26}


def test_a_real_ax3_file_equals_actfast(data):
    path = data / "exports/axivity/ax3_testfile.cwa"
    theirs = pytest.importorskip("actfast").read(path)["timeseries"]["high_frequency"]
    recording = read(path, time_zone="Europe/London")
    time, xyz = samples_of(recording)
    assert (len(time), recording.start.isoformat(timespec="seconds")) == (17_400, "2019-02-26T10:55:06+00:00")
    assert 1 / np.diff(time) == pytest.approx(100, rel=0.02)
    np.testing.assert_array_equal(xyz, theirs["acceleration"])
    # actfast keeps the nominal rate within a block, so only the blocks' starts agree.
    stamps_s = (theirs["datetime"] - theirs["datetime"][0]) / 1e9
    np.testing.assert_allclose(time[::120], stamps_s[::120], atol=1e-5)


@pytest.mark.parametrize(("layout", "scale"), [(0x32, 0), (0x62, 4)])
def test_unpacked_blocks_equal_actfast(opened, tmp_path, layout, scale):
    raw = np.random.default_rng(0).integers(-4000, 4000, (FULL[layout], 3))
    recording = opened("a.cwa", cwa([cwa_block(raw, 0, layout=layout, scale=scale)]))
    theirs = pytest.importorskip("actfast").read(tmp_path / "a.cwa")["timeseries"]["high_frequency"]
    np.testing.assert_array_equal(samples_of(recording)[1], theirs["acceleration"])
    assert recording.notes == ("its gyroscope was passed over",) * (layout == 0x62)


@pytest.mark.parametrize("seed", range(16))
def test_what_is_written_is_read(opened, small_pieces, seed):
    rng = np.random.default_rng(seed)
    layout, code = list(FULL)[seed % 4], int(rng.integers(7, 12))
    scale = int(rng.integers(7)) * (layout != 0x30)
    sizes = [FULL[layout], int(rng.integers(12, FULL[layout])), *[FULL[layout]] * 3]
    raw = rng.integers(-512, 512, (sum(sizes), 3)) << rng.integers(4, size=(sum(sizes), 1))
    times = np.arange(len(raw)) / (3200 / 2 ** (15 - code) * rng.uniform(0.97, 1.03))
    firsts = np.cumsum([0, *sizes[:-1]])
    blocks = [
        cwa_block(raw[i : i + n], times[i], layout=layout, rate_code=code, scale=scale)
        for i, n in zip(firsts, sizes, strict=True)
    ]
    recording = opened("a.cwa", cwa(blocks))
    time, xyz = samples_of(recording)
    np.testing.assert_array_equal(xyz, raw / 2 ** (8 + scale))
    np.testing.assert_allclose(time[: firsts[-1]], times[: firsts[-1]], atol=1e-4)
    assert abs(recording.start.replace(tzinfo=None) - START) < timedelta(microseconds=100)


def test_damaged_blocks_are_gaps_and_are_named_once(opened, small_pieces, caplog):
    blocks = [cwa_block(STILL[:120], 1.2 * i) for i in range(6)]
    blocks[0], blocks[3] = b"\xff" * 512, blocks[3][:99] + b"?" + blocks[3][100:]
    recording = opened("a.cwa", cwa(blocks)[:-1])
    samples_of(recording)
    time, _ = samples_of(recording)
    np.testing.assert_allclose(time, np.r_[0:240, 360:480] / 100, atol=1e-4)
    assert [message.split(": ", 1)[1] for message in caplog.messages] == [
        "damaged blocks were left out: 0, 3",
        "it is cut short: block 5 was left out",
    ]


def test_a_file_without_a_sound_block_is_refused(opened):
    with pytest.raises(RecordingError, match=r"no samples.*damaged blocks.*4 and 2 more"):
        opened("a.cwa", cwa([bytes(512)] * 7))
    with pytest.raises(RecordingError, match="not an Axivity"):
        opened("a.cwa", "time,x,y,z\n")
