"""Files as real devices and laboratories wrote them."""

import json
from collections import Counter

import pytest

from edgesleep import Recording, read, score
from edgesleep.cli import main
from edgesleep.formats.edf.stages import find_hypnogram
from edgesleep.formats.options import Options

ACTIGRAPH = "actigraph/GT3XPlus-RawData-Day01"
# The minutes from each file's first stamp to its last.
MINUTES = {
    f"{ACTIGRAPH}.agd": 1500,
    "dreams/excerpt3.edf": 30,
    "mmash/user_8": 1395,
    "polar/h10_ecg.csv": 10,
    "polar/h10_rr_no_header.csv": 10,
    "sleep-accel/heart_rate/46343_heartrate.txt": 283,
    "sleep-accel/heart_rate/1066528_heartrate.txt": 575,
    "slpdb/slp41m.mat": 1,
}
LONG = {
    **{ACTIGRAPH + end: 1500 for end in (".csv", "-10sec60sec.csv", "-ColeKripke.csv", "-Sadeh.csv")},
    "actiwatch/example_01.AWD": 18401,
    "actiwatch/test_sample_aw4.AWD": 31854,
    "actiwatch/test_sample_rpx_eng.csv": 10080,
    "mmash/user_1": 1415,
    "mmash/user_3": 1484,
    "mmash/user_10": 1455,
}


@pytest.mark.parametrize("name", MINUTES)
def test_a_recording_replays_from_end_to_end(data, capsys, name):
    assert main(["replay", str(data / "exports" / name), "--json"]) == 0
    final = [line["epoch"] for line in map(json.loads, capsys.readouterr().out.splitlines()) if line["final"]]
    assert final == list(range(len(final)))
    assert len(final) / 2 == pytest.approx(MINUTES[name], abs=1)


@pytest.mark.parametrize("name", LONG)
def test_other_days_are_read_whole_and_their_first_hours_are_scored(data, name):
    """Scoring all of them would take minutes."""
    recording = read(data / "exports" / name)
    blocks = list(recording.blocks(3 * 3600))
    assert max(chunk.time[-1] for chunk in blocks[-1]) / 60 == pytest.approx(LONG[name], abs=1)
    states = score(Recording(name, blocks[0], count_scale=recording.count_scale))
    models = {state.model for state in states} - {None}
    assert models
    assert (models == {"ucvc"}) == name.startswith("actiwatch")


@pytest.mark.parametrize(
    ("subject", "expected"),
    [
        ("1066528", {"W": 185, "N1": 97, "N2": 299, "N3": 62, "R": 309}),
        ("46343", {"W": 85, "N1": 29, "N2": 170, "N3": 156, "R": 114}),
    ],
)
def test_sleep_accel_labels(data, subject, expected):
    recording = read(data / f"exports/sleep-accel/heart_rate/{subject}_heartrate.txt")
    assert Counter(recording.hypnogram().values()) == expected


def test_the_sleep_edf_hypnogram(data):
    stages = find_hypnogram(data / "exports/sleep-edf/SC4001EC-Hypnogram.edf", None, Options())
    assert Counter(stages.values()) == {"W": 1997, "N1": 58, "N2": 250, "N3": 101 + 119, "R": 125}


def test_the_dreams_hypnogram_of_five_second_rows(data):
    rows = (data / "exports/dreams/Hypnogram_excerpt3.txt").read_text().split()[1:]
    names = {"5": "W", "3": "N1", "2": "N2", "1": "N3"}
    stages = read(data / "exports/dreams/excerpt3.edf").hypnogram()
    assert len(stages) == 60
    for epoch, stage in stages.items():
        own = [names[row] for row in rows[6 * epoch : 6 * epoch + 6]]
        assert own.count(stage) == max(Counter(own).values())
