import io
import shlex
import zipfile
from functools import cache

import numpy as np
import pytest

from edgesleep.cli import main
from edgesleep.datasets.convert import unpack
from edgesleep.datasets.known import DATASETS, credit_of, description_of
from edgesleep.datasets.mmash import in_bed_span
from edgesleep.formats import read, read_cohort
from tests.wfdb_records import lay_out

SLEEP = ",In Bed Date,In Bed Time,Out Bed Date,Out Bed Time\n"


@cache
def user(folder="user_1", nights="0,1,23:30,1,00:30\n1,9,00:40,9,01:30\n"):
    """From 20:30 to 02:00. The wrist is still in bed after 23:40, and from 20:40 to 21:05."""
    seconds = np.arange(19800)
    minute = seconds // 60
    moving = ~(((minute >= 190) & (minute < 300)) | ((minute >= 10) & (minute < 35)))
    moving[245 * 60] = True  # while out of bed, so that the wrist counts as worn
    stamps = [f"{1 + s // 86400},{s // 3600 % 24:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds + 73800]
    rows = zip(moving * 40, stamps, strict=True)
    files = {
        "Actigraph.csv": ",Axis1,HR,Vector Magnitude,day,time\n"
        + "".join(f"0,0,60,{n},{at}\n" for n, at in rows),
        "RR.csv": ",ibi_s,day,time\n" + "".join(f"0,1.0,{at}\n" for at in stamps),
        "Activity.csv": ",Activity,Start,End,Day\n0,0,22:00,22:10,1\n1,2,22:30,23:00,1\n2,0,23:30,,1\n",
        "sleep.csv": SLEEP + nights,
    }
    return {f"{folder}/{name}": text.encode() for name, text in files.items()}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as file:
        for name, member in files.items():
            file.writestr(name, member)
    return content.getvalue()


def convert(source, output):
    return main(["datasets", "convert", "mmash", str(source), "--output", str(output)])


def test_a_download_gives_a_model_labelled_night_and_the_hours_out_of_bed(site, tmp_path, capsys):
    files = user("DataPaper/user_1") | user("DataPaper/user_11", "")
    site.publish("mmash", {"MMASH.zip": zipped(files), "LICENSE.txt": b"x"})
    assert main(["datasets", "download", "mmash", "--output", str(tmp_path), "--url", site.url]) == 0
    assert [name for name, _ in site.asked] == ["SHA256SUMS.txt", "MMASH.zip"]
    assert "user11: left out: it has no in-bed times" in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"downloads", "mmash", "mmash-up", "mmash-morning"}

    (night,) = read_cohort(tmp_path / "mmash")
    assert (night.name, night.subject, night.signals) == ("user1_night", "user1", {"counts", "rr"})
    stages = "".join(night.hypnogram()[epoch] for epoch in range(240))
    assert (stages[:18], stages[70:120], stages[120:140], stages[140:]) == (
        "W" * 18,
        "S" * 50,
        "W" * 20,
        "S" * 100,
    )
    counts = np.loadtxt(tmp_path / "mmash/user1_night/counts.csv", delimiter=",", skiprows=1)
    assert counts[19:21].tolist() == [[570, 1200], [600, 0]]

    up = {each.name: each.hypnogram() for each in read_cohort(tmp_path / "mmash-up")}
    assert up == {
        "user1_day1": dict.fromkeys([*range(20), *range(70, 120)], "W"),
        "user1_evening": dict.fromkeys([*range(60), *range(80, 240)], "W"),
    }
    (morning,) = read_cohort(tmp_path / "mmash-morning")
    assert morning.hypnogram() == dict.fromkeys(range(240, 300), "W")  # after the whole 2 h in bed
    assert description_of(tmp_path / "mmash") == {"model_labelled": True}
    assert description_of(tmp_path / "mmash-up")["subjects_of"] == "mmash"
    assert "Open Database License" in credit_of(tmp_path / "mmash-up")


def test_the_span_in_bed_goes_by_the_clock(tmp_path):
    folder = lay_out(tmp_path, user()) / "user_1"
    assert in_bed_span(folder, read(folder)) == (3 * 3600, 5 * 3600)


@pytest.mark.parametrize("folder", ["user_1", "DataPaper/user_1"])
def test_a_folder_is_converted_and_only_what_is_lacking_is_made_again(tmp_path, capsys, folder):
    source = lay_out(tmp_path / "copy", user(folder))
    assert convert(source, tmp_path) == convert(source, tmp_path) == 0
    assert "1 already there" in capsys.readouterr().out
    (own := tmp_path / "mmash/user1_night/rr.csv").write_text("mine")
    (tmp_path / "mmash-up").rename(tmp_path / "gone")
    assert convert(source, tmp_path) == 0
    assert (own.read_text(), len(read_cohort(tmp_path / "mmash-up"))) == ("mine", 2)


def test_only_the_wanted_members_are_unpacked(tmp_path):
    strays = dict.fromkeys(("../user_2/RR.csv", "DataPaper/../../user_3/RR.csv", "user_1/saliva.csv"), b"x")
    lay_out(tmp_path, {"a.zip": zipped(strays | {"user_1/RR.csv": b"x"})})
    unpack(tmp_path / "a.zip", DATASETS["mmash"].files, tmp_path / "in/out")
    assert list(tmp_path.rglob("*.csv")) == [tmp_path / "in/out/user_1/RR.csv"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"MMASH.zip": b"not a zip"}, "MMASH.zip: it cannot be unpacked"),
        ({"MMASH.zip": zipped({"other.csv": b""})}, "MMASH.zip: no files of mmash"),
        ({"MMASH.zip": zipped({"user_1/RR.csv": bytes(2001)})}, "far more than the dataset holds"),
        ({"MMASH.zip": zipped({"user_1/RR.csv": b"x"}, zipfile.ZIP_BZIP2)}, "unusual compression"),
        ({"MMASH.zip": zipped({}), "SHA256SUMS.txt": b"0" * 64 + b" MMASH.zip\n"}, "its SHA-256"),
    ],
)
def test_a_bad_archive_is_refused_and_leaves_nothing(tmp_path, capsys, monkeypatch, files, message):
    monkeypatch.setattr("edgesleep.datasets.convert._MOST_BYTES", 2000)
    assert convert(lay_out(tmp_path / "copy", files) / "MMASH.zip", tmp_path / "out") == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("out/*"))


def test_a_bad_time_is_named_by_its_place_in_the_archive(tmp_path, capsys):
    lay_out(tmp_path, {"MMASH.zip": zipped(user(nights="0,1,late,2,01:00\n"))})
    assert convert(tmp_path, tmp_path / "out") == 1
    assert "MMASH.zip/user_1/sleep.csv, line 2: 'late' is not a time of day" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "given"),
    [("evaluate", "my copy/DataPaper"), ("train", "my copy"), ("train", "MMASH.zip"), ("evaluate", ".")],
)
def test_training_on_the_published_files_names_the_conversion(command, given, tmp_path, monkeypatch, capsys):
    files = {"DataPaper/user_1/RR.csv": b",ibi_s,day,time\n0,1.0,1,10:00:00\n0,1.0,1,10:00:01\n"}
    lay_out(tmp_path / "my copy", files)
    (tmp_path / "MMASH.zip").write_bytes(zipped(files))
    monkeypatch.chdir(tmp_path)
    assert main([command, given, *(["--output", "m.onnx"] if command == "train" else [])]) == 1
    advised = capsys.readouterr().err.split("`")[1]
    assert shlex.split(advised) == ["edgesleep", "datasets", "convert", "mmash", given, "--output", "DIR"]
