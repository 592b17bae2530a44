import csv
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep.errors import RecordingError
from edgesleep.formats import read, read_cohort
from tests.formats.wearables.exports import E4, START, UNIX, assert_signal, folder_of, signals, zip_of


def assert_session(recording):
    assert recording.start == START
    xyz = [[0, 0, 1], [-0.5, 0.25, 0.75], [1 / 64, -2, 127 / 64]]
    assert_signal(recording, "acceleration", [0, 1 / 32, 2 / 32], xyz)
    assert_signal(recording, "heart_rate", [10, 11, 12, 13], [61, 60.5, 60.25, 59.75])
    assert_signal(recording, "rr", [12.5, 13.5, 300.25], [984.375, 1000, 750])


def test_a_real_session_equals_a_plain_reading(data):
    folder = data / "exports" / "empatica"
    acc, hr, ibi = (
        list(csv.reader((folder / f"{n}.csv").read_text().splitlines())) for n in ("ACC", "HR", "IBI")
    )
    recording = read(folder)
    assert recording.start.timestamp() == 1680686620
    assert_signal(recording, "acceleration", np.arange(117_156) / 32, np.array(acc[2:], float) / 64)
    assert_signal(recording, "heart_rate", 10 + np.arange(len(hr) - 2), [float(bpm) for (bpm,) in hr[2:]])
    beats = np.array(ibi[1:], float)
    assert_signal(recording, "rr", beats[:, 0], beats[:, 1] * 1000)
    assert (len(beats), round(beats[-1, 0])) == (570, 3643)


@pytest.mark.parametrize(
    "pack",
    [
        lambda path: folder_of(path, E4),
        lambda path: zip_of(path / "1741993200_A01234.zip", E4),
        lambda path: zip_of(
            path / "a.zip", {f"{top}{n}": E4[n] for n in E4 for top in ("s/", "__MACOSX/s/._")}
        ),
    ],
)
def test_a_session_has_each_file_at_its_own_start_and_names_the_rest(pack, tmp_path):
    recording = read(pack(tmp_path))
    assert_session(recording)
    assert recording.notes == ("files passed over: EDA.csv, tags.csv",)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: "sep=,\nNight two\n\n" + text,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(".000000", "").replace(", ", ",").rstrip(),
        lambda text: text.replace(f"{UNIX}.000000", "2025-03-14 23:00:00"),
    ],
)
def test_a_session_that_was_saved_again_and_renamed_reads_the_same(save, tmp_path):
    assert_session(read(folder_of(tmp_path, {f"S02_{name}": save(text) for name, text in E4.items()})))


def test_one_file_is_read_alone_and_names_its_companions(tmp_path):
    recording = read(folder_of(tmp_path, E4) / "HR.csv")
    assert (recording.signals, recording.start) == ({"heart_rate"}, START + timedelta(seconds=10))
    assert "ACC.csv, IBI.csv; name the folder" in recording.notes[0]


def test_the_files_of_several_people_are_a_cohort(tmp_path):
    folder_of(tmp_path, {"ann_IBI.csv": E4["IBI.csv"], "bob_HR.csv": E4["HR.csv"]})
    assert [night.subject for night in read_cohort(tmp_path)] == ["ann", "bob"]
    with pytest.raises(RecordingError, match="holds 2 E4 sessions"):
        read(zip_of(tmp_path / "all.zip", {f"{who}/{name}": E4[name] for who in "ab" for name in E4}))


def test_an_empty_file_and_a_cut_line_are_named(tmp_path):
    recording = read(folder_of(tmp_path, {"ACC.csv": E4["ACC.csv"] + "12,-", "IBI.csv": ""}))
    assert len(signals(recording)["acceleration"][0]) == 3
    assert recording.notes == (
        "passed over the last line of ACC.csv, which looks cut off",
        "files passed over: IBI.csv, which has no samples",
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,2,3\n1,x,3\n", "line 4: 'x' is not a number"),
        ("1,2\n", "line 3: 2 cells"),
        ("0.1,0,0.98\n", "1/64 g"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(rows, cause, tmp_path):
    with pytest.raises(RecordingError, match=rf"ACC\.csv.*{cause}"):
        read(folder_of(tmp_path, {"ACC.csv": f"{UNIX},{UNIX},{UNIX}\n32,32,32\n{rows}"}))


def test_a_start_that_a_spreadsheet_rounded_is_refused(tmp_path):
    with pytest.raises(RecordingError, match="lacks an E4's start time"):
        read(folder_of(tmp_path, {"beats.csv": "1.74E+09, IBI\n1.5,0.9\n2.4,0.9\n"}) / "beats.csv")


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.integers(-128, 127)] * 3), min_size=1, max_size=30))
def test_any_samples_come_back(tmp_path, rows):
    text = f"{UNIX},{UNIX},{UNIX}\n32,32,32\n" + "".join(f"{x},{y},{z}\n" for x, y, z in rows)
    recording = read(folder_of(tmp_path, {"ACC.csv": text}))
    assert_signal(recording, "acceleration", np.arange(len(rows)) / 32, np.array(rows) / 64)
