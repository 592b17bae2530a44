import numpy as np
import pytest

from benchmarks import ichi14
from edgesleep.errors import RecordingError
from edgesleep.formats import read, read_cohort
from edgesleep.formats.tables import folder
from edgesleep.formats.tables.writer import write
from edgesleep.samples import CHUNK_TYPES
from tests.formats.rows import rows

COUNTS = "time,counts\n0,1\n"


@pytest.mark.parametrize("signal", CHUNK_TYPES)
def test_what_is_written_reads_back_exactly(tmp_path, signal):
    kind, rng = CHUNK_TYPES[signal], np.random.default_rng(0)
    chunk = kind.of(np.cumsum(rng.random(50)), rng.normal(size=(50, *kind.sample_shape)))
    first = read(write([chunk[:20], chunk[20:]], tmp_path / "a", {0: "W", 2: "R"}))
    second = read(write(first, tmp_path / "b"))
    assert rows(second, signal) == np.column_stack([chunk.time, chunk.values]).tolist()
    assert second.hypnogram() == {0: "W", 2: "R"}


def test_one_file_is_read_alone(night):
    recording = read(night("s1_a", counts=COUNTS, rr="time,rr\n1,800\n") / "rr.csv")
    assert (recording.name, recording.signals, recording.hypnogram()) == ("s1_a", {"rr"}, None)


def test_file_names_may_differ_in_case_spaces_and_units(night):
    path = night(**{"Heart Rate (bpm)": "time,bpm\n0,60\n", "COUNTS.csv": COUNTS, "._rr": "\0", "notes": "x"})
    assert read(path).signals == {"heart_rate", "counts"}


def test_rival_files_are_refused(night):
    with pytest.raises(RecordingError, match=r"both counts \(1\)\.csv and counts \(2\)\.csv"):
        read(night(**{"counts (1)": COUNTS, "counts (2)": COUNTS}))


def test_a_cohort_is_sorted_and_skips_other_entries(night):
    for name in ("b", "a_2", "a_1", ".trash"):
        night(f"cohort/{name}", counts=COUNTS)
    night("cohort/figures", notes="x")
    assert [each.name for each in read_cohort(night("cohort", subjects="x"))] == ["a_1", "a_2", "b"]


def test_large_nights_of_a_cohort_stay_on_disk(night, monkeypatch):
    monkeypatch.setattr(folder, "_KEEP_BYTES", 0)
    path = night("cohort/a_1", counts=COUNTS, hypnogram="time,stage\n0,R\n")
    (lazy,) = read_cohort(path.parent)
    assert (lazy.subject, lazy.start, lazy.signals, lazy.hypnogram()) == ("a", None, {"counts"}, {0: "R"})
    night("cohort/a_1", counts="time,counts\n0,7\n")
    assert rows(lazy, "counts") == [[0, 1]]  # the night in use is not parsed again
    assert read_cohort(path.parent)[0].signals == {"counts"}
    assert rows(lazy, "counts") == [[0, 7]]


@pytest.mark.parametrize(
    ("reader", "path", "message"),
    [
        (read, "cohort", "this is a cohort"),
        (read, "empty", "not a recording"),
        (read, "absent", "no such file"),
        (read, "cohort/a/hypnogram.csv", "not a signal file"),
        (read_cohort, "cohort/a", "a single recording"),
        (read_cohort, "cohort/a/counts.csv", "not a folder"),
        (read_cohort, "empty", "no recordings"),
        (read_cohort, "absent", "no such file"),
    ],
)
def test_the_wrong_kind_of_path_is_explained(night, tmp_path, reader, path, message):
    night("cohort/a", counts=COUNTS, hypnogram="")
    night("empty")
    with pytest.raises(RecordingError, match=message):
        reader(tmp_path / path)


def test_a_real_cohort_reads_as_numpy_reads_it(data):
    nights = read_cohort(data / "slpdb")
    assert len(nights) > len({each.subject for each in nights})
    for each in nights:
        expected = np.loadtxt(data / "slpdb" / each.name / "rr.csv", delimiter=",", skiprows=1)
        assert rows(each, "rr") == expected.tolist()


def test_an_ichi14_night_is_held_at_100_hz_from_its_first_label(tmp_path):
    coded = [(0, 0, 0), (5, 160, 6), (25.005, 96, 2), (55, 128, 7), (94, 128, 7)]
    fields = [("t", "f8"), *((name, "u1") for name in ("d", "x", "y", "z", "gt"))]
    np.save(tmp_path / "p08a.npy", np.array([(t / 86400, 100, x, 128, 0, gt) for t, x, gt in coded], fields))
    (recording,) = ichi14.cohort(tmp_path)
    samples = rows(recording, "acceleration")
    assert (recording.subject, len(samples), recording.hypnogram()) == ("p08", 9000, {0: "W", 1: "N2"})
    assert samples[2000:2002] == [[20, 1, 0, -4], [20.01, -1, 0, -4]]
