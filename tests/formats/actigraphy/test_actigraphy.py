import gzip
import pickle
import random
from datetime import datetime

import numpy as np
import pytest

from edgesleep import score
from edgesleep.errors import RecordingError
from edgesleep.formats import read
from edgesleep.formats.actigraphy.count_epochs import in_epochs
from edgesleep.formats.text import decoding
from edgesleep.samples import Counts
from tests.formats.actigraphs import LANGUAGES, START, actilife_rows, actilife_title, actiware, agd, awd
from tests.formats.rows import rows

RAW = actilife_title("00:00:00")
XYZ = "Accelerometer X,Accelerometer Y,Accelerometer Z\n"
SEVENS = [[0, 7], [30, 14], [60, 0], [90, 2100]]
TEXTS = {
    "awd": awd([7, "14 M", "0 , 3.5", 2100]),
    "actiware": actiware([7, 14, 0, 2100], "fr"),
    "dated": actilife_rows([1, 2, 0, 300]),
    "titled": actilife_title() + actilife_rows([1, 2, 0, 300]),
    "undated": actilife_title() + "Steps,Vector Magnitude\n0,7\n0,14\n0,0\n0,2100\n",
    "bare": actilife_title() + "2,3,6,9\n4,6,12,9\n0,0,0,9\n600,900,1800,9\n",
}
SAVINGS = {
    "clean": str.encode,
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "windows": lambda text: text.replace(",", ";").encode("cp1252"),
    "tabs": lambda text: text.replace(",", "\t").replace("\n", "\r").encode("utf-8-sig"),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "title": lambda text: f"Exported 2025-06-20\n\n{text}".encode(),
    "capitals": lambda text: text.upper().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def load(tmp_path):
    def load(content, **keywords):
        path = tmp_path / "export.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **keywords)

    return load


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", TEXTS)
def test_each_format_reads_the_same_however_it_was_saved(load, kind, saving):
    recording = load(SAVINGS[saving](TEXTS[kind]))
    assert rows(recording, "counts") == SEVENS
    assert recording.start.replace(tzinfo=None) == START
    assert recording.count_scale == ("other" if kind in ("awd", "actiware") else "actigraph")


@pytest.mark.parametrize("step_s", [1, 7, 10, 20, 45, 60])
def test_plain_counts_keep_their_total(night, step_s):
    counts = np.random.default_rng(step_s).integers(0, 99, 60)
    text = "time,counts\n" + "".join(f"{i * step_s},{count}\n" for i, count in enumerate(counts))
    time, found = np.array(rows(read(night(counts=text)), "counts")).T
    assert found.sum() == pytest.approx(counts.sum())
    assert 30 % (time[1] - time[0]) == 0


@pytest.mark.parametrize("size", [1, 3, 4])
def test_an_interval_is_shared_by_its_overlap_wherever_the_stretches_end(size):
    counts = Counts([0, 45, 90, 135], [90, 45, 0, 9])
    stretches = in_epochs(([counts[i : i + size]] for i in range(0, 4, size)), 45)
    assert [count for (chunk,) in stretches for count in chunk.counts] == [60, 45, 30, 0, 3, 6]


def test_a_plain_file_takes_its_scale_from_the_user(night):
    assert read(night(counts="time,counts\n0,1\n"), count_scale="other").count_scale == "other"


@pytest.mark.parametrize(("code", "epoch"), [("1", 12), ("4", 3), ("81", 90), ("C1", 36), ("C2", 18)])
def test_awd_epoch_codes(load, code, epoch):
    assert rows(load(awd([6] * 30, code)), "counts")[0] == [0, epoch]


@pytest.mark.parametrize("day", ["04-Mär-2025", "4-mars-25", "2025-03-04", "04.03.2025"])
def test_awd_dates(load, day):
    assert load(awd([1], day=day)).start.replace(tzinfo=None) == START


@pytest.mark.parametrize("language", LANGUAGES)
def test_actiware_epochs_off_the_wrist_or_without_a_number_are_not_sleep(load, language):
    recording = load(actiware([50, 0, 0, None, 0, 9], language, off_wrist={1, 2}))
    states = [state.state for state in score(recording) if state.final]
    assert states[1:4] == ["not_worn", "not_worn", "no_signal"]
    assert {states[0], *states[4:]} <= {"sleep", "wake"}
    assert recording.start.isoformat() == "2025-03-04T23:59:00+01:00"
    assert recording.hypnogram() is None


def test_actiware_columns_in_another_order(load):
    lines = (",".join(line.split(",")[::-1]) for line in TEXTS["actiware"].split("\n"))
    assert rows(load("\n".join(lines)), "counts") == SEVENS


def test_actiware_rows_follow_on_where_its_clock_was_put_back(load):
    assert rows(load(actiware([7, 14, 0, 2100], "de", seconds=[0, 30, -3540, -3510])), "counts") == SEVENS


@pytest.mark.parametrize("start", [datetime(2025, 3, 30, 1), datetime(2025, 10, 26, 1)])
def test_a_device_clock_runs_on_through_a_change_of_summer_time(load, start):
    recording = load(actilife_rows(range(400), start=start), time_zone="Europe/Berlin")
    assert rows(recording, "counts") == [[30 * i, 7 * i] for i in range(400)]


def test_repeated_unsorted_and_cut_rows(load):
    header, *lines = TEXTS["dated"].splitlines(keepends=True)
    assert rows(load("".join([header, *lines[::-1], lines[1], "05/03/2025,00:0"])), "counts") == SEVENS


def test_one_axis_is_another_scale(load, tmp_path):
    for recording in load(actilife_title(mode=1) + "5,70,70\n"), read(agd(tmp_path / "a.agd", [(5,)], 30)):
        assert (rows(recording, "counts"), recording.count_scale) == ([[0, 5]], "other")


def test_an_agd_file_is_left_as_it_was(tmp_path):
    path = agd(tmp_path / "what? #1.db", [(2, 3, 6)] * 6)
    before = path.read_bytes()
    recording = read(path, time_zone="Asia/Tokyo")
    assert rows(recording, "counts") == [[0, 21], [30, 21]]
    assert recording.start.isoformat() == "2025-03-04T23:59:00+09:00"
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.parametrize("top", [RAW, RAW + XYZ, RAW + "Timestamp," + XYZ, "Timestamp," + XYZ, XYZ])
def test_raw_rows_keep_their_pace_and_hold_through_idle_sleep(load, monkeypatch, top):
    monkeypatch.setattr(decoding, "BLOCK_CHARS", 1024)
    stamps = [f"04/03/2025 23:59:{i / 30:06.3f}," * ("Timestamp" in top) for i in range(900)]
    text = top + "".join(stamp + ("0,0,0\n" if i > 4 else f"{i},0.5,-1\n") for i, stamp in enumerate(stamps))
    flags = {"rate_hz": 30} if top == XYZ else {} if RAW in top else {"date_order": "dmy"}
    recording = pickle.loads(pickle.dumps(load(text, **flags)))
    expected = [[i / 30, min(i, 4), 0.5, -1] for i in range(900)]
    np.testing.assert_allclose(rows(recording, "acceleration"), expected, atol=0.002)
    assert top == XYZ or recording.start.replace(tzinfo=None) == START


def test_raw_stamps_show_a_gap(load):
    text = "".join(f"04/03/2025 23:59:{s:06.3f},1,0,0\n" for s in (0, 0.033, 9))
    assert [row[0] for row in rows(load(f"{RAW}Timestamp,{XYZ}{text}"), "acceleration")] == [0, 0.033, 9]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (awd([1], "8"), "120 s apart"),
        (awd([1, "x"]), "line 9: 'x' is not a count"),
        (actilife_rows([1, 2], 300), "300 s apart"),
        (actilife_rows([1, 2]), "--date-order"),
        (actilife_rows(range(20)).replace(":30,", ":00,"), "lost their seconds"),
        (XYZ + "1,0,0\n", "--rate"),
        (actiware([]), "epoch-by-epoch"),
        ("In Bed Time,Out Bed Time,Efficiency\n23:00,07:00,90\n", "summary of sleep periods"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(load, text, message):
    with pytest.raises(RecordingError, match=rf"export\.txt.*{message}"):
        load(text)


@pytest.mark.parametrize("kind", [*TEXTS, "raw", "agd"])
def test_damage_gives_only_our_error(load, tmp_path, kind):
    raw = f"{RAW}Timestamp,{XYZ}" + "".join(f"04/03/2025 23:59:0{i}.000,1,0,0\n" for i in range(5))
    whole = {**TEXTS, "raw": raw}.get(kind, "").replace('"REST","1","2",\n', "").encode()
    whole = whole or agd(tmp_path / "a.agd", [(2, 3, 6)] * 400).read_bytes()
    pieces = [
        b"",
        b"\n",
        b",",
        b'"',
        b"\0",
        b"\xff",
        b"-",
        b"0",
        b"9" * 400,
        b"1e308",
        b"inf",
        b":",
        "²".encode(),
    ]
    rng, refused = random.Random(kind), 0
    for _ in range(120):
        damaged = bytearray(whole[: rng.choice([None, None, rng.randrange(len(whole))])])
        for _ in range(rng.randint(1, 4)):
            at = rng.randint(0, len(damaged))
            damaged[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(pieces)
        try:
            list(load(bytes(damaged)).blocks(1e6))
        except RecordingError:
            refused += 1
    assert 0 < refused < 120


def test_a_real_agd_file_agrees_with_its_export(data):
    stem = data / "exports" / "actigraph" / "GT3XPlus-RawData-Day01"
    ours, export = (rows(read(stem.with_suffix(suffix)), "counts") for suffix in (".agd", ".csv"))
    assert ours == export
    assert len(ours) == 3000
