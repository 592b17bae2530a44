import pickle
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesleep.cli import main
from edgesleep.errors import RecordingError
from edgesleep.formats import read, read_cohort
from tests.wfdb_records import NORMAL, NOTE, annotations, lay_out, record


def samples(recording):
    (block,) = recording.blocks(1e9)
    return {chunk.signal: chunk for chunk in block}


@pytest.mark.parametrize("name", ["a.hea", "a.dat", "a", "."])
def test_a_record_is_read_by_any_of_its_names(tmp_path, name):
    night = read(lay_out(tmp_path, record("a")) / name)
    assert night.signals == {"ecg", "eeg"}
    assert night.start.replace(tzinfo=None) == datetime(1989, 7, 20, 1, 5, 30)
    assert night.hypnogram() == {0: "W", 1: "N3", 3: "R"}


def test_samples_are_calibrated_and_unbroken_across_stretches(tmp_path):
    frames = 150_700
    got = samples(pickle.loads(pickle.dumps(read(lay_out(tmp_path, record("a", frames)) / "a"))))
    np.testing.assert_allclose(got["ecg"].time, np.arange(frames) / 250)
    np.testing.assert_allclose(got["ecg"].values, np.arange(frames) % 1000 / -500)
    np.testing.assert_allclose(got["eeg"].values, (np.arange(frames) % 1000 - 10) / 2)


def test_a_channel_can_be_named(tmp_path):
    night = read(lay_out(tmp_path, record("a")) / "a", channels={"eog": "eeg (c4-a1)", "ecg": ""})
    assert night.signals == {"eog"}


def test_a_chest_lead_is_an_ecg(tmp_path):
    files = record("a")
    files["a.hea"] = files["a.hea"].replace(b"ECG", b"V5")
    assert "ecg from 'V5'" in read(lay_out(tmp_path, files) / "a").notes[0]


def test_a_folder_of_records_is_a_cohort_whose_parts_share_a_subject(tmp_path):
    nights = read_cohort(lay_out(tmp_path, record("slp01a") | record("slp01b") | record("slp03")))
    assert [night.subject for night in nights] == ["slp01", "slp01", "slp03"]


def test_beats_stand_in_for_a_missing_signal_file(tmp_path):
    (lay_out(tmp_path, record("a")) / "a.dat").unlink()
    rr = samples(read(tmp_path / "a.hea"))["rr"]
    assert (rr.time.tolist(), rr.values.tolist()) == ([1.0, 1.9], [800, 900])
    marks = [(0, NOTE, "## time resolution: 1000"), (0, NOTE, "## odd"), (5, NORMAL, ""), (705, NORMAL, "")]
    (tmp_path / "a.ecg").write_bytes(annotations(marks))
    assert samples(read(tmp_path / "a.hea"))["rr"].values.tolist() == [700]
    (tmp_path / "a.ecg").unlink()
    with pytest.raises(RecordingError, match=r"a\.dat is missing"):
        read(tmp_path / "a.hea")


def test_a_signal_file_cut_short_is_read_as_far_as_it_goes(tmp_path, caplog):
    files = record("a")
    files["a.dat"] = files["a.dat"][:403]
    assert len(samples(read(lay_out(tmp_path, files) / "a"))["ecg"]) == 100
    assert "100 of its 500" in caplog.text


def test_paths_are_only_ever_files_beside_the_header(tmp_path):
    files = record("a")
    assert len(samples(read(lay_out(tmp_path / "x::y [1]*", files) / "a"))["ecg"]) == 500
    files["a.hea"] = files["a.hea"].replace(b"a.dat", b"../a.dat")
    with pytest.raises(RecordingError, match="beside the header"):
        read(lay_out(tmp_path, files) / "a")


@settings(max_examples=80)
@given(
    name=st.sampled_from(["a.hea", "a.hea", "a.st", "a.ecg"]),
    at=st.integers(0, 130),
    cut=st.integers(0, 12),
    junk=st.binary(max_size=4) | st.text("0123456789 x+:/.-\n", max_size=6).map(str.encode),
)
def test_damage_gives_our_error_or_a_recording(tmp_path_factory, name, at, cut, junk):
    files = record("a")
    files[name] = files[name][:at] + junk + files[name][at + cut :]
    if name == "a.ecg":
        del files["a.dat"]
    with suppress(RecordingError):
        night = read(lay_out(tmp_path_factory.mktemp("damaged"), files) / "a.hea")
        assert {chunk.signal for block in night.blocks(1e9) for chunk in block} == night.signals
        assert set((night.hypnogram() or {}).values()) <= {"W", "N1", "N2", "N3", "R"}


def test_a_matrix_begins_with_the_values_in_its_records_header(data):
    got = samples(read(data / "exports/slpdb/slp41m.mat"))
    assert {len(chunk) for chunk in got.values()} == {15000}
    first = {"ecg": 73 / -500, "eeg": 463 / -25.68, "eog": 219 / -2.86, "emg": -1358 / -23.72}
    assert {s: chunk.values[0] for s, chunk in got.items()} == pytest.approx(
        first | {"respiration": 28 / 1213}
    )


def test_a_real_record_replays(data, capsys):
    assert main(["replay", str(data / "mitdb/101.hea"), "--json"]) == 0
    assert "ecg from 'MLII'" in capsys.readouterr().err


def test_the_start_is_in_the_named_zone(tmp_path):
    night = read(lay_out(tmp_path, record("a")) / "a", time_zone="Asia/Tokyo")
    assert night.start.isoformat() == "1989-07-20T01:05:30+09:00"
