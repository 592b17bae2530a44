import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from tests.formats.rows import rows

pytestmark = pytest.mark.usefixtures("berlin")


def table(header, *stamps, value=60):
    return f"time,{header}\n" + "".join(f"{stamp},{value}\n" for stamp in stamps)


def times(recording, signal="heart_rate"):
    return [row[0] for row in rows(recording, signal)]


@pytest.mark.parametrize(
    "stamps",
    [
        ("2025-03-14T23:59:59", "2025-03-15T00:00:00.01"),
        ("2025-03-14 23:59:59+01:00", "2025-03-14T23:00:00.01Z"),
        ("14.03.2025 23:59:59", "15.03.2025 0:00:00.01"),
        ("3/14/2025 11:59:59 PM", "3/15/2025 12:00:00.01 AM"),
        ("14 Mar 2025 23:59:59", '"March 15, 2025 12:00:00.01 AM"'),
        ("1741993199", "1741993200.01"),
        ("1741993199000", "1741993200010"),
        ("1741993199000000000", "1741993200010000000"),
    ],
)
def test_absolute_stamps_count_from_the_first_sample(night, stamps):
    recording = read(night(heart_rate=table("bpm", *stamps)))
    assert recording.start.isoformat() == "2025-03-14T23:59:59+01:00"
    assert times(recording) == [0, 1.01]


def test_the_start_keeps_the_files_offset(night):
    recording = read(night(heart_rate=table("bpm", "2025-03-14T23:00:00-05:00")))
    assert recording.start.isoformat() == "2025-03-14T23:00:00-05:00"


def test_seconds_are_kept_and_give_no_start(night):
    recording = read(night(heart_rate=table("bpm", -5, 100, 1741993199)))
    assert (recording.start, times(recording)) == (None, [-5, 100, 1741993199])


@pytest.mark.parametrize(
    "stamps",
    [
        ("2025-03-30T01:59:30", "2025-03-30T03:00:00", "2025-03-30T03:00:30"),
        ("2025-10-26T02:59:30", "2025-10-26T02:00:00", "2025-10-26T02:00:30"),
    ],
)
def test_local_time_runs_on_when_the_clocks_change(night, stamps):
    assert times(read(night(heart_rate=table("bpm", *stamps)))) == [0, 30, 60]


@pytest.mark.parametrize("stray", ["1970-01-01T00:00:00", "2019-03-14T23:00:00", "2099-01-01T00:00:00", "0"])
def test_a_stray_stamp_is_not_the_start(night, stray):
    recording = read(night(heart_rate=table("bpm", stray, "2025-03-14T23:00:00", "2025-03-14T23:00:05")))
    assert recording.start.isoformat() == "2025-03-14T23:00:00+01:00"


def test_epochs_follow_the_counts_and_stages_their_midpoints(night):
    folder = night(
        heart_rate=table("bpm", "2025-03-14T23:00:03"),
        counts=table("counts", "2025-03-14T23:00:10", "2025-03-14T23:00:40"),
        hypnogram="time,stage\n2025-03-14T22:59:00,N3\n2025-03-14T23:00:00,W\n2025-03-14T23:00:30,N1\n",
    )
    recording = read(folder)
    assert recording.start.isoformat() == "2025-03-14T22:59:40+01:00"
    assert (times(recording), times(recording, "counts")) == ([23], [30, 60])
    assert recording.hypnogram() == {1: "W", 2: "N1"}


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["03/04/2025 23:00:00"], "line 2: time '03/04/2025 23:00:00' may have the day or the month first"),
        (["2025-02-30T23:00:00"], "line 2: .* not a date and time that exists"),
        (["23:00:00"], "line 2: time '23:00:00' is neither"),
        ([45730.9991, 45731.0002], "spreadsheet's day number"),
        ([0, 30, "2025-03-14T23:00:00"], "mix dates with numbers such as '30'"),
        ([0, 120, 240], "120 s apart"),
    ],
)
def test_unusable_times_are_refused(night, stamps, message):
    with pytest.raises(RecordingError, match=rf"counts\.csv.*{message}"):
        read(night(counts=table("counts", *stamps)))


def test_files_that_mix_seconds_and_dates_are_named(night):
    with pytest.raises(RecordingError, match=r"heart_rate\.csv.*dates.*counts\.csv.*seconds"):
        read(night(heart_rate=table("bpm", "2025-03-14T23:00:00"), counts=table("counts", 0)))


def test_a_file_from_another_month_is_named(night):
    with pytest.raises(RecordingError, match=r"rr\.csv.*over a week"):
        read(night(heart_rate=table("bpm", 1.7e9, 1.7e9 + 1, 1.7e9 + 2), rr=table("rr", 1.6e9, 1.6e9 + 1)))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    ("day", "month"),
    [
        ("14. März 2025", 3),
        ("14. Okt. 2025", 10),
        ("14-Dez-25", 12),
        ("14 févr. 2025", 2),
        ("14 juin 2025", 6),
        ("14 juillet 2025", 7),
        ("jeudi 14 août 2025 à", 8),
        ("14 de abril de 2025", 4),
        ("mar. 14 ene. 2025", 1),
    ],
)
def test_months_may_be_named_in_german_french_or_spanish(night, day, month, encoding):
    stamps = [f"{day} 23:{second // 60:02}:{second % 60:02}" for second in range(600)]
    recording = read(night(heart_rate=table("bpm", *stamps).encode(encoding)))
    assert f"{recording.start:%Y-%m-%d %H:%M}" == f"2025-{month:02}-14 23:00"
    assert times(recording) == list(range(600))
