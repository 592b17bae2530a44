import json
from datetime import UTC, datetime

import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read, read_cohort
from tests.formats.wearables.exports import (
    FITBIT_STEPS,
    START,
    assert_signal,
    fitbit_answer,
    fitbit_day,
    folder_of,
    signals,
    zip_of,
)

DAY = "heart_rate-2025-03-14.json"
DAYS = {
    DAY: fitbit_day([(0, 61), (5, 0), (10, 60)]),
    "heart_rate-2025-03-15.json": fitbit_day([(10, 60), (3600, 55)]),
    "heart_rate-2025-03-16.json": "[]",
    "steps-2025-02-14.json": FITBIT_STEPS,
    "steps-2025-03-14.json": FITBIT_STEPS,
}
TAKEOUT = {f"Takeout/Fitbit/Global Export Data/{name}": text for name, text in DAYS.items()}


def test_a_real_day_equals_a_plain_reading(data):
    path = data / "exports" / "fitbit" / "heart_rate-1995-06-24.json"
    rows, start = json.loads(path.read_text()), datetime(1995, 6, 24, 16, 0, 10, tzinfo=UTC)
    moments = [datetime.strptime(f"{row['dateTime']}Z", "%m/%d/%y %H:%M:%S%z") for row in rows]
    for recording in (read(path), read(path.parent)):
        assert (recording.start, len(rows)) == (start, 201)
        time = [(moment - start).total_seconds() for moment in moments]
        assert_signal(recording, "heart_rate", time, [row["value"]["bpm"] for row in rows])


def test_an_export_is_month_first_and_in_utc(tmp_path):
    text = '[{"dateTime": "03/04/25 23:00:00", "value": {"bpm": 61, "confidence": 0}}]'
    recording = read(folder_of(tmp_path, {DAY: text}) / DAY, time_zone="Europe/Berlin")
    assert recording.start.isoformat() == "2025-03-05T00:00:00+01:00"


@pytest.mark.parametrize(
    "pack",
    [
        lambda path: folder_of(path, DAYS),
        lambda path: folder_of(path, TAKEOUT),
        lambda path: zip_of(path / "t.zip", TAKEOUT),
    ],
)
def test_days_are_joined_and_what_is_left_out_is_named(pack, tmp_path):
    recording = read(pack(tmp_path))
    assert recording.start == START
    assert_signal(recording, "heart_rate", [0, 10, 3600], [61, 60, 55])
    for words in (
        "steps-*.json (2 files)",
        "03-16.json, with no",
        "1 readings with no",
        "1 samples that repeat",
    ):
        assert words in " ".join(recording.notes)


def test_one_day_says_that_there_are_others(tmp_path):
    assert "name the folder" in read(folder_of(tmp_path, DAYS) / DAY).notes[0]


def test_people_are_never_joined(tmp_path):
    files = {f"{who}/{name}": text for who in ("ann", "bob") for name, text in DAYS.items()}
    assert [night.name for night in read_cohort(folder_of(tmp_path, files))] == ["ann", "bob"]
    with pytest.raises(RecordingError, match="in 2 folders"):
        read(zip_of(tmp_path / "all.zip", files))


def test_weeks_off_the_wrist_are_kept_but_not_a_stray_or_what_scoring_cannot_reach(tmp_path):
    days = [-30, 0, 0.1, 0.2, 20, 20.1, 100, 100.1]
    recording = read(folder_of(tmp_path, {DAY: fitbit_day([(round(day * 86400), 60) for day in days])}))
    assert (signals(recording)["heart_rate"][0] / 86400).tolist() == [0, 0.1, 0.2, 20, 20.1]
    assert "3 samples whose times lie weeks" in recording.notes[-1]


def test_the_web_api_is_in_local_time_through_midnight_and_the_end_of_summer_time(tmp_path):
    times = ["23:30:00", "01:30:00", "02:30:00", "02:55:00", "02:05:00", "03:30:00"]
    folder_of(tmp_path, {"hr.json": fitbit_answer("2025-10-25", [(time, 60) for time in times])})
    recording = read(tmp_path / "hr.json", time_zone="Europe/Berlin")
    assert recording.start.isoformat() == "2025-10-25T23:30:00+02:00"
    assert_signal(
        recording, "heart_rate", [60 * minutes for minutes in (0, 120, 180, 205, 215, 300)], [60] * 6
    )


def test_answers_about_today_take_their_dates_from_their_names(tmp_path):
    answer = fitbit_answer("today", [("23:00:00", 61)])
    folder_of(tmp_path, dict.fromkeys(["2025-03-14.json", "2025-03-15.json", "today.json"], answer))
    assert_signal(read(tmp_path, time_zone="UTC"), "heart_rate", [0, 86400], [61, 61])
    with pytest.raises(RecordingError, match="has no date"):
        read(tmp_path / "today.json")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DAYS[DAY][:-20], "cut short"),
        (DAYS[DAY].replace("03/14", "14/03"), "reading 1"),
        (FITBIT_STEPS, "reading 1"),
        ("[" * 100_000, "not JSON"),
    ],
    ids=["cut", "day first", "steps", "nested"],
)
def test_a_bad_day_is_refused_by_name(text, cause, tmp_path):
    with pytest.raises(RecordingError, match=f"{DAY}.*{cause}"):
        read(folder_of(tmp_path, {DAY: text}))
