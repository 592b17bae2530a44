"""Actical, ActTrust and MotionWatch, and the clocks of ActiLife's tables."""

import csv
import random
import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from edgesleep.formats.actigraphy import motionwatch
from tests.formats.actigraphs import START, actical, actilife_title, acttrust, motionware, mtn
from tests.formats.rows import rows

TABLES = [actical, acttrust, motionware]


@pytest.fixture
def load(tmp_path):
    def load(content, time_zone="UTC", **keywords):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "file", time_zone=time_zone, **keywords)

    return load


def in_epochs(counts, step_s):
    """Each count spread over its seconds, and those added up in thirties."""
    seconds = np.repeat(np.array(counts, float) / step_s, step_s)
    return seconds[: len(seconds) // 30 * 30].reshape(-1, 30).sum(axis=1)


def assert_holds(recording, counts, step_s, start):
    expected, found = in_epochs(counts, step_s), np.array(rows(recording, "counts"))
    assert len(found) == round(len(counts) * step_s / 30)
    assert found[:, 0].tolist() == [30 * i for i in range(len(found))]
    np.testing.assert_allclose(found[: len(expected), 1], expected, atol=1e-5)
    assert (recording.start, recording.count_scale) == (start.replace(tzinfo=UTC), "other")


def column(text, delimiter, place):
    return [
        float(row[place])
        for row in csv.reader(text.split("\n"), delimiter=delimiter)
        if row and row[0][:1].isdigit()
    ]


@pytest.mark.parametrize(
    ("name", "plainly", "number", "step_s", "start", "unread"),
    [
        ("actical/Actical.csv", lambda text: column(text, ",", 5), 501, 60, datetime(2021, 5, 13), "Steps"),
        (
            "acttrust/test_sample_atr.txt",
            lambda text: column(text, ";", 6),
            5760,
            60,
            datetime(1918, 1, 1, 9),
            "LIGHT",
        ),
        (
            "motionwatch/test_sample.mtn",
            lambda text: re.findall(r"\d+", re.search(r'"text">([^<]*)', text)[1]),
            5978,
            5,
            datetime(2018, 5, 23, 17, 30),
            "Light",
        ),
    ],
)
def test_real_exports(data, name, plainly, number, step_s, start, unread):
    path = data / "exports" / name
    counts, recording = plainly(path.read_text("utf-8")), read(path, time_zone="UTC")
    assert len(counts) == number
    assert_holds(recording, counts, step_s, start)
    assert unread in " ".join(recording.notes)


@pytest.mark.parametrize("write", [*TABLES, mtn])
def test_any_epoch_separator_and_date_order_comes_back(load, write):
    chance = random.Random(1)
    for _ in range(25):
        step_s = chance.choice([15, 30, 60] if write is actical else [1, 2, 5, 10, 15, 30, 60])
        counts = [chance.choice([0, chance.randrange(9000)]) for _ in range(240 // step_s)]
        start = START.replace(month=chance.randint(1, 12), day=chance.randint(1, 27))
        if write is mtn:
            text = mtn(counts, step_s, start)
        else:
            dates = chance.choice(["%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y"])
            text = write(counts, step_s, dates, start).replace(",", chance.choice(",;\t"))
        assert_holds(load(text.replace("\n", chance.choice(["\n", "\r\n"]))), counts, step_s, start)


@pytest.mark.parametrize("write", [*TABLES, mtn])
def test_damage_never_gives_a_traceback(load, write):
    chance, sound = random.Random(2), write([5, 0, 12, 40, 7, 9], 15).encode()
    for _ in range(80):
        place = chance.randrange(len(sound))
        junk = chance.choice([chance.randbytes(2), b"inf", b"1e999", b"-", b'"', b"\n", b",", b"9" * 30])
        with suppress(RecordingError):
            rows(load(sound[:place] + chance.choice([b"", junk + sound[place + 1 :]])), "counts")


def test_actical_epochs_that_begin_within_a_minute(load):
    start = START.replace(second=30)
    assert_holds(load(actical([1, 2, 3, 4, 5, 6], 15, start=start)), [1, 2, 3, 4, 5, 6], 15, start)


def test_actical_counts_are_told_from_intensity_in_any_order(load):
    text = "\n".join(",".join(line.split(",")[::-1]) for line in actical([5, 6, 7]).split("\n"))
    assert_holds(load(text), [5, 6, 7], 30, START)


def test_acttrust_off_the_wrist_has_no_counts(load):
    recording = load(acttrust([5, 6, 7], off_wrist=[1]))
    np.testing.assert_equal(rows(recording, "counts"), [[0, 5], [30, np.nan], [60, 7]])
    assert rows(recording, "contact") == [[30, 0]]


def test_acttrust_rows_with_a_press_of_the_button_stay_in_their_epochs(load):
    text = acttrust([1, 2, 3, 4, 5, 6], 60).replace(",MS,", ",EVENT,")
    text = re.sub(r"(23:59|00:02):00,0", r"\1:26,1", text)
    assert_holds(load(text), [1, 2, 3, 4, 5, 6], 60, START)


def test_acttrust_without_its_report_or_with_another_measure(load):
    table = acttrust([5, 6, 7]).split("+\n")[-1]
    assert_holds(load(table), [5, 6, 7], 30, START)
    assert_holds(
        load(table.replace("DATE/TIME", "DATE,TIME").replace("2025 ", "2025,")), [5, 6, 7], 30, START
    )
    assert_holds(load(table, columns={"counts": "ZCM"}), [9, 9, 9], 30, START)
    assert load(table).notes == (
        "counts from the column PIM",
        "columns passed over: MS, TEMPERATURE, PIMn, ZCM",
    )


def test_a_date_that_could_be_either_is_the_makers_or_is_refused(load):
    noon = START.replace(hour=12)
    assert "read as dmy" in load(acttrust([1, 2], start=noon)).notes[-1]
    assert load(acttrust([1, 2], start=noon), date_order="mdy").start.month == 4
    with pytest.raises(RecordingError, match="--date-order"):
        load(motionware([1, 2], start=noon))


@pytest.mark.parametrize("write", TABLES)
@pytest.mark.parametrize("start", [datetime(2025, 3, 29, 23), datetime(2025, 10, 25, 23)])
def test_a_clock_that_ignores_summer_time_loses_no_hour(load, write, start):
    recording = load(write([2] * 480, 60, start=start), "Europe/Berlin")
    assert rows(recording, "counts") == [[30 * i, 1] for i in range(960)]
    assert "summer time" in recording.notes[-1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<motionfile>", '<!DOCTYPE m [<!ENTITY a "1,1,">]><motionfile>', "document type"),
        ("</motionfile>", "", "not a whole MotionWatch file"),
        (">motion<", ">heat<", "no channel of motion"),
        ("StartTime", "Other", "no StartTime"),
        ('"text"', '"base64"', "export them as CSV"),
        ("<epoch>30", "<epoch>300", "300 s apart"),
        ("<epoch>30", "<epoch>0", "epoch of 0 s"),
    ],
)
def test_a_motionwatch_file_that_cannot_be_read_says_why(load, old, new, cause):
    with pytest.raises(RecordingError, match=cause):
        load(mtn([1, 2]).replace(old, new))


@pytest.mark.parametrize(("limit", "cause"), [("MAX_BYTES", "MiB"), ("MAX_ELEMENTS", "XML elements")])
def test_motionwatch_limits(load, monkeypatch, limit, cause):
    monkeypatch.setattr(motionwatch, limit, 10)
    with pytest.raises(RecordingError, match=cause):
        load(mtn([1, 2]))


@pytest.mark.parametrize(
    ("period", "headings"),
    [("00:00:01", "axis1,axis2,axis3"), ("00:00:00", "Accelerometer X,Accelerometer Y,Accelerometer Z")],
)
@pytest.mark.parametrize(("hour", "taken_for"), [(23, "local"), (22, "UTC")])
def test_actilife_times_with_z_are_local_if_the_header_says_so(load, period, headings, hour, taken_for):
    table = "".join(f"2025-03-04T{hour}:59:{second:02}Z,1,2,2\n" for second in range(40))
    recording = load(f"{actilife_title(period)}TimeStamp,{headings}\n{table}", "Europe/Berlin")
    assert recording.start.isoformat() == "2025-03-04T23:59:00+01:00"
    assert f"read as {taken_for}" in recording.notes[0]


def test_a_real_table_whose_local_times_end_in_z(data):
    path = data / "exports/actigraph-raw/ActiGraph13_timestamps_headers.csv"
    recording = read(path, time_zone="America/Chicago")
    assert recording.start.isoformat() == "2017-09-12T15:00:00-05:00"
    assert recording.notes[1] == "columns passed over: steps, vm"
