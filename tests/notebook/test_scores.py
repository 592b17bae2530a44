import numpy as np
import pandas as pd
import pytest

from edgesleep import OptionError, RecordingError, read, score

SECONDS = np.arange(0, 1200, 5)
STAMPS = pd.Timestamp("2025-10-26 00:50Z").tz_convert("Europe/Berlin") + pd.to_timedelta(SECONDS, unit="s")
FRAME = pd.DataFrame(
    {"Heart Rate (bpm)": 60.0 + SECONDS % 7, "counts": np.where(SECONDS % 60, np.nan, (SECONDS < 300) * 900)}
)
FRAMES = {
    "index": FRAME.set_axis(STAMPS),
    "naive index": FRAME.set_axis(STAMPS.tz_localize(None)),
    "column": FRAME.assign(timestamp=STAMPS),
    "column of any name": FRAME.assign(when=STAMPS),
    "text": FRAME.assign(time=STAMPS.map(pd.Timestamp.isoformat)),
    "date and time": FRAME.assign(date=STAMPS.strftime("%d.%m.%Y"), time=STAMPS.strftime("%H:%M:%S")),
    "unix ns": FRAME.assign(time=STAMPS.as_unit("ns").asi8),
    "nullable": FRAME.convert_dtypes().set_axis(STAMPS),
    "backwards": FRAME.set_axis(STAMPS)[::-1],
}
UNDATED = {
    "timedeltas": FRAME.set_axis(STAMPS - STAMPS[0]),
    "seconds": FRAME.assign(time=SECONDS),
    "named index": FRAME.assign(time_ms=SECONDS * 1000).set_index("time_ms"),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    FRAMES["text"].to_csv(path := tmp_path_factory.mktemp("frames") / "night.csv", index=False)
    return path


@pytest.fixture(scope="module")
def of_file(path):
    return [state.to_dict() for state in score(read(path, time_zone="Europe/Berlin"))]


def test_a_path_is_read_with_the_keywords_of_read(path, of_file):
    for given in (path, str(path)):
        assert [state.to_dict() for state in score(recording=given, time_zone="Europe/Berlin")] == of_file


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_is_scored_as_its_file_is(form, of_file, caplog):
    assert [state.to_dict() for state in score(FRAMES[form], time_zone="Europe/Berlin")] == of_file
    assert "motion-hr" in {line.get("model") for line in of_file}
    assert not caplog.text


@pytest.mark.parametrize("form", UNDATED)
def test_a_frame_without_dates_has_no_wall_time(form, of_file):
    states = score(UNDATED[form])
    assert [(state.p_wake, state.start) for state in states] == [(line["p_wake"], None) for line in of_file]


@pytest.mark.parametrize("per_s", [1, 1000])
def test_intervals_without_times_are_laid_end_to_end_as_in_a_file(per_s, tmp_path, caplog):
    beats = pd.DataFrame({"rr": (1 + SECONDS % 4 / 64) * per_s})
    states = score(beats)
    assert "end to end" in caplog.text
    beats.to_csv(tmp_path / "beats.csv", index=False)
    assert states == score(tmp_path / "beats.csv") != []


def test_columns_that_are_passed_over_are_named(caplog):
    score(FRAMES["index"].assign(x=0.0, y=0.0, lux=3))
    assert "passed over: 'x', 'y', 'lux'" in caplog.text


def test_a_column_can_be_named_and_a_series_is_a_frame():
    pulse = FRAMES["index"].iloc[:, 0]
    assert score(pulse.rename("beats"), columns={"heart_rate": "beats"}) == score(pulse.to_frame())


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME, "no column time"),
        (FRAMES["index"].set_axis(["a", "b"], axis=1), r"among \['a', 'b'\]"),
        (FRAMES["index"].set_axis(["hr", "HR"], axis=1), "more than one column"),
        (FRAMES["index"].assign(counts="many"), "'counts' must hold numbers"),
        (FRAMES["index"].assign(counts=STAMPS), "holds times"),
        (FRAME.assign(time="late"), "row 0: the time 'late'"),
        (FRAMES["index"][:0], "no row"),
    ],
)
def test_a_frame_that_cannot_be_read_is_refused_with_the_cause(frame, message):
    with pytest.raises(RecordingError, match=message):
        score(frame)


def test_other_arguments_are_refused(path):
    with pytest.raises(OptionError, match="ndarray"):
        score(SECONDS)
    with pytest.raises(TypeError, match="lights_of"):
        score(path, lights_of=3)
    with pytest.raises(TypeError, match="time_zone"):
        score(read(path), time_zone="UTC")
