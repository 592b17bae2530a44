import gzip
import os
import pickle
import re
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep.errors import RecordingError
from edgesleep.formats import read, read_cohort
from edgesleep.formats.tables import signal_files
from edgesleep.formats.text import decoding, spool
from edgesleep.recording import as_they_come
from tests.formats.rows import rows

MIXED = (
    "time,ecg,hr,rr\n1741993199000000000,-0.1,,\n1741993199500000000,0.9,60,990\n1741993200000000000,0.2,,\n"
)
LOGGER = (
    "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]\n"
    "2025-03-14T23:00:00.000;599616000000000000;10;-20;1000\n"
    "2025-03-14T23:00:00.090;599616000020000000;11;-20;1000\n"
    "2025-03-14T23:00:00.090;599616000040000000;12;-20;1000\n"
)
LIST = "800\n1010\n750\n900\n"
BEATS = [[0.8, 800], [1.81, 1010], [2.56, 750], [3.46, 900]]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="export.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [MIXED, MIXED.rstrip(), gzip.compress(MIXED[:40].encode()) + gzip.compress(MIXED[40:].encode())],
    ids=["plain", "unended", "gzip"],
)
def test_each_signal_of_a_mixed_table_has_its_own_rows(saved, content):
    night = read(saved(content, "s1_a.csv.gz"))
    assert (night.name, night.start.timestamp()) == ("s1_a", 1741993199)
    assert rows(night, "ecg") == [[0, -0.1], [0.5, 0.9], [1, 0.2]]
    assert (rows(night, "heart_rate"), rows(night, "rr")) == ([[0.5, 60]], [[0.5, 990]])


def test_sensor_logger_is_timed_by_the_strap_and_dated_by_the_phone(saved):
    saved(LOGGER, "Polar_H10_0A1B_20250314_230000_ACC.txt")
    saved("Phone timestamp;RR-interval [ms]\n2025-03-14T23:00:01.5;800\n", "Polar_H10_0A1B_20250314_RR.txt")
    ecg = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n2025-03-14T23:00:02;5996e14;0;-98\n"
    night = read(saved(ecg, "Polar_H10_0A1B_20250314_230000_ECG.txt").parent, time_zone="Asia/Tokyo")
    assert night.start.isoformat() == "2025-03-14T23:00:00+09:00"
    assert rows(night, "acceleration") == [
        [0, 0.01, -0.02, 1],
        [0.02, 0.011, -0.02, 1],
        [0.04, 0.012, -0.02, 1],
    ]
    assert (rows(night, "rr"), rows(night, "ecg")) == ([[1.5, 800]], [[2, -0.098]])


@pytest.mark.parametrize(
    "text",
    [
        LIST,
        "RR\n" + LIST,
        "Export of one night\n\n" + LIST,
        LIST.replace("1010", '"1,010"'),
        LIST.replace("\n", ",\n"),
        "0,8\n1,01\n0,75\n0,9\n",
        "RR (s)\n0,8\n1,01\n0,75\n0,9\n",
        "0.8,800\n1.81,1010\n2.56,750\n3.46,900\n",
        "800,0.8\n1010,1.81\n750,2.56\n900,3.46\n",
        "800\t800\n1810\t1010\n2560\t750\n3460\t900\n",
    ],
)
def test_a_plain_list_of_intervals_is_recognised(saved, text):
    found = np.array(rows(read(saved(text)), "rr"))
    found[found[:, 1] < 10, 1] *= 1000  # as the monitor does
    np.testing.assert_allclose(found, BEATS)


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        (
            "When,Lead\n0,100\n10,200\n",
            {"columns": {"time": "when", "ecg": "Lead"}, "units": {"time": "ms", "ecg": "µV"}},
        ),
        ("0,7,0.1\n0.01,7,0.2\n", {"columns": {"time": "1", "ecg": "3"}}),
        ("ECG (µV)\n100\n200\n", {"rate_hz": 100}),
        ("time,ecg\n23:59:59.99,0.1\n00:00:00,0.2\n", {}),
    ],
)
def test_options_say_what_the_table_does_not(saved, text, keywords):
    night = read(saved(text), **keywords)
    assert (night.start, rows(night, "ecg")) == (None, [[0, 0.1], [0.01, 0.2]])


@pytest.mark.parametrize(("order", "day"), [("dmy", "03/11/2024"), ("mdy", "11/3/24"), ("ymd", "24-11-03")])
def test_a_date_column_and_a_zone_carry_time_through_the_repeated_hour(saved, order, day):
    times = ("01:59:30", "01:00:00", "01:20:00", "02:00:00")
    path = saved("Date;Time;HR\n" + "".join(f"{day};{time};60,5\n" for time in times))
    night = read(path, date_order=order, time_zone="America/New_York")
    assert night.start.isoformat() == "2024-11-03T01:59:30-04:00"
    assert rows(night, "heart_rate") == [[0, 60.5], [30, 60.5], [1230, 60.5], [3630, 60.5]]


def test_minute_counts_are_shared_between_epochs(saved):
    assert rows(read(saved("time,counts\n0,10\n60,4\n")), "counts") == [[0, 5], [30, 5], [60, 2], [90, 2]]


def test_a_later_date_settles_the_day_and_the_month(saved):
    text = "time,hr\n12/03/2025 23:59:59,60\n13/03/2025 00:00:00,60\n"
    assert read(saved(text)).start.month == 3


@pytest.mark.parametrize(("scheme", "stages"), [("aasm", "W R"), ("rk", "W N3"), ("dreams", "N3 R")])
def test_stage_numbers_need_their_scheme(saved, scheme, stages):
    path = saved("time,counts,stage\n0,1,0\n30,1,4\n60,1,-1\n")
    with pytest.raises(RecordingError, match=r"line 2: .*--stage-numbers"):
        read(path).hypnogram()
    assert read(path, stage_numbers=scheme).hypnogram() == dict(enumerate(stages.split()))


def test_a_cohort_of_tables_has_hypnograms_beside_them(saved):
    saved("time,counts\n0,1\n", "a.csv")
    saved("time,stage\n0,R\n", "a_hypnogram.csv")
    saved("time,stage\n0,W\n", "hypnogram.csv")
    saved("subject,hr\na,60\n", "subjects.csv")
    cohort = read_cohort(saved(LIST, "b.txt").parent)
    assert {night.name: night.hypnogram() for night in cohort} == {"a": {0: "R"}, "b": None}


@pytest.mark.parametrize(
    ("content", "keywords", "message"),
    [
        ("x,y,z\n0,0,1\n", {}, "--column time=HEADING.*--rate"),
        ("0,60\n5,61\n10,62\n", {}, "--column"),
        ("0\n1\n2\n2\n1\n", {}, "not a signal file"),
        ("steps\n" + LIST, {}, "not a signal file"),
        ("time,hr\n03/04/2025 23:00:00,60\n", {}, "line 2: .*--date-order"),
        (LOGGER.replace("mg", "dps"), {}, "not acceleration"),
        (MIXED, {"columns": {"counts": "steps"}}, "no column steps"),
        (MIXED, {"time_zone": "Mars"}, "--time-zone"),
        (MIXED, {"units": {"ecg": "g"}}, "--unit ecg"),
        pytest.param(gzip.compress(MIXED.encode())[:-9], {}, "cut short", id="cut gzip"),
        pytest.param(gzip.compress(b"time,hr\n" + b"\0" * 2**25), {}, "unpacks to over", id="bomb"),
        pytest.param(MIXED + "1" * 70_000 + "\n" + MIXED, {}, "line 5: longer than", id="long line"),
    ],
)
def test_what_cannot_be_told_is_refused_with_its_remedy(saved, content, keywords, message):
    with pytest.raises(RecordingError, match=message):
        read(saved(content), **keywords)


def test_standard_input_is_read_as_it_arrives(monkeypatch):
    out, into = os.pipe()
    with os.fdopen(out) as stdin, os.fdopen(into, "wb", buffering=0) as pipe:
        monkeypatch.setattr(sys, "stdin", stdin)
        pipe.write(b"time;hr\n0;60\n1;61\n2;62\n3;6")
        night = read("-")
        blocks = as_they_come(night, 600)
        assert next(blocks)[0].bpm.tolist() == [60, 61, 62]
        pipe.write(b"3\n4.125;64\n")
        assert next(blocks)[0].time.tolist() == [3, 4.125]
        pipe.close()
        assert list(blocks) == []
    with pytest.raises(RecordingError, match="only once"):
        list(night.blocks())


@pytest.mark.parametrize("iso", [False, True])
def test_a_large_shuffled_table_is_parsed_once_and_comes_out_sorted(saved, monkeypatch, iso):
    monkeypatch.setattr(decoding, "BLOCK_CHARS", 2000)
    monkeypatch.setattr(signal_files, "BATCH_ROWS", spool.INDEX_STEP * 2)
    rng = np.random.default_rng(0)
    steps = rng.permutation(np.r_[0:4000, 100:200])
    values = [f"{value:.{i % 9}f}" for i, value in enumerate(rng.normal(0, 50, 4000))]
    stamps = np.datetime64("2025-03-14T23:59:00.000") + steps * 125 if iso else 1741996740 + steps / 8
    text = "time,ecg\n" + "".join(f"{t},{values[i]}\n" for t, i in zip(stamps, steps, strict=True))
    night = read(path := saved(text), time_zone="UTC")
    expected = [[i / 8, float(values[i])] for i in sorted(steps)]
    assert rows(pickle.loads(pickle.dumps(night)), "ecg") == expected
    path.unlink()
    assert (night.start.isoformat(), rows(night, "ecg")) == ("2025-03-14T23:59:00+00:00", expected)


@pytest.mark.parametrize("cell", ["1.2.3", "1-2", "-.", "1_0", "1,2"])
def test_damage_in_a_later_block_is_placed(saved, monkeypatch, cell):
    monkeypatch.setattr(decoding, "BLOCK_CHARS", 50)
    with pytest.raises(RecordingError, match=f"line 42: .*{re.escape(cell)}"):
        read(saved("time,hr\n" + "1,60\n" * 40 + f"2,{cell}\n" + "3,60\n" * 20))


def test_the_real_h10_files_read_as_numpy_reads_them(data):
    path = data / "exports/polar/h10_ecg.csv"
    table, night = np.genfromtxt(path, delimiter=",", skip_header=1), read(path)
    for signal, column in zip(("ecg", "heart_rate", "rr"), table.T[1:], strict=True):
        assert [row[1] for row in rows(night, signal)] == column[~np.isnan(column)].tolist()
    path = data / "exports/polar/h10_rr_no_header.csv"
    assert rows(read(path), "rr") == np.loadtxt(path, delimiter=",").tolist()


_PIECES = [bytes([byte]) for byte in b'\0\xff\n\r\t ,;."-:9eTZ#'] + [
    b"1e308",
    b"inf",
    b"nan",
    b"9" * 20,
    b"rr",
]
_FILES = [
    MIXED,
    LOGGER,
    LIST,
    "Date,Time,counts,stage\n" + "14.03.2025,23:00:00,1,W\n" * 3,
    "t,hr\n1:00:00,6\n",
]


@settings(max_examples=600, derandomize=True)
@given(
    st.sampled_from([*(text.encode() for text in _FILES), gzip.compress(MIXED.encode(), mtime=0)]),
    st.sampled_from([70, 1 << 20]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 25), st.sampled_from(_PIECES)), max_size=4),
)
def test_damaged_input_gives_only_our_error(clean, block, edits):
    content = bytearray(clean)
    for place, length, piece in edits:
        content[place % len(clean) : place % len(clean) + length] = piece
    with (
        tempfile.TemporaryDirectory() as folder,
        pytest.MonkeyPatch.context() as patch,
        suppress(RecordingError),
    ):
        patch.setattr(decoding, "BLOCK_CHARS", block)
        Path(folder, "export.csv").write_bytes(content)
        night = read(Path(folder, "export.csv"))
        assert {chunk.signal for chunks in night.blocks() for chunk in chunks} <= night.signals
        night.hypnogram()


@pytest.mark.parametrize(
    "text",
    [
        LIST.replace("\n", " ms\n"),
        "RR\n800ms\n1,010 ms\n750 ms\n900 ms\n",
        "RR (s)\n800 ms\n1.01 s\n0.75\n0.9\n",
        LIST + "Total 3460",
        "beat,rr\n1,800\n2,1010\n3,750\n4,900\nTotal,3460\nMean,865\n",
        "sleeper,rr\nMax,800\nMax,1010\nMax,750\nMax,900\n",
        "\uff10\uff0e\uff18\n1.01\n0.75\n0.9\n",
    ],
    ids=["units", "thousands", "mixed units", "total", "total in a spare column", "Max", "full width"],
)
def test_a_list_as_people_type_it(saved, text):
    found = np.array(rows(read(saved(text)), "rr"))
    np.testing.assert_allclose(found[:, 0], np.array(BEATS)[:, 0])


def test_a_cell_in_another_quantity_s_unit_is_refused(saved):
    with pytest.raises(RecordingError, match="line 3: bpm '61 ms' is not a number"):
        read(saved("time,hr\n0,60 bpm\n5,61 ms\n"))


@pytest.mark.parametrize("day", ["2025-03-14", "14.03.2025"])
def test_milliseconds_after_a_colon_are_kept(saved, day):
    night = read(saved(f"time,ecg\n{day} 23:00:00:000,1\n{day} 23:00:00:020,2\n{day} 23:00:00:740,3\n"))
    assert rows(night, "ecg") == [[0, 1], [0.02, 2], [0.74, 3]]


def test_a_damaged_first_row_is_not_passed_over_in_silence(saved, caplog):
    read(saved("0,6O\n5,61\n10,62\n", "1_heartrate.txt"))
    assert "line 1: took '0,6O' for a title" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [("hello\n", "expected rows of time,bpm"), ("1,60\n2,3,4\n3,60\n", "but the first row has 2")],
)
def test_a_format_with_no_header_is_not_asked_for_one(saved, text, message):
    with pytest.raises(RecordingError, match=message):
        read(saved(text, "1_heartrate.txt"))
