"""Nothing is passed over or guessed in silence."""

import os
import random
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest

from edgesleep.cli import main
from edgesleep.errors import RecordingError
from edgesleep.formats import read, read_cohort
from tests.formats.actigraphs import actiware, awd
from tests.formats.contract import written
from tests.formats.rows import rows

PULSE = "time,bpm\n0,61\n5,60\n"


def test_columns_and_files_that_are_not_read_are_named_on_stderr(night, capsys):
    counts = "time,counts,lux,hr\n" + "".join(f"{30 * n},0,3,60\n" for n in range(30))
    path = night(counts=counts, hypnogram="time,stage\n0,W\n", temperature="time,c\n0,30\n")
    (path / "README.txt").touch()
    assert main(["replay", str(path)]) == 0
    told = capsys.readouterr().err
    assert "night: columns of counts.csv passed over: lux, hr\n" in told
    assert "night: files passed over: temperature.csv\n" in told


def test_a_table_that_is_read_whole_has_no_notes(tmp_path):
    text = "Date,Time,Pulse Rate (bpm),stage\n14.03.2025,23:00:00,61,W\n"
    recording = read(written("a.csv", text)(tmp_path))
    assert (rows(recording, "heart_rate"), recording.notes) == ([[0, 61]], ())


def test_a_cohort_names_what_is_no_recording(night, caplog):
    night("cohort/ann", heart_rate=PULSE)
    night("cohort/bob", export=PULSE, diary="slept well")
    path = night("cohort", subjects="name\nann\n", sleep="In Bed Time,Out Bed Time,Efficiency\n")
    assert [each.notes for each in read_cohort(path)] == [(), ("files passed over: diary.csv",)]
    assert "sleep.csv: this is a summary of sleep periods" in caplog.text
    assert "cohort: files passed over: subjects.csv\n" in caplog.text


def test_a_title_s_start_and_an_unknown_maker_s_counts_are_named(tmp_path):
    recording = read(written("a.csv", "Acme band\nStart,14.03.2025 23:00\n\ntime,counts\n0,4\n")(tmp_path))
    assert "--count-scale other" in recording.notes[0]
    assert "'Start,14.03.2025 23:00' above them was passed over" in recording.notes[1]


def test_a_maker_s_file_is_not_taken_for_a_plain_table(night, monkeypatch):
    assert read(night(counts=awd([5, 0, 12]))).count_scale == "other"
    with pytest.raises(RecordingError, match=r"counts\.csv: its format is AWD; .*name the file itself"):
        read(night(heart_rate=PULSE))
    out, into = os.pipe()
    with os.fdopen(out) as stdin:
        with os.fdopen(into, "wb") as pipe:
            pipe.write(actiware([1, 2, 3]).encode())
        monkeypatch.setattr(sys, "stdin", stdin)
        with pytest.raises(RecordingError, match="its format is Actiware CSV; it cannot come through a pipe"):
            read("-")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"PK\x03\x04" + bytes(40) + b"\n" + PULSE.encode(), "a zip archive"),
        (b"SQLite format 3\0" + bytes(100), "an SQLite database"),
        (b"\x89PNG\r\n\x1a\n" + bytes(20), "an image"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"such as \.xls"),
        (b"%PDF-1.4\n1 0 obj\n", "a PDF"),
        (random.Random(0).randbytes(3000).replace(b"\0", b"a"), "binary, of no known format"),
        (b"\x01\x02\x03\x04" * 40_000, "binary, of no known format"),
        (b"\x01\x02\x03" * 50 + b"\nhr\n\x04", "binary, of no known format"),
        (bytes(500), "binary, of no known format"),
        (b'[{"when": 1}]', "JSON"),
        (b"<?xml version='1.0'?><a/>", "XML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_table_is_named_and_not_asked_for_columns(tmp_path, content, name):
    with pytest.raises(RecordingError, match=name) as error:
        read(written("export.dat", content)(tmp_path))
    assert "--column" not in str(error.value)


def minutes(first, count):
    return [datetime.fromisoformat(first) + timedelta(minutes=n) for n in range(count)]


def table(times):
    return "time,hr\n" + "".join(f"{time},60\n" for time in times)


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
@pytest.mark.parametrize(
    ("times", "ran_on"),
    [
        (minutes("2025-03-30 01:00", 180), True),
        (minutes("2025-03-30 01:00", 60) + minutes("2025-03-30 03:00", 120), False),
        (minutes("2025-10-26 01:00", 180), True),
        (minutes("2025-10-26 01:00", 120) + minutes("2025-10-26 02:00", 60), False),
    ],
    ids=["spring ignored", "spring followed", "autumn ignored", "autumn followed"],
)
def test_no_hour_is_lost_or_added_when_the_clocks_change(tmp_path, berlin, zone, times, ran_on):
    recording = read(written("a.csv", table(times))(tmp_path), time_zone=zone)
    assert [time for time, _ in rows(recording, "heart_rate")] == np.arange(0, 180 * 60, 60).tolist()
    assert any("summer time" in note for note in recording.notes) == ran_on


def test_unsorted_rows_in_the_skipped_hour_are_refused(tmp_path):
    path = written("a.csv", table(minutes("2025-03-30 01:00", 180)[::-1]))(tmp_path)
    with pytest.raises(RecordingError, match=r"line 62: .*summer time skips"):
        read(path, time_zone="Europe/Berlin")


@pytest.mark.parametrize("days", [("11-04-2022", "11-05-2022"), ("04-11-2022", "05-11-2022")])
def test_days_that_follow_on_settle_the_day_and_the_month(tmp_path, days):
    path = written("a.csv", table([f"{days[0]} 23:59:00", f"{days[1]} 00:00:00"]))(tmp_path)
    assert read(path, time_zone="UTC").start.isoformat() == "2022-11-04T23:59:00+00:00"
