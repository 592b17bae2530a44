import re
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep.errors import RecordingError
from edgesleep.formats import read
from edgesleep.formats.text import decoding
from tests.formats.rows import rows

CLEAN = "time,rr_ms\n0.5,990\n1.5,1002\n2.25,750\n"
EXPECTED = [[0.5, 990], [1.5, 1002], [2.25, 750]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Größe\n" + GERMAN.replace("1002", "1\xa0002")).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line ending": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 999,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": 'time,rr_ms\n"0,5",990\n"1,5",1002\n"2,25",750\n',
    "thousands points": GERMAN.replace("1002", "1.002"),
    "thousands commas": CLEAN.replace("1002", '"1,002"'),
    "quotes": re.sub(r"[\w.]+", r'"\g<0>"', CLEAN),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "headings": CLEAN.replace("time,rr_ms", " Time (s) , RR-Interval [ms]"),
    "units row": "time,rr\n[ms],ms\n500,990\n1500,1002\n2250,750\n",
    "milliseconds": "time_ms,rr\n500,990\n1500,1002\n2250,750\n",
    "order and extras": ',rr_ms,note,time\n0,990,"a, b",0.5\n1,1002,"two\nlines",1.5\n2,750,,2.25\n',
    "title and blank rows": "sep=,\nExport of time and rr\n,\n" + CLEAN.replace("990\n", "990\n\n,\n") + "\n",
    "joined files": CLEAN.replace("990\n", "990\n\ufefftime,rr_ms\n# resumed\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(night, form):
    assert rows(read(night(rr=SAVED[form])), "rr") == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time;rr\n1;990\n2;1.002\n", [[1, 990], [2, 1002]]),
        ('time,rr\n1,990\n2,"1,002"\n', [[1, 990], [2, 1002]]),
        ("time;rr\n1.756;990\n2.596;840\n", [[1.756, 990], [2.596, 840]]),
        ("time;rr\n1,756;990\n2,596;840\n", [[1.756, 990], [2.596, 840]]),
    ],
)
def test_three_digits_after_a_mark_are_judged_by_their_column(night, text, expected):
    assert rows(read(night(rr=text)), "rr") == expected


def test_gaps_and_repeats_are_passed_on(night):
    found = rows(read(night(rr="time,rr\n3,800\n1,\n2,N/A\n3,800\n4,#DIV/0!\n")), "rr")
    np.testing.assert_array_equal(found, [[1, np.nan], [2, np.nan], [3, 800], [3, 800], [4, np.nan]])


@pytest.mark.parametrize("tail", ["3", "3.1,", "3.1,8", "3.1,81", '3.1,"812'])
def test_a_last_line_cut_short_is_left_out_with_a_warning(night, caplog, tail):
    assert rows(read(night(rr=CLEAN + tail)), "rr") == EXPECTED
    assert "line 5" in caplog.text


def test_a_last_number_with_fewer_decimals_than_the_rest_is_cut(night):
    assert rows(read(night(counts="time,counts\n0,1.5\n30,0.0\n60,98")), "counts") == [[0, 1.5], [30, 0]]


def test_a_small_last_count_is_kept(night):
    assert rows(read(night(counts="time,counts\n0,500\n30,700\n60,3")), "counts")[-1] == [60, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "3,abc\n", "line 5: rr_ms 'abc' is not a number"),
        (CLEAN + "3,1_0\n", "line 5: rr_ms '1_0' is not a number"),
        (CLEAN + "3,5,800\n", "line 5: '3,5,800' has 3 cells"),
        (CLEAN + "3\n4,800\n", "line 5: '3' has 1 cells"),
        ('time,rr,note\n1,800,"open\n2,800,\n', "line 2: .* quote that never closes"),
        ("time\trr\n1,756\t990\n", "line 2: time '1,756' may hold a decimal comma"),
        ("time,pulse\n1,2\n", "line 1: .* has no column rr_ms"),
        ("time,rr,RR\n1,2,3\n", "more than one column is named rr_ms"),
        ("1,800\n", "line 1: expected the header time,rr_ms"),
        ("time,rr_ms\n", "no row"),
        ("", "is empty"),
        ("PK\3\4\0\0workbook.xml", "not a text file"),
        pytest.param("x" * 2_000_000, "line 1: longer than", id="endless line"),
    ],
)
def test_damage_is_refused_with_its_place_and_cause(night, text, message):
    with pytest.raises(RecordingError, match=rf"rr\.csv.*{message}"):
        read(night(rr=text))


def test_rows_and_line_numbers_carry_across_blocks(night, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_CHARS", 50)
    text = "time,rr,note\n" + "".join(f'{i},{800 + i},"a\nb"\n' for i in range(100))
    assert rows(read(night(rr=text)), "rr") == [[i, 800 + i] for i in range(100)]
    with pytest.raises(RecordingError, match="line 202: rr_ms 'x'"):
        read(night(rr=text + "100,x,\n"))


_PIECES = [bytes([byte]) for byte in b'\0\xff\n\r\t ,;."-:9eTZ#'] + [
    b"1e308", b"-1e308", b"inf", b"nan", b"9" * 20, b"0001-01-01T00:00", b"9999-12-31T23:59-12", b"time",
]  # fmt: skip
_STAMPS = [
    ["0", "30", "60"],
    ["1740868200000", "1740868230000", "1740868260000"],
    ["2025-03-01T23:30:00", "2025-03-01 23:30:30+01:00", "13/03/2025 11:31:00 PM"],
]


@settings(max_examples=500)
@given(
    st.sampled_from(_STAMPS),
    st.sampled_from(["counts", "hypnogram"]),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 25), st.sampled_from(_PIECES)), max_size=4),
)
def test_damaged_input_gives_only_our_error(stamps, victim, edits):
    files = {
        "counts": bytearray(("time,counts\n" + "".join(f"{t},1.5\n" for t in stamps)).encode()),
        "hypnogram": bytearray(("time,stage\n" + "".join(f"{t},N2\n" for t in stamps)).encode()),
    }
    for place, length, piece in edits:
        files[victim][place : place + length] = piece
    with tempfile.TemporaryDirectory() as folder, suppress(RecordingError):
        for stem, content in files.items():
            Path(folder, f"{stem}.csv").write_bytes(content)
        recording = read(folder)
        assert recording.signals == {"counts"}
        assert set(recording.hypnogram().values()) <= {"N2"}
