import pickle
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from datetime import date, datetime, time

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal, Recording

from edgesleep import RecordingError, read
from edgesleep.cli import main
from edgesleep.formats import read_cohort

START = datetime(1989, 4, 24, 16, 13)


def wave(label, unit="uV", rate=100, peak=50.0, seconds=90):
    values = peak * np.sin(2 * np.pi * 0.25 * np.arange(rate * seconds) / rate)
    return EdfSignal(values, rate, label=label, physical_dimension=unit)


def save(path, signals=None, stages=None, start=START, **more):
    path.parent.mkdir(exist_ok=True)
    Edf(
        [wave("EEG Fpz-Cz")] if signals is None else signals,
        recording=Recording(startdate=start.date() if isinstance(start, datetime) else None),
        starttime=start.time() if isinstance(start, datetime) else start,
        annotations=stages and [EdfAnnotation(*stage) for stage in stages],
        **more,
    ).write(path)
    return path


def whole(recording):
    (block,) = recording.blocks(1e6)
    return {chunk.signal: chunk for chunk in block}


def test_channels_are_found_by_label_and_brought_to_our_units(tmp_path):
    signals = [
        wave("EMG Leg", peak=1),
        wave("O1-A2", peak=1),
        wave("C3-A2", "mV", peak=0.05),
        wave("LOC", "V", peak=0.0002),
        wave("EMG1", rate=200, peak=9),
        wave("EKG", peak=1500),
        wave("Thorax", "", 10, 3),
        *(wave(f"Accel {axis}", "mg", 25, peak) for axis, peak in (("Z", 300), ("X", 100), ("Y", 200))),
    ]
    night = read(save(tmp_path / "no suffix", signals))
    chunks = whole(night)
    assert chunks.pop("acceleration").values.max(axis=0) == pytest.approx([0.1, 0.2, 0.3], rel=1e-3)
    peaks = {signal: chunk.values.max() for signal, chunk in chunks.items()}
    assert peaks == pytest.approx({"eeg": 50, "eog": 200, "emg": 9, "ecg": 1.5, "respiration": 3}, rel=1e-3)
    assert (night.start, night.hypnogram()) == (START.astimezone(), None)
    assert night.notes[-1] == "channels passed over: EMG Leg, O1-A2"


def test_blocks_are_whole_across_stretches_and_after_pickling(tmp_path):
    signal = wave("EEG", seconds=1400)
    night = read(save(tmp_path / "a.edf", [signal], data_record_duration=7))
    pickled = pickle.dumps(night)
    assert len(pickled) < 2000
    blocks = [chunk for (chunk,) in pickle.loads(pickled).blocks()]
    assert [len(chunk) for chunk in blocks] == [3000] * 46 + [2000]
    np.testing.assert_allclose(np.concatenate([c.values for c in blocks]), signal.data)
    np.testing.assert_array_equal(np.concatenate([c.time for c in blocks]), np.arange(140_000) / 100)


def test_a_discontinuous_file_keeps_its_gap(tmp_path):
    path = save(tmp_path / "a.edf", stages=[(0, 30, "Sleep stage W")], data_record_duration=30)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+60\x14\x14", b"+90\x14\x14"))
    assert [chunk.time[0] for (chunk,) in read(path).blocks()] == [0, 30, 90]


def test_channels_can_be_named_and_the_choice_is_told(tmp_path, capsys):
    signals = [wave("EEG Fpz-Cz"), wave("EEG Pz-Oz", peak=7), wave("EMG submental", rate=1), wave("EOG")]
    path = save(tmp_path / "a.edf", signals)
    chunks = whole(read(path, channels={"eeg": "eeg pz-oz", "eog": ""}))
    assert (list(chunks), chunks["eeg"].values.max()) == (["eeg"], pytest.approx(7))
    main(["beats", str(path), "--channel", "eeg=EEG Pz-Oz"])
    told = capsys.readouterr().err
    assert "took eeg from 'EEG Pz-Oz', eog from 'EOG'" in told
    assert "left out emg 'EMG submental': it is sampled at 1 Hz" in told


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ({"eeg": "C3"}, "no channel 'C3'; it has 'A', 'B'"),
        ({"eeg": "B"}, "unit '%' cannot be converted"),
        ({"acceleration": "A"}, "needs 3 labels"),
        ({"spo2": "B"}, "not 'spo2'"),
        ({}, "no usable channel among 'A', 'B'"),
    ],
)
def test_a_channel_that_cannot_be_had_is_explained(tmp_path, channels, cause):
    with pytest.raises(RecordingError, match=cause):
        read(save(tmp_path / "a.edf", [wave("A"), wave("B", "%")]), channels=channels)


def test_stages_come_from_the_files_own_annotations(tmp_path):
    stages = [(0, None, "Sleep stage W"), (5, 3, "Arousal"), (60, 30, "Sleep stage 4"), (90, 30, "Movement")]
    assert read(save(tmp_path / "a.edf", stages=stages)).hypnogram() == {0: "W", 1: "W", 2: "N3"}


@pytest.mark.parametrize("starts", [(START, START.replace(minute=14)), (time(23, 59, 30), time(0, 0, 30))])
def test_a_sibling_is_aligned_by_its_start(tmp_path, starts):
    save(tmp_path / "SC4001EC-Hypnogram.edf", [], [(0, 30, "Sleep stage R")], starts[1])
    save(tmp_path / "SC4001E0-PSG.edf", start=starts[0])
    assert read(tmp_path).hypnogram() == {2: "R"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("hypnogram.csv", "time,stage\n0,R\n30,N1\n"),
        ("a_hypnogram.csv", "time,stage\n1989-04-24T16:13:00,R\n1989-04-24T16:13:30,N1\n"),
        ("Hypnogram_a.txt", "[Hypnogram]\r\n" + "".join(f"{n}\r\n" for n in "544444333332") + "-1\r\n" * 6),
    ],
)
def test_stages_come_from_a_text_file_beside_it(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read(save(tmp_path / "a.edf")).hypnogram() == {0: "R", 1: "N1"}


def test_a_cohort_holds_files_or_folders_and_knows_sleep_edf_subjects(tmp_path):
    for name in ("SC4001E0-PSG.edf", "SC4002E0-PSG.edf", "SC4011E0-PSG.edf", "p_1/night.edf"):
        save(tmp_path / name)
    save(tmp_path / "SC4002EC-Hypnogram.edf", [], [(0, 30, "Sleep stage 2")])
    (tmp_path / "hypnogram.csv").write_text("time,stage\n0,R\n")
    found = [(night.subject, night.hypnogram()) for night in read_cohort(tmp_path)]
    assert found == [("SC400", None), ("SC400", {0: "N2"}), ("SC401", None), ("p", None)]


def test_a_file_cut_short_is_read_as_far_as_it_goes(tmp_path, caplog):
    path = save(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-250])
    assert len(whole(read(path))["eeg"]) == 8800
    assert "88 of its 90 data records" in caplog.text


def test_damage_gives_our_error_or_none(tmp_path):
    path = save(tmp_path / "a.edf", [wave("EEG", seconds=2)], [(0, 30, "Sleep stage W")])
    sound = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for size in (0, 100, 300, 800):
        path.write_bytes(sound[:size])
        with pytest.raises(RecordingError, match=r"a\.edf"):
            read(path)
    for at in range(160, len(sound), 4):
        for junk in (b"0   ", b"-1  ", b"\xff\0x\x14"):
            path.write_bytes(sound[:at] + junk + sound[at + 4 :])
            with suppress(RecordingError):
                night = read(path)
                assert list(night.blocks())
                night.hypnogram()


def test_edfio_is_not_imported_until_it_is_needed():
    code = "import sys, edgesleep.cli.options.reading; sys.exit('edfio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_real_sleep_edf_hypnogram(tmp_path, data):
    name = "SC4001EC-Hypnogram.edf"
    (tmp_path / name).symlink_to(data / "exports/sleep-edf" / name)
    stages = read(save(tmp_path / "SC4001E0-PSG.edf")).hypnogram()
    assert Counter(stages.values()) == {"W": 1997, "N1": 58, "N2": 250, "N3": 101 + 119, "R": 125}


def test_the_real_dreams_excerpt(data):
    night = read(data / "exports/dreams/excerpt3.edf")
    assert night.notes[0] == (
        "took eeg from 'C3-A1', eog from 'EOG2-A1', emg from 'EMG1', ecg from 'ECG', respiration from 'VTH'"
    )
    assert (night.start.date(), len(whole(night)["eeg"])) == (date(2003, 11, 17), 1800 * 50)
    stages = night.hypnogram()
    assert (len(stages), stages[0], set(stages.values())) == (60, "N1", {"W", "N1", "N2", "N3"})


@pytest.mark.parametrize(
    ("labels", "taken"), [(["V5", "aVF"], "V5"), (["I", "II"], "II"), (["V1", "ECG"], "ECG")]
)
def test_a_lead_s_name_is_an_ecg(tmp_path, labels, taken):
    night = read(save(tmp_path / "a.edf", [wave(label, "mV") for label in labels]))
    assert night.notes[0] == f"took ecg from {taken!r}"


def test_the_zone_and_stage_numbers_reach_the_file_and_its_hypnogram(tmp_path):
    (tmp_path / "a-hypnogram.csv").write_text("time,stage\n1989-04-24 16:13:00,0\n1989-04-24 16:13:30,5\n")
    night = read(save(tmp_path / "a.edf"), time_zone="Asia/Tokyo", stage_numbers="rk")
    assert night.start.isoformat() == "1989-04-24T16:13:00+09:00"
    assert night.hypnogram() == {0: "W", 1: "R"}


def test_a_hypnogram_given_as_the_recording_is_called_one(tmp_path):
    with pytest.raises(RecordingError, match="only annotations"):
        read(save(tmp_path / "a-Hypnogram.edf", [], [(0, 30, "Sleep stage W")]))
