import numpy as np
import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from tests.formats.accelerometers.samples import (
    BERLIN_WINTER,
    START,
    STILL,
    geneactiv,
    geneactiv_page,
    samples_of,
)


def test_a_real_file_that_is_cut_short_equals_actfast(data, caplog):
    path = data / "exports/geneactiv/GENEActiv_testfile.bin"
    theirs = pytest.importorskip("actfast").read(path, lenient=True)["timeseries"]["high_frequency"]
    recording = read(path)
    time, xyz = samples_of(recording)
    assert (len(time), recording.start.isoformat()) == (5031, "2013-05-30T10:12:54.500000+01:00")
    assert 1 / np.diff(time) == pytest.approx(85.7, abs=0.05)
    np.testing.assert_allclose(xyz, theirs["acceleration"], atol=1e-6)  # theirs are single precision
    np.testing.assert_allclose(time, (theirs["datetime"] - theirs["datetime"][0]) / 1e9, atol=1e-3)
    assert "cut short: it holds 17 of its 222048 pages" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_what_is_written_is_read_up_to_any_cut(opened, small_pieces, caplog, seed):
    rng = np.random.default_rng(seed)
    rate, rate_hz = [("100.0", 100), ("10", 10), ("85,7", 600 / 7), ("30.0 Hz", 30)][seed % 4]
    raw, lost = rng.integers(-2048, 2048, (900, 3)), int(rng.integers(1, 299))
    gains, offsets = rng.integers(24_000, 27_000, 3), rng.integers(-3000, 3000, 3)
    pages = [geneactiv_page(raw[i : i + 300], i / rate_hz, rate) for i in (0, 300, 600)]
    content = geneactiv(pages, gains, offsets)[: -2 - 12 * lost + int(rng.integers(12))]
    recording = opened("a.bin", content.replace(b"\r", b"") if seed > 4 else content)
    time, xyz = samples_of(recording)
    np.testing.assert_allclose(xyz, (raw[:-lost] * 100 - offsets) / gains)
    np.testing.assert_allclose(time, np.arange(900 - lost) / rate_hz, atol=1e-3)
    assert recording.start == START.replace(tzinfo=BERLIN_WINTER)
    assert f"its last page has {300 - lost} of 300" in caplog.text


def test_damaged_pages_are_gaps_and_are_named(opened, caplog):
    pages = [geneactiv_page(STILL, 3 * i) for i in range(5)]
    pages[1], pages[2] = pages[1].replace(b"FF6", b"FG6", 1), pages[2].replace(b"-03-", b"-13-")
    pages[3] = pages[3].replace(b"FF6", b"", 1)
    time, _ = samples_of(opened("a.bin", geneactiv(pages)))
    np.testing.assert_allclose(time, np.r_[0:300, 1200:1500] / 100)
    assert "damaged pages were left out: 1, 2, 3" in caplog.text


def test_a_file_without_its_calibration_is_refused(opened):
    with pytest.raises(RecordingError, match="no y gain"):
        opened("a.bin", geneactiv([geneactiv_page(STILL, 0)]).replace(b"y gain", b""))


def test_the_users_zone_overrides_the_files_offset_with_a_note(opened):
    content = geneactiv([geneactiv_page(STILL, 0)])
    assert opened("a.bin", content, time_zone="Europe/Berlin").notes == ()
    recording = opened("a.bin", content, time_zone="Asia/Tokyo")
    assert recording.start.isoformat() == "2025-03-29T23:59:58+09:00"
    assert "UTC+01:00" in recording.notes[0]
