import pytest

from edgesleep import RecordingError, read
from edgesleep.formats import read_cohort

RR = (
    ",ibi_s,day,time\n0,0.7,1,23:59:58\n1,0.6,1,23:59:58\n2,0.8,1,23:59:59\n"
    "3,0.9,{0},00:00:00\n4,1,{0},00:00:40\n"
)
ACTIGRAPH = (
    ",Axis1,Axis2,Axis3,Steps,HR,Vector Magnitude,day,time\n"
    "0,3,4,0,0,60.0,5.0,1,23:59:59\n1,0,0,0,0,0.0,0.0,{0},00:00:00\n2,6,8,0,1,62.0,10.0,{0},00:00:01\n"
)


def user(folder, second_day=2):
    folder.mkdir()
    (folder / "RR.csv").write_text(RR.format(second_day))
    (folder / "Actigraph.csv").write_text(ACTIGRAPH.format(second_day))
    return folder


@pytest.mark.parametrize("second_day", [2, -29])
def test_a_user_is_read_across_midnight_whatever_the_day_number(tmp_path, second_day):
    recording = read(user(tmp_path / "user_1", second_day))
    (block,) = recording.blocks(600)
    counts, bpm, rr = (next(c for c in block if c.signal == name) for name in ("counts", "heart_rate", "rr"))
    assert (counts.time.tolist(), counts.values.tolist()) == ([59, 60, 61], [5, 0, 10])
    assert bpm.values.tolist() == [60, 62]
    assert rr.time.tolist() == [59, 59, 60, 61, 101]
    assert rr.values == pytest.approx([700, 600, 800, 900, 1000])
    assert "from 23:59 on day 1" in recording.notes[0]
    assert any("impossible day" in note for note in recording.notes) == (second_day < 0)


def test_each_file_is_read_alone_and_each_user_is_a_subject(tmp_path):
    first, _ = user(tmp_path / "user_1"), user(tmp_path / "user_2")
    assert read(first / "RR.csv").signals == {"rr"}
    assert read(first / "Actigraph.csv").signals == {"counts", "heart_rate"}
    assert [recording.subject for recording in read_cohort(tmp_path)] == ["user_1", "user_2"]


def test_a_bad_time_is_named(tmp_path):
    (tmp_path / "RR.csv").write_text(RR.format(2).replace("23:59:59", "25:00:00"))
    with pytest.raises(RecordingError, match="line 4: time '25:00:00' is not a time of day"):
        read(tmp_path / "RR.csv")
