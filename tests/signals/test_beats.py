import json

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from benchmarks import beats as benchmark
from edgesleep.recording import Recording
from edgesleep.samples import Ecg
from edgesleep.signals import ecg_quality
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.beats import BeatDetector
from tests.signals.ecgs import beat_times, detections, drawn, found

BEATS = beat_times()
TIME = np.arange(130 * 300) / 130
WHITE, CHANCE = np.random.default_rng(3).normal(size=len(TIME)), np.random.default_rng(4).random(len(TIME))
NOT_ECG = {
    "zero": 0 * TIME,
    "flat": 0 * TIME + 3.3,
    "drift": 0.1 * TIME,
    "flat but for its last bit": np.round(0.2 * WHITE),
    "white": WHITE,
    "pink": np.fft.irfft(np.fft.rfft(WHITE) / np.sqrt(np.arange(len(TIME) // 2 + 1) + 1)),
    "random walk": WHITE.cumsum(),
    "in the QRS band": lfilter(*butter(2, [5, 15], "band", fs=130), WHITE),
    "slow": lfilter(*butter(4, 4, fs=130), WHITE),
    "spiky": np.random.default_rng(5).standard_t(1.5, len(TIME)),
    "bursts": WHITE * (np.sin(6 * TIME) > 0.8),
    "50 Hz": np.sin(2 * np.pi * 50 * TIME),
    "60 Hz": np.sin(2 * np.pi * 60 * TIME),
    "sine": np.sin(7 * TIME),
    "rail to rail": np.sign(np.sin(4 * TIME)),
    "clipped": np.clip(5 * lfilter([1], [1, -0.99], WHITE), -1, 1),
    "clicks": 1.0 * (CHANCE < 0.01),
    "electrode pops": lfilter([1], [1, -0.95], (CHANCE < 0.01) * WHITE),
}


@pytest.mark.parametrize(("rate_hz", "jitter"), [(100, 0), (130, 0), (250, 0.5), (360, 0), (1000, 0)])
def test_intervals_are_far_finer_than_the_sample_period(rate_hz, jitter):
    time, stamps, rr_ms = found(drawn(BEATS, rate_hz, jitter=jitter))
    assert time == pytest.approx(BEATS, abs=0.004)
    assert np.array_equal(stamps, time[1:])
    assert rr_ms == pytest.approx(1000 * np.diff(BEATS), abs=1.5)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1000, 32768), (-0.001, 0.3)])
def test_unit_offset_and_polarity_change_nothing(gain, offset):
    ecg = drawn(BEATS)
    assert found(Ecg(ecg.time, gain * ecg.mv + offset))[0] == pytest.approx(found(ecg)[0], abs=1e-6)


@pytest.mark.parametrize(
    ("rr_s", "shape"),
    [
        pytest.param((2.0,), {}, id="30 bpm"),
        pytest.param((0.3,), {}, id="200 bpm"),
        pytest.param((0.5, 1.2), {"r_mv": (4.0, 1.0)}, id="bigeminy"),
        pytest.param((0.42, 0.95, 0.66), {"r_mv": (-1.5, 1.0, 1.0)}, id="trigeminy"),
        pytest.param(np.random.default_rng(6).uniform(0.35, 1.3, 200), {}, id="fibrillation"),
        pytest.param((0.9,), {"t_mv": 1.5}, id="tall T"),
        pytest.param((0.9,), {"t_mv": 0.0}, id="flat T"),
        pytest.param((0.9,), {"r_mv": (0.1,), "t_mv": 0.03, "noise_mv": 0.005}, id="tiny"),
        pytest.param((0.9,), {"noise_mv": 0.1}, id="noisy"),
    ],
)
def test_odd_but_real_ecg_keeps_every_beat(rr_s, shape):
    beats = beat_times(rr_s)
    assert found(drawn(beats, **shape))[0] == pytest.approx(beats, abs=0.01)


@pytest.mark.parametrize("hz", [50, 60])
def test_beats_are_found_under_hum_as_large_as_they_are(hz):
    ecg = drawn(BEATS, 250)
    assert found(Ecg(ecg.time, ecg.mv + np.sin(2 * np.pi * hz * ecg.time)))[0] == pytest.approx(
        BEATS, abs=0.01
    )


@pytest.mark.parametrize("gain", [1e-6, 1e4])
@pytest.mark.parametrize("kind", NOT_ECG)
def test_what_is_not_ecg_has_no_beats(kind, gain):
    results = detections(Ecg(TIME, gain * NOT_ECG[kind]))
    assert {(len(each.time), each.quality, each.covered) for each in results} == {(0, 0.0, 1.0)}


@pytest.mark.parametrize("fault", ["missing", "nan", "flat", "saturated", "noise"])
@pytest.mark.parametrize(("start", "stop"), [(40, 50), (25, 65)])
def test_a_bad_stretch_has_no_beats_and_no_interval_across_it(fault, start, stop):
    ecg = drawn(BEATS)
    bad = (ecg.time >= start) & (ecg.time < stop)
    fill = {"flat": 0.0, "saturated": 5.0, "noise": WHITE[: len(ecg)]}.get(fault, np.nan)
    time, stamps, rr_ms = found(
        ecg[~bad] if fault == "missing" else Ecg(ecg.time, np.where(bad, fill, ecg.mv))
    )
    assert not ((time > start + 1) & (time < stop - 1)).any()
    assert not ((stamps > start + 1) & (stamps - rr_ms / 1000 < stop - 1)).any()
    clear = BEATS[(start - 3 > BEATS) | (stop + 3 < BEATS)]
    assert np.abs(clear[:, None] - time).min(axis=1).max() < 0.004


def test_a_lost_packet_costs_only_the_interval_that_it_falls_in():
    ecg = drawn(BEATS)
    time, stamps, _ = found(ecg[np.abs(ecg.time - BEATS[20] - 0.5) > 0.05])
    assert stamps == pytest.approx(np.delete(BEATS, [0, 21]), abs=0.004)
    assert len(time) == len(BEATS)


def test_quality_and_coverage_are_shares_of_the_epoch():
    ecg = drawn(BEATS)
    mv = np.where((ecg.time > 40) & (ecg.time < 50), np.nan, np.where(ecg.time > 75, 0, ecg.mv))
    results = detections(Ecg(ecg.time, mv))
    assert [each.covered for each in results] == pytest.approx([1, 2 / 3, 1], abs=0.005)
    assert [each.quality for each in results] == pytest.approx([1, 2 / 3, 1 / 2], abs=0.06)


@pytest.mark.parametrize("at", [29.45, 29.598, 29.6, 29.602, 29.9, 29.999, 30.0, 30.05])
def test_a_beat_near_an_epochs_end_comes_once(at):
    beats = BEATS[:-2] + at - BEATS[at > BEATS][-1]
    time, _, rr_ms = found(drawn(beats))
    assert time == pytest.approx(beats, abs=0.004)
    assert rr_ms == pytest.approx(1000 * np.diff(beats), abs=1.5)


@pytest.mark.parametrize("samples", [0, 1, 2, 30, 200])
def test_a_scrap_of_ecg_has_no_beats(samples):
    (detection,) = BeatDetector(Tally()).update([(0.0, drawn(BEATS)[:samples])])
    assert not len(detection.time)


def test_a_restored_detector_goes_on_bit_for_bit():
    ecg, state = drawn(BEATS), BeatDetector(Tally()).save()
    blocks = Recording("ecg", [ecg]).blocks()
    for number, ((chunk,), expected) in enumerate(zip(blocks, detections(ecg), strict=True)):
        detector = BeatDetector(Tally())
        detector.load(json.loads(json.dumps(state, allow_nan=False)))
        (detection,) = detector.update([(30.0 * number, chunk)])
        assert np.array_equal(detection.intervals.rr_ms, expected.intervals.rr_ms)
        state = detector.save()
        assert len(json.dumps(state)) < 20_000


@pytest.fixture(scope="module")
def eventful():
    """Half an hour's epochs, with each kind of trouble, and with stretches of good ECG between."""
    usual, odd = beat_times(seconds=1800), beat_times((0.42, 0.95, 0.66, 0.9, 0.9), 1800, wobble=0.1)
    ecg = drawn(usual, seconds=1800, r_mv=[1.0] * 70 + [-2.0] + [1.0] * 50 + [0.25])
    time, mv, noise = ecg.time, ecg.mv, np.random.default_rng(7).normal(size=len(ecg))

    def during(start, stop):
        return (time >= start) & (time < stop)

    mv = np.where(during(900, 1000), drawn(odd, seconds=1800, t_mv=1.0).mv, mv)
    mv = np.where(during(1330, 1400), drawn(odd, seconds=1800, t_mv=0.0).mv, mv)
    mv = np.where(during(500, 610), mv - np.roll(mv, 4), mv)  # R and S alike, before a change of polarity
    mv = np.where(during(20, 125), time % 0.9, mv)  # regular steps
    mv = np.where(during(1700, 1800), (time % 0.9 < 0.1) * noise, mv)  # regular, but each of its own shape
    mv += noise * (during(200, 215) + 0.25 * during(1100, 1200))
    mv += 3 * during(1560, 1680) * np.sin(2 * np.pi * 50 * time)
    mv[during(400, 610) | during(1290, 1500)] *= -1
    mv[during(290, 370)], mv[during(700, 705)], mv[during(745, 785)] = 0.0, 5.0, np.nan
    mv[during(1020, 1080)] *= 1e6
    ecg = Ecg(time, mv)[~(during(130, 130.1) | during(148, 153) | during(1225, 1265))]
    return [(chunk.time[0] // 30 * 30, chunk) for (chunk,) in Recording("ecg", [ecg]).blocks()]


def in_runs(epochs, length):
    """All that the detector gives and keeps, as plain data."""
    detector = BeatDetector(Tally())
    runs = [detector.update(epochs[first : first + length]) for first in range(0, len(epochs), length)]
    beats = [
        (each.time.tolist(), each.intervals.time.tolist(), each.intervals.rr_ms.tolist(), each.quality)
        for run in runs
        for each in run
    ]
    return beats, detector.save()


@pytest.mark.parametrize("length", [2, 7, 13, 120])
def test_how_epochs_are_grouped_changes_no_bit(eventful, length):
    beats, state = in_runs(eventful, length)
    assert (beats, state) == in_runs(eventful, 1)
    qualities = [quality for *_, quality in beats]
    assert (len(qualities), min(qualities), max(qualities)) == (len(eventful), 0, 1)


def test_a_plainly_clean_epoch_gets_the_verdict_that_comparing_every_pair_would_give(eventful, monkeypatch):
    expected = in_runs(eventful, 120)
    monkeypatch.setattr(ecg_quality, "_plain", lambda _, parts: [False] * len(parts))
    assert in_runs(eventful, 120) == expected


def test_a_run_of_no_epochs_has_no_detections():
    assert BeatDetector(Tally()).update([]) == []


@pytest.mark.parametrize("rate_hz", [360, 130])
def test_mitdb_beats_match_the_cardiologists(data, rate_hz):
    records = benchmark.mitdb(data / "mitdb", rate_hz)
    counts = [benchmark.compare(found(ecg)[0], labelled) for _, ecg, labelled in records]
    assert benchmark.f1(*np.sum(counts, axis=0)) >= 0.992


def test_intervals_agree_with_a_polar_h10s_own(data):
    ecg, own = benchmark.h10(data / "exports/polar/h10_ecg.csv")
    assert (np.abs(benchmark.differences_ms(found(ecg)[0], own)) < 5).sum() > 0.95 * len(own)


def test_the_score_counts_a_doubled_beat_as_false():
    assert benchmark.compare(np.array([0.9, 1.1, 2.2, 3.0]), np.array([1.0, 2.0, 3.0])) == (2, 2, 1)
