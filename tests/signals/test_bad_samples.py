import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep import Acceleration, Counts, HeartRate, Intervals, Monitor, SampleError
from tests import nights
from tests.nights import finals, run

ACC, HR, RR = nights.everything(10)
YEARS = 1e8


def inserted(chunk, index, time, value):
    return chunk.of(np.insert(chunk.time, index, time), np.insert(chunk.values, index, value, axis=0))


@pytest.mark.parametrize("chunk", [ACC, HR, RR], ids=lambda chunk: chunk.signal)
@pytest.mark.parametrize("pieces", [1, 2, 9])
@pytest.mark.parametrize(
    ("shift", "reason"),
    [
        (0, "stamp repeated or going backwards"),
        (-1, "stamp repeated or going backwards"),
        (3 * 3600, "stamp far ahead"),
        (YEARS, "stamp far ahead"),
        (np.inf, "stamp far ahead"),
        (-YEARS, "stamp before the start"),
        (np.nan, "stamp not a number"),
    ],
)
def test_a_bad_stamp_is_dropped_and_counted_and_changes_nothing(chunk, pieces, shift, reason):
    index = len(chunk) // 2
    bad = inserted(chunk, index, chunk.time[index - 1] + shift, chunk.values[0])
    monitor = Monitor()
    states = [s for rows in np.array_split(np.arange(len(bad)), pieces) for s in monitor.push(bad[rows])]
    assert states + monitor.finish() == run(chunk)
    assert monitor.dropped[f"{chunk.signal}: {reason}"] == 1


@pytest.mark.parametrize("shift", [3 * 3600, YEARS])
def test_a_stray_last_stamp_adds_no_epochs(shift):
    assert run(inserted(HR, len(HR), shift, 60)) == run(HR)


@pytest.mark.parametrize("pieces", [1, 300])
def test_a_packet_with_wild_stamps_costs_only_itself(pieces):
    wild = inserted(ACC, 5000, 3600 + ACC.time[5000:5036], ACC.xyz[:36])
    monitor, states = Monitor(), []
    for rows in np.array_split(np.arange(len(wild)), pieces):
        states += monitor.push(wild[rows])
    assert states + monitor.finish() == run(ACC)
    assert monitor.dropped == {"acceleration: stamp far ahead": 36}


@pytest.mark.parametrize(
    "chunk", [Acceleration(ACC.time * 1000, ACC.xyz), Intervals(RR.time * 1000, RR.rr_ms)]
)
def test_stamps_in_milliseconds_are_refused_in_small_chunks_too(chunk):
    monitor = Monitor()
    states = [state for row in range(0, 20, 2) for state in monitor.push(chunk[row : row + 2])]
    assert len(states) < 60
    with pytest.raises(SampleError, match="Is the time in seconds"):
        monitor.push(chunk[20:22])


def test_lone_stamps_hours_apart_add_no_epochs():
    assert run(HR, HeartRate(86_000 * np.arange(1, 500), np.full(499, 60))) == run(HR)


def test_a_signal_that_thins_out_does_not_end_the_night():
    thin = np.r_[0:7500, 7500 : len(ACC) : 250]
    assert [state.model for state in finals(run(ACC[thin], HR))] == ["motion-hr"] * 10 + ["hr"] * 10


def test_minute_counts_are_not_taken_for_half_minutes():
    monitor = Monitor()
    states = finals(run(Counts(60 * np.arange(15), np.zeros(15)), monitor=monitor))
    assert {state.state for state in states[3:]} == {"no_signal"}
    assert monitor.dropped == {"counts: interval longer than 30 s": 13}


def test_a_few_seconds_in_another_unit_are_not_movement():
    xyz = ACC.xyz.copy()
    xyz[7500:7700] *= 9.80665
    assert [s.p_wake for s in run(Acceleration(ACC.time, xyz))] == pytest.approx(
        [s.p_wake for s in run(ACC)], abs=0.01
    )


def test_a_real_gap_of_hours_is_kept():
    states = finals(run(HR, HeartRate(HR.time + 3 * 3600, HR.bpm)))
    assert [state.state == "no_signal" for state in states] == [False] * 20 + [True] * 340 + [False] * 20


def test_unix_times_are_refused_by_name_and_nothing_is_lost():
    monitor = Monitor()
    with pytest.raises(SampleError, match="subtract the start"):
        monitor.push(HeartRate(HR.time + 1.8e9, HR.bpm))
    assert run(HR, monitor=monitor) == run(HR)


@pytest.mark.parametrize("chunk", [ACC, HR, RR], ids=lambda chunk: chunk.signal)
def test_stamps_in_milliseconds_are_refused_by_name(chunk):
    with pytest.raises(SampleError, match="Is the time in seconds"):
        Monitor().push(chunk.of(chunk.time * 1000, chunk.values))


@pytest.mark.parametrize(
    ("chunk", "factor", "how"),
    [(ACC, 1000, "from mg to g"), (ACC, 9.80665, "from m/s2 to g"), (RR, 0.001, "from s to ms")],
)
def test_other_units_are_converted_and_counted(chunk, factor, how):
    monitor = Monitor()
    states = run(chunk.of(chunk.time, chunk.values * factor), monitor=monitor)
    assert [s.p_wake for s in states] == pytest.approx([s.p_wake for s in run(chunk)], abs=1e-3)
    assert monitor.converted[f"{chunk.signal}: {how}"] == len(chunk)


@pytest.mark.parametrize(
    "chunk",
    [
        Acceleration(ACC.time, ACC.xyz * np.nan),
        Acceleration(ACC.time, ACC.xyz * 0),
        Acceleration(ACC.time, ACC.xyz * 4096),
        Acceleration(ACC.time, ACC.xyz * 0.01),
        ACC[::8],
        HeartRate(HR.time, HR.bpm * 0),
        HeartRate(HR.time, HR.bpm * 100),
        Intervals(RR.time, RR.rr_ms * 1000),
        Intervals(RR.time, -RR.rr_ms),
        Counts(np.arange(20) * 30, np.full(20, -1)),
        Counts(np.arange(20) * 30, np.full(20, np.nan)),
    ],
)
def test_unusable_values_are_no_signal_and_never_sleep(chunk):
    monitor = Monitor()
    assert {state.state for state in run(chunk, monitor=monitor)} == {"no_signal"}
    assert sum(monitor.dropped.values()) == len(chunk)


def test_scattered_nan_barely_matters():
    xyz = ACC.xyz.copy()
    xyz[::97, 1] = np.nan
    assert [s.p_wake for s in run(Acceleration(ACC.time, xyz))] == pytest.approx(
        [s.p_wake for s in run(ACC)], abs=0.01
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Acceleration([0, 1], [[0, 0], [0, 0]]), r"xyz of shape \(2, 3\)"),
        (lambda: HeartRate([0, 1], [60]), "bpm of shape"),
        (lambda: Intervals([0], ["fast"]), "must be numbers"),
        (lambda: Counts([0], np.array(["2026-01-01"], "M8[s]")), "the values are times"),
        (lambda: Monitor().push([HR]), "expected chunks"),
        (lambda: Monitor(lights_off_s=np.nan), "lights_off_s"),
    ],
)
def test_malformed_input_is_refused_by_name(make, message):
    with pytest.raises(SampleError, match=message):
        make()


stamps = st.floats(0, 200) | st.floats().filter(lambda t: not 200 < t < 2e5)
values = st.floats() | st.floats(0, 2000) | st.floats(0, 2)
garbage = st.tuples(
    st.sampled_from([Acceleration, Counts, HeartRate, Intervals]), st.lists(st.tuples(stamps, values))
)


@settings(max_examples=200)
@given(st.lists(garbage, max_size=6))
def test_garbage_never_crashes_or_floods(pushes):
    monitor, states = Monitor(), []
    for kind, samples in pushes:
        time, value = np.array(samples).reshape(-1, 2).T
        try:
            states += monitor.push(
                kind(time, np.column_stack([value] * 3) if kind is Acceleration else value)
            )
        except SampleError:
            continue
        monitor = Monitor.restore(monitor.save())
    states += monitor.finish()
    assert len(states) <= 2 * 7
    assert all(state.p_wake is None or 0 <= state.p_wake <= 1 for state in states)
