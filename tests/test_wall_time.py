"""Datetimes and timedeltas as the times of chunks, monitors and recordings."""

import json
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from edgesleep import (
    Acceleration,
    Counts,
    HeartRate,
    Intervals,
    Monitor,
    OptionError,
    Recording,
    SampleError,
    score,
)

BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2025, 10, 26, 1, 50, tzinfo=BERLIN)  # 70 min before the clocks go back
SECONDS = np.arange(0, 9000, 30.0)
INDEX = pd.Timestamp(START) + pd.to_timedelta(SECONDS, unit="s")
NAIVE = INDEX.tz_localize(None)
BPM = 60 + SECONDS % 7
FORMS = {
    "index": INDEX,
    "series in UTC": pd.Series(INDEX.tz_convert("UTC").as_unit("ns")),
    "naive index": NAIVE,
    "timestamps": list(INDEX),
    "datetimes": list(INDEX.to_pydatetime()),
    "naive datetimes": list(NAIVE.to_pydatetime()),
    "objects of NumPy": np.array(list(NAIVE.to_numpy("M8[ns]")), object),
    **{unit: NAIVE.to_numpy().astype(f"M8[{unit}]") for unit in ("s", "ms", "ns")},
    "timedelta index": INDEX - INDEX[0],
    "timedelta64": (SECONDS * 1e9).astype("m8[ns]"),
    "timedeltas": [timedelta(seconds=second) for second in SECONDS],
}


def lines(states):
    return [state.to_dict() for state in states]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_time_gives_the_same_seconds_though_the_clocks_go_back(form):
    ((chunk,),) = Recording("night", [HeartRate(FORMS[form], pd.Series(BPM))], start=START).blocks(1e6)
    assert chunk.time.tolist() == SECONDS.tolist()


@pytest.mark.parametrize(("stamps", "start"), [(INDEX, None), (NAIVE, pd.Timestamp(START))])
def test_pushes_and_checkpoints_keep_the_start(stamps, start):
    chunks, monitor, states = (HeartRate(stamps, BPM), Counts(stamps, BPM % 3)), Monitor(start=start), []
    for first in range(0, len(SECONDS), 20):  # one push begins just as the hour repeats
        states += monitor.push(*(chunk[first : first + 20] for chunk in chunks))
        monitor = Monitor.restore(json.loads(json.dumps(monitor.save())))
    plain = Monitor(start=START)
    assert lines(states) == lines(plain.push(HeartRate(SECONDS, BPM), Counts(SECONDS, BPM % 3)))
    assert states[-1].to_dict()["start"].endswith("+01:00")


def test_times_without_a_zone_follow_this_machines_daylight_saving(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Europe/Berlin")
        patch.setattr("tzlocal.get_localzone_name", lambda: "Europe/Berlin")
        time.tzset()
        try:
            started = Monitor(start=NAIVE[0]).push(HeartRate(NAIVE, BPM))
            found = score(Recording("night", [HeartRate(NAIVE, BPM)]))
        finally:
            patch.undo()
            time.tzset()
    expected = lines(Monitor(start=START).push(HeartRate(SECONDS, BPM)))
    assert lines(started) == lines(found)[: len(expected)] == expected


def test_the_start_is_the_earliest_stamp_of_any_signal_and_counts_fit_the_epochs():
    late = INDEX + pd.Timedelta(seconds=10)
    assert Recording("night", [HeartRate(late, BPM), Intervals(INDEX, BPM)]).start == START
    assert Recording("night", [Counts(late, BPM), HeartRate(INDEX, BPM)]).start == START - timedelta(0, 20)


@pytest.mark.parametrize("time", [INDEX[4], NAIVE[4].to_datetime64(), np.timedelta64(120 * 10**9, "ns"), 120])
def test_a_monitor_advances_to_any_form_of_time(time):
    monitor = Monitor(start=START, grace_s=0)
    assert [state.epoch for state in monitor.advance(time)] == [0, 1, 2, 3]


def test_datetimes_are_refused_where_nothing_says_what_0_s_is():
    monitor = Monitor()
    with pytest.raises(SampleError, match="give start"):
        monitor.push(HeartRate(INDEX, BPM), Counts(SECONDS, BPM))
    with pytest.raises(SampleError, match="start="):
        monitor.advance(START)
    with pytest.raises(SampleError):
        monitor.push(Acceleration(INDEX, np.ones((len(INDEX), 3))))  # far too sparse
    assert monitor.push(HeartRate(SECONDS[:5], BPM[:5]))[0].start is None
    with pytest.raises(SampleError, match="start="):
        monitor.push(HeartRate(INDEX[5:], BPM[5:]))


@pytest.mark.parametrize(
    "times", [[START, 5.0], [START, datetime(2025, 1, 1)], np.array([1, 2], "m8[M]"), [START, timedelta(1)]]
)
def test_times_of_no_clear_meaning_are_refused(times):
    with pytest.raises(SampleError, match="timedeltas or datetimes"):
        HeartRate(times, [60, 60])


@pytest.mark.parametrize("start", [pd.NaT, np.datetime64("NaT", "s"), "tonight", 0])
def test_a_start_that_is_no_datetime_is_refused(start):
    with pytest.raises(OptionError, match="start"):
        Monitor(start=start)


def test_missing_stamps_and_values_are_dropped_and_counted():
    monitor = Monitor()
    stamps = [pd.NaT, *(datetime(2025, 1, 1, 0, 0, second, tzinfo=UTC) for second in range(3))]
    monitor.push(HeartRate(stamps, pd.DataFrame({"bpm": pd.array([60, 60, None, 60], "Int64")})))
    monitor.finish()
    assert sum(monitor.dropped.values()) == 2


def test_only_intervals_may_be_timedeltas():
    lengths = pd.to_timedelta([800, 1250], unit="ms").as_unit("ns")
    assert Intervals([1, 2], lengths).rr_ms.tolist() == [800, 1250]
    with pytest.raises(SampleError, match="the values are times"):
        Counts([0, 30], lengths)
