import gzip
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep.errors import RecordingError
from edgesleep.formats import read, read_cohort
from tests.formats.wearables.exports import (
    FIT_START,
    START,
    assert_signal,
    fit,
    folder_of,
    hrv,
    message,
    monitoring,
    record,
    signals,
    stamp,
    timer,
    zip_of,
)

pytest.importorskip("fitdecode", reason="needs the formats extra")


@pytest.fixture
def opened(tmp_path):
    return lambda content, name="night.fit": read(folder_of(tmp_path, {name: content}) / name)


def test_heart_rate_comes_from_records_without_the_invalid_ones(opened):
    local = message(34, stamp(9), (5, "u32", FIT_START + 9 + 19800))
    recording = opened(fit(record(0, 61), record(1, 255), record(2, 0), record(9, 58), local))
    assert_signal(recording, "heart_rate", [0, 9], [61, 58])
    assert (recording.start, recording.start.utcoffset(), recording.notes) == (
        START,
        timedelta(hours=5.5),
        (),
    )


def test_short_stamps_of_monitoring_roll_over_and_may_lag_the_last_full_one(opened):
    times = [-60, *range(3600, 40 * 3600, 3600)]
    recording = opened(
        fit(message(103, stamp(0)), *(monitoring(s, 50) for s in times), monitoring(times[-1] + 60, 0))
    )
    assert recording.start == START - timedelta(seconds=60)
    assert_signal(recording, "heart_rate", np.array(times) + 60, [50] * len(times))


def test_a_stamp_in_the_record_header_is_read(opened):
    definition = bytes([0x41, 0, 0, 20, 0, 1, 3, 1, 2])
    short = [bytes([0xA0 | (FIT_START + seconds) & 31, 70]) for seconds in (20, 40)]
    assert_signal(opened(fit(record(0), definition, *short)), "heart_rate", [0, 20, 40], [60, 70, 70])


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([1, 5]), st.integers(8, 200), st.booleans())
def test_beats_keep_their_time_after_a_pause_or_a_lost_strap(tmp_path, seed, record_s, gap_s, paused):
    rr_ms = np.random.default_rng(seed).integers(700, 1200, 100 + gap_s)
    beats = rr_ms.cumsum() / 1000
    heard = (beats < 30) | (beats > 30 + gap_s)
    events = [(0, timer(0, True)), *((s, hrv(rr)) for s, rr in zip(beats[heard], rr_ms[heard], strict=True))]
    events += [(30, timer(30, False)), (30 + gap_s, timer(30 + gap_s, True))] if paused else []
    events += [
        (s, record(s)) for s in range(0, int(beats[-1]) + 6, record_s) if not (paused and 30 < s < 30 + gap_s)
    ]
    (tmp_path / "a.fit").write_bytes(
        fit(*(content for _, content in sorted(events, key=lambda event: event[0])))
    )
    time, values = signals(read(tmp_path / "a.fit"))["rr"]
    np.testing.assert_array_equal(values, rr_ms[heard])
    np.testing.assert_allclose(time[beats[heard] < 30], beats[beats < 30], atol=1e-3)
    np.testing.assert_allclose(time, beats[heard], atol=record_s + 1, rtol=0)


@pytest.mark.parametrize(("count", "time"), [(10, [*range(1, 6), *range(16, 21)]), (20, range(1, 21))])
def test_a_block_of_intervals_skips_a_pause_unless_it_has_its_beats(opened, count, time):
    clock = [timer(0, True), timer(5, False), timer(15, True), timer(20, False)]
    recording = opened(fit(*clock, *[hrv(*[1000] * 5)] * (count // 5)))
    assert_signal(recording, "rr", time, [1000] * count)
    assert "laid end to end" in recording.notes[0]


def test_intervals_alone_start_when_the_file_was_made(opened):
    recording = opened(fit(hrv(800, 0, 0xFFFF, 900), message(78, (0, "u16", 1000))))
    assert recording.start == START
    assert_signal(recording, "rr", [0.8, 1.7, 2.7], [800, 900, 1000])


def test_intervals_with_stamps_of_their_own_keep_their_gaps(opened):
    messages = [message(290, stamp(s), (0, "u16", 500), (1, "u16", 1000, 1000)) for s in (0, 2, 100, 102)]
    time, _ = signals(opened(fit(*messages)))["rr"]
    np.testing.assert_allclose(time, [1, 2, 3, 4, 101, 102, 103, 104], atol=2)


def test_chained_and_packed_files_are_one_recording(opened, tmp_path):
    first, second = fit(record(0, 61)), fit(record(60, 59), message(132, stamp(60), (6, "u8", 70)))
    days = {"2_WELLNESS.fit": first, "1_WELLNESS.fit": second, "3_METRICS.fit": fit()}
    for recording in (
        opened(first + second),
        opened(gzip.compress(first + second), "night.fit.gz"),
        read(zip_of(tmp_path / "one.zip", {"1_ACTIVITY.fit": first + second})),
        read(zip_of(tmp_path / "day.zip", days)),
        read(folder_of(tmp_path / "day", days)),
    ):
        assert_signal(recording, "heart_rate", [0, 60], [61, 59])
        assert recording.notes[0] == "passed over the FIT messages hr"
    assert "3_METRICS.fit" in recording.notes[1]


def test_a_folder_of_activities_is_a_cohort(tmp_path):
    assert len(read_cohort(folder_of(tmp_path, dict.fromkeys(["ann.fit", "bob.FIT"], fit(record(0)))))) == 2


@pytest.mark.parametrize(
    ("spoil", "count", "note"),
    [
        (lambda sound: sound[:-4], 2, "cut short"),
        (lambda sound: sound[:4] + bytes(4) + sound[8:-2], 3, "cut short"),
        (lambda sound: sound[:-3] + b"\x50" + sound[-2:], 3, "checksum"),
        (lambda sound: sound[:-8] + b"\x07" + sound[-7:], 2, "damaged"),
    ],
)
def test_a_spoilt_file_gives_what_it_has_and_says_so(opened, spoil, count, note):
    recording = opened(spoil(fit(record(0), record(1), record(2))))
    assert len(signals(recording)["heart_rate"][0]) == count
    assert note in recording.notes[0]


def test_a_clock_that_was_never_set_gives_no_date(opened):
    recording = opened(fit(record(100 - FIT_START), record(105 - FIT_START)))
    assert recording.start is None
    assert_signal(recording, "heart_rate", [0, 5], [60, 60])


def test_a_file_with_no_heart_is_refused(opened):
    with pytest.raises(RecordingError, match=r"night\.fit: no heart rate or RR"):
        opened(fit(record(0, 255)))
