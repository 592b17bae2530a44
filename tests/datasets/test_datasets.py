import json
from functools import cache

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal
from hypothesis import given
from hypothesis import strategies as st

from edgesleep.cli import main
from edgesleep.datasets.known import DATASETS, credit_of, parse_sums
from edgesleep.formats import read, read_cohort
from tests.wfdb_records import lay_out, record

SLPDB = record("slp01a") | record("slp32") | {"RECORDS": b"slp01a\nslp32\n"}


def fetch(site, output, name="slpdb"):
    return main(["datasets", "download", name, "--output", str(output), "--url", site.url])


def convert(name, source, output):
    return main(["datasets", "convert", name, str(source), "--output", str(output)])


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


@cache
def motion(start_s, stop_s):
    """A wrist at 10 Hz that is still but for a shake from 300 to 330 s."""
    time = np.arange(start_s * 10, stop_s * 10) / 10
    shake = 0.5 * np.sin(2 * np.pi * time) * (time // 30 == 10)
    return "".join(f"{t} {x:.3f} 0 1\n" for t, x in zip(time.tolist(), shake.tolist(), strict=True)).encode()


def watch_night(subject, stop_s):
    return {
        f"motion/{subject}_acceleration.txt": motion(-30, stop_s),
        f"heart_rate/{subject}_heartrate.txt": "".join(f"{t},60\n" for t in range(92, 9000, 5)).encode(),
        f"labels/{subject}_labeled_sleep.txt": "".join(f"{30 * i} {i % 6}\n" for i in range(300)).encode(),
    }


@pytest.mark.parametrize("words", [["--json"], ["list", "--json"], ["--json", "list"]])
def test_the_list_has_each_licence(capsys, words):
    assert main(["datasets", *words]) == 0
    listed = {each["name"]: each["licence"] for each in json.loads(capsys.readouterr().out)}
    assert listed == dict.fromkeys(("sleep-accel", "slpdb", "sleep-edf"), "ODC-By 1.0") | {
        "mmash": "ODbL 1.0"
    }


def test_slpdb_becomes_a_credited_cohort_without_its_signal_files(site, tmp_path, capsys):
    site.publish("slpdb", SLPDB | {"../slp99.hea": b"x", "/slp98.hea": b"x"})
    assert fetch(site, tmp_path) == 0
    assert len(site.asked) == 7
    nights = read_cohort(tmp_path / "slpdb")
    assert [(night.name, night.subject) for night in nights] == [("slp01_a", "slp01"), ("slp32", "slp32")]
    assert nights[0].hypnogram() == {0: "W", 1: "N3", 3: "R"}
    assert table(tmp_path / "slpdb/slp32/rr.csv").tolist() == [[1.0, 800], [1.9, 900]]
    assert "Ichimaru" in credit_of(tmp_path / "slpdb")
    assert "ODC-By" in capsys.readouterr().out


@pytest.mark.parametrize("ranges", [True, False])
def test_a_broken_download_is_resumed(site, tmp_path, ranges):
    site.publish("slpdb", SLPDB)
    site.ranges, site.most_bytes = ranges, 10
    assert fetch(site, tmp_path) == 1
    assert not list(tmp_path.rglob("slp0*"))
    site.most_bytes = None
    assert fetch(site, tmp_path) == 0
    assert ("slp01a.ecg", 30 if ranges else 10) == site.asked[5]
    assert site.asked[6] == ("slp01a.hea", 0)
    assert (tmp_path / "downloads/slpdb/slp01a.ecg").read_bytes() == SLPDB["slp01a.ecg"]


@pytest.mark.parametrize("part", [SLPDB["slp32.st"], b"wrong", b"too long" * 99])
def test_a_leftover_part_is_finished_or_replaced(site, tmp_path, part):
    site.publish("slpdb", SLPDB)
    assert fetch(site, lay_out(tmp_path, {"downloads/slpdb/.slp32.st.part": part})) == 0
    assert (tmp_path / "downloads/slpdb/slp32.st").read_bytes() == SLPDB["slp32.st"]


def test_a_file_with_the_wrong_checksum_is_not_kept(site, tmp_path, capsys):
    site.publish("slpdb", SLPDB)
    site.files["/files/slpdb/1.0.0/slp32.st"] = b"other"
    assert fetch(site, tmp_path) == 1
    assert "slp32.st: its SHA-256" in capsys.readouterr().err
    assert not list(tmp_path.rglob("*slp32.st*"))


def test_a_missing_dataset_is_reported(site, tmp_path, capsys):
    assert fetch(site, tmp_path) == 1
    assert "answered 404" in capsys.readouterr().err


def test_nothing_of_the_users_is_overwritten(site, tmp_path):
    site.publish("slpdb", SLPDB)
    own = dict.fromkeys(("slpdb/CREDIT.md", "slpdb/slp32/rr.csv"), b"mine")
    assert fetch(site, lay_out(tmp_path, own)) == 0
    own["downloads/slpdb/slp32.st"] = b"mine"
    assert fetch(site, lay_out(tmp_path, {"downloads/slpdb/slp32.st": b"mine"})) == 1
    assert {name: (tmp_path / name).read_bytes() for name in own} == own


@pytest.mark.parametrize(
    "damage", [{"slp01a.st": SLPDB["slp01a.st"][:-3]}, {"SHA256SUMS.txt": b"0" * 64 + b" slp01a.st\n"}]
)
def test_a_damaged_night_leaves_nothing_and_spares_the_rest(tmp_path, damage):
    assert convert("slpdb", lay_out(tmp_path / "copy", SLPDB | damage), tmp_path) == 1
    assert {path.name for path in (tmp_path / "slpdb").iterdir()} == {"CREDIT.md", "slp32"}


def test_a_watch_night_spans_the_epochs_that_have_everything(site, tmp_path, capsys):
    site.publish("sleep-accel", watch_night(1, 7500) | watch_night(2, 600) | {"steps/1_steps.txt": b"0,0\n"})
    assert fetch(site, tmp_path, "sleep-accel") == 0
    assert "2: left out: only 17 epochs" in capsys.readouterr().err
    (night,) = read_cohort(tmp_path / "sleep-accel")
    assert [night.hypnogram().get(epoch) for epoch in (0, 2, 3, 246, 247)] == ["N3", "R", "W", "N3", None]
    counts = table(tmp_path / "sleep-accel/1/counts.csv")
    assert (len(counts), counts[:7, 1].sum(), counts[counts[:, 1].argmax(), 0]) == (247, 0, 210)
    assert table(tmp_path / "sleep-accel/1/heart_rate.csv")[0].tolist() == [2, 60]


def test_sleep_edf_keeps_each_pair_together(site, tmp_path):
    eeg = EdfSignal(np.sin(np.arange(6000)), 100, label="EEG Fpz-Cz", physical_dimension="uV")
    stages = Edf([], annotations=[EdfAnnotation(0, 60, "Sleep stage 4")])
    files = {"SC4001E0-PSG": Edf([eeg]), "SC4001EC-Hypnogram": stages}
    site.publish("sleep-edfx", {f"sleep-cassette/{name}.edf": edf.to_bytes() for name, edf in files.items()})
    assert fetch(site, tmp_path, "sleep-edf") == 0
    (night,) = read_cohort(tmp_path / "sleep-edf")
    assert (night.name, night.subject, night.hypnogram()) == ("SC4001", "SC400", {0: "N3", 1: "N3"})


@given(
    st.lists(st.sampled_from(["../", "/", "./", "\\", "C:", "\n", "motion/", "1_heartrate.txt", "slp01.st"]))
)
def test_no_listed_name_leads_out_of_the_folder(parts):
    for dataset in DATASETS.values():
        names = parse_sums(f"{'a' * 64} {''.join(parts)}".encode(), dataset.files)
        assert set(names) <= {"motion/1_heartrate.txt", "slp01.st"}


def test_real_files_give_the_reference_cohorts_night(data, tmp_path):
    """The real motion file is not at hand, so a still wrist stands in for it."""
    real = data / "exports/sleep-accel"
    files = {path.relative_to(real): path.read_bytes() for path in real.glob("*/46343_*")}
    files["motion/46343_acceleration.txt"] = motion(0, 16980)
    assert convert("sleep-accel", lay_out(tmp_path / "copy", files), tmp_path) == 0
    ours, theirs = tmp_path / "sleep-accel/46343", data / "sleep-accel/46343"
    assert read(ours).hypnogram() == read(theirs).hypnogram()
    np.testing.assert_allclose(table(ours / "heart_rate.csv"), table(theirs / "heart_rate.csv"), atol=0.011)
