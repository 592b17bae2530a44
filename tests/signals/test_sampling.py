"""Samples as devices send them: RR in packets, sparse heart rate, and data that stops in mid-epoch."""

import json

import numpy as np
import pytest

import edgesleep
from edgesleep import Counts, HeartRate, Intervals, Monitor, SampleError
from edgesleep.formats.tables.writer import write
from edgesleep.server.bodies import parse_batch
from edgesleep.settings import Api
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.epochs import EpochCutter
from tests import nights
from tests.nights import between, finals, run, without

ACC, HR, RR = nights.everything(10)
REPEATED = "rr: stamp repeated or going backwards"


def on_arrival(packets):
    return np.ceil(packets) + 0.1 * (1 + np.sin(7 * np.ceil(packets)))


def stamped(rr, step_s=2, how=np.ceil):
    return Intervals(how(rr.time / step_s) * step_s, rr.rr_ms)


def placed(*chunks):
    """The beats that reach the epochs, and what was dropped."""
    cutter = EpochCutter(30.0, tally := Tally())
    epochs = [epoch for chunk in chunks for epoch in cutter.push([chunk])] + list(cutter.finish())
    beats = [epoch.chunks["rr"] for epoch in epochs if epoch.chunks]
    return Intervals(*np.hstack([[b.time, b.rr_ms] for b in beats])), dict(tally.dropped)


def restored(monitor):
    return Monitor.restore(json.loads(json.dumps(monitor.save(), allow_nan=False)))


@pytest.mark.parametrize("step_s", [1, 2, 5])
@pytest.mark.parametrize("how", [np.floor, np.round, np.ceil, on_arrival])
def test_intervals_in_packets_are_placed_by_their_lengths(step_s, how):
    stamps = stamped(RR, step_s, how).time
    rr = RR[stamps < 590]  # whole packets
    beats, dropped = placed(stamped(rr, step_s, how))
    assert (beats.rr_ms.tolist(), dropped) == (rr.rr_ms.tolist(), {})
    assert np.abs(beats.time - rr.time).max() < 1.1
    assert np.abs(np.diff(beats.time) - rr.rr_ms[1:] / 1000)[5:].max() < 0.021


def test_whole_second_stamps_of_a_slow_heart_are_placed_though_none_is_shared():
    rr_ms = 1.4 * RR.rr_ms
    beats, _ = placed(stamped(Intervals(rr_ms.cumsum() / 1000, rr_ms), 1))
    assert np.abs(np.diff(beats.time) - rr_ms[1:] / 1000)[10:].max() < 0.021


def test_intervals_stamped_one_by_one_as_their_packet_arrives_are_one_packet():
    time = stamped(RR).time
    beats, _ = placed(Intervals(time + 0.002 * (np.arange(len(time)) - time.searchsorted(time)), RR.rr_ms))
    assert beats.time.tolist() == placed(stamped(RR))[0].time.tolist()


def test_packets_in_seconds_are_placed_alike():
    beats, _ = placed(stamped(Intervals(RR.time, RR.rr_ms / 1000)))
    assert beats.time == pytest.approx(placed(stamped(RR))[0].time)


def test_a_beats_own_stamp_is_never_moved_whatever_is_missing():
    rr = without(RR, 100, 200)
    rr = rr[np.arange(len(rr)) % 7 > 0]
    assert placed(rr)[0].time.tolist() == rr.time.tolist()


@pytest.mark.parametrize("gap", [(200, 204), (200, 230), (200, 400)])
def test_lost_packets_stay_a_gap(gap):
    rr = without(RR, *gap)
    beats, dropped = placed(stamped(rr))
    assert not dropped
    assert np.abs(beats.time - rr.time).max() < 1.1


@pytest.mark.parametrize("how", [np.floor, on_arrival])
def test_packets_may_be_split_anywhere_and_saved_at_any_point(how):
    rr = stamped(without(RR[RR.time < 300], 100, 170), 5, how)
    monitor, states = Monitor(), []
    for row in range(len(rr)):
        states += monitor.push(rr[row : row + 1])
        monitor = restored(monitor)
    assert states + monitor.finish() == run(rr)


FIVE = stamped(RR, 5)
ROWS = np.arange(len(FIVE))
PACKET = ROWS[FIVE.time == 300]


@pytest.mark.parametrize(
    "rows",
    [
        np.insert(ROWS, PACKET[-1] + 1, PACKET),
        np.insert(ROWS, PACKET[0], PACKET[:2]),
        np.insert(ROWS, PACKET[2], PACKET[2]),
        np.r_[ROWS[: PACKET[-1] + 1], ROWS[PACKET[0] - 20 :]],
        np.repeat(ROWS, 2),
        np.repeat(ROWS, 3),
    ],
    ids=["a packet", "part of one", "a row", "several packets", "every row", "every row twice"],
)
def test_what_is_sent_again_is_dropped(rows):
    beats, dropped = placed(FIVE[rows])
    assert beats.time.tolist() == placed(FIVE)[0].time.tolist()
    assert dropped == {REPEATED: len(rows) - len(ROWS)}


def test_doubled_rows_with_their_own_stamps_are_no_packets():
    beats, dropped = placed(RR[np.repeat(ROWS, 2)])
    assert (beats.time.tolist(), dropped) == (RR.time.tolist(), {REPEATED: len(RR)})


def test_equal_intervals_that_there_was_time_for_are_beats():
    beats, _ = placed(stamped(Intervals(0.8 * np.arange(1, 301), np.full(300, 800))))
    assert len(beats) >= 298  # the night's first packets have nothing before them to tell by
    assert np.diff(beats.time) == pytest.approx(0.8)


@pytest.mark.parametrize("stuck_s", [10.0, 5000.0])
def test_a_stuck_clock_does_not_fill_the_memory(stuck_s):
    monitor, sizes = Monitor(), []
    for _ in range(3):
        monitor.push(Intervals(np.full(len(RR), stuck_s), RR.rr_ms))
        sizes.append(len(json.dumps(monitor.save())))
    assert max(sizes) < min(sizes) + 10


def test_placed_beats_stay_where_they_are_so_that_a_recorded_night_replays():
    beats, _ = placed(stamped(without(RR, 200, 230), 2, on_arrival))
    assert placed(beats)[0].time.tolist() == beats.time.tolist()


def test_packets_pass_through_files_and_uploads(tmp_path):
    rr = stamped(Intervals(RR.time, RR.rr_ms.round()))
    write([rr], tmp_path / "night")
    np.savetxt(tmp_path / "bare.csv", np.c_[rr.time, rr.rr_ms], "%d", ",")
    body = {"sequence": 1, "rr": {"time": rr.time.tolist(), "rr_ms": rr.rr_ms.tolist()}}
    expected = run(rr)
    assert {state.model for state in expected} == {"rr"}
    assert edgesleep.score(edgesleep.read(tmp_path / "night")) == expected
    assert edgesleep.score(edgesleep.read(tmp_path / "bare.csv")) == expected
    assert run(*parse_batch(json.dumps(body).encode(), Api())[1]) == expected


def readings(time):
    return HeartRate(time, 60 + np.arange(len(time)) % 5)


def minutely(jitter_s):
    return readings(np.cumsum(np.r_[29, 60 + jitter_s * np.sin(np.arange(1, 40) ** 2)]))


def counts(until_s):
    return Counts(np.arange(0, until_s, 30), np.full(until_s // 30, 5))


def models(*chunks):
    return [state.model for state in finals(run(*chunks))]


@pytest.mark.parametrize("jitter_s", [0, 2])
def test_a_reading_a_minute_gives_every_epoch_a_state(jitter_s):
    hr, monitor = minutely(jitter_s), Monitor()
    states = finals(run(hr, monitor=monitor))
    assert [state.model for state in states] == ["hr"] * int(hr.time[-1] // 30 + 1)
    assert monitor.dropped == {}
    assert models(hr, counts(2340))[:78] == ["motion-hr"] * 78


@pytest.mark.parametrize("step_min", [1, 5])
def test_a_night_of_sparse_readings_between_hours_up_has_its_length(step_min):
    minute = np.arange(0, 600, step_min)
    asleep, noise = (minute >= 90) & (minute < 530), np.random.default_rng(0).normal(size=len(minute))
    bpm = np.where(asleep, 56 + 1.5 * noise, 79 + 6 * noise).round()
    summary = edgesleep.summarize(run(HeartRate(60.0 * minute, bpm)))
    assert summary.total_sleep_min == pytest.approx(440, abs=35)


def test_a_late_reading_at_the_usual_pace_closes_its_epochs_at_once():
    hr, monitor, states = readings(62.0 * np.arange(12)), Monitor(), []
    for row in range(len(hr)):
        states += monitor.push(hr[row : row + 1])
        monitor = restored(monitor)
        assert row < 2 or max(state.epoch for state in states) == hr.time[row] // 30 - 1
    assert states + monitor.finish() == run(hr)


def test_five_minutes_apart_is_scored_once_the_pace_is_known():
    assert models(readings(300.0 * np.arange(8))) == ["hr"] * 2 + [None] * 8 + ["hr"] * 61


@pytest.mark.parametrize(("step_s", "first_gap"), [(5, 20), (60, 20), (300, 22)])
def test_a_sensor_that_drops_out_is_no_signal_once_a_reading_is_overdue(step_s, first_gap):
    found = models(without(readings(np.arange(0.0, 3000, step_s)), 600, 2400))
    assert found[first_gap - 1 : 80] == ["hr"] + [None] * (80 - first_gap)


def test_one_gap_does_not_make_a_fast_sensor_slow():
    assert models(readings(np.r_[0:300:5, 600, 1200:1500:5]))[20:40] == ["hr"] + [None] * 19


def test_a_watch_that_changes_its_rate_is_followed():
    found = models(readings(np.r_[0:600:5, 600:1800:60, 1800:2400:5]))
    assert [n for n, model in enumerate(found) if model != "hr"] == [21, 23]


def test_a_pulse_that_stands_counts_towards_being_worn():
    still = Counts(np.arange(0, 6000, 30), np.zeros(200))
    assert "not_worn" not in {s.state for s in run(still, readings(np.arange(0, 6000, 60)))}


@pytest.mark.parametrize("count", [8, 30])
@pytest.mark.parametrize("step_s", [600, 1800])
def test_heart_rate_too_sparse_to_score_is_refused_by_its_rate(count, step_s):
    with pytest.raises(SampleError, match=f"heart_rate: samples are {step_s} s apart"):
        run(readings(step_s * np.arange(count)))


def test_heart_rate_too_sparse_to_score_is_left_out_beside_motion():
    monitor = Monitor()
    states = finals(run(readings(1000 * np.arange(22)), counts(21_030), monitor=monitor))
    assert {state.model for state in states[40:]} == {"motion"}
    assert monitor.dropped == {"heart_rate: readings over 360 s apart": 20}


def test_heart_rate_that_turns_too_sparse_is_said_and_does_not_end_the_night():
    monitor = Monitor()
    states = finals(run(readings(np.r_[0:600:5, 600:9000:1800, 9000:9600:5]), monitor=monitor))
    assert len(states) == 320
    assert [state.model for state in states[-18:]] == ["hr"] * 18
    assert "heart_rate: readings over 360 s apart" in monitor.dropped


@pytest.mark.parametrize("others", [(ACC,), (RR,), (ACC, RR)])
@pytest.mark.parametrize("after_s", [6, 13])
def test_a_stub_is_not_left_to_a_lesser_model(others, after_s):
    night = (HR, *others)
    best = models(*night)[0]
    assert models(*between(night, 0, 120 + after_s)) == [best] * 4
    gappy = [without(chunk, 120 + after_s, 330 - after_s) for chunk in night]
    assert models(*gappy) == [best] * 4 + [None] * 7 + [best] * 9
    monitor = Monitor()
    states = monitor.push(*between(gappy, 0, 121))
    assert states + run(*between(gappy, 121, 600), monitor=restored(monitor)) == run(*gappy)


def test_readings_whose_count_never_came_are_a_stub():
    assert models(counts(120), *between([HR], 0, 140)) == ["motion-hr"] * 4


@pytest.mark.parametrize("after_s", [20, 27, 29.9])
def test_they_are_a_stub_before_a_gap_too_however_late_they_stop(after_s):
    hr = without(readings(np.arange(4.0, 600, 5)), 120 + after_s, 420)
    assert models(counts(120), hr)[:14] == ["motion-hr"] * 4 + [None] * 10


def test_a_reading_that_stands_does_not_outlive_the_sensor():
    hr = readings(300.0 * np.arange(5))
    monitor = Monitor()
    states = monitor.push(hr, counts(1230)) + monitor.advance(1800)
    assert {state.model for state in states if state.epoch > 40} == {None}


@pytest.mark.parametrize(("hr", "first"), [(HR, 4), (readings(np.arange(0, 600, 60)), 6)])
def test_heart_rate_that_goes_on_takes_over(hr, first):
    assert set(models(hr, *between([ACC], 0, 130))[first:]) == {"hr"}
