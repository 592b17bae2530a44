import csv
import os
import random
import re
import signal
from datetime import UTC, datetime, timedelta

import pytest

from edgesleep import find_nights, read, score
from edgesleep.cli import main
from edgesleep.cli.batch.finding import find
from edgesleep.cli.batch.scoring import Outcome
from edgesleep.cli.batch.table import rows_of
from edgesleep.cli.batch.workers import Died, in_parallel
from edgesleep.cli.commands import batch
from edgesleep.formats.options import Options
from edgesleep.states import State
from tests.formats.actigraphs import acttrust, awd


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_gives_the_nights_of_replay_and_names_the_rest(tmp_path, capsys):
    chance, study = random.Random(0), tmp_path / "study"
    minutes = [0 if 600 <= i < 1020 else chance.randrange(200, 900) for i in range(1200)]
    minutes[600:1020:20] = [15] * 21
    day = write(study / "site/=1+1.txt", acttrust(minutes, 60, start=datetime(2025, 3, 14, 14, 30)))
    night = "time,counts\n" + "".join(f"{30 * i},{20 * (i % 40 == 0)}\n" for i in range(480))
    write(study / "=ann/counts.csv", night)
    write(study / "bad.mtn", "<motionfile>")
    write(study / "notes.txt", "ask Ann")
    write(study / "short.awd", awd([900, 500] * 20))
    output = study / "nights.csv"
    assert main(["batch", str(study), "--output", str(output), "--jobs", "2", "--time-zone", "UTC"]) == 1
    said = capsys.readouterr().err
    for line in ("failed: bad.mtn: not a whole", "notes.txt: passed over", "no night found: short.awd"):
        assert line in said
    first, second = table(output)
    assert [first["file"], second["file"]] == ["'=ann", "site/=1+1.txt"]
    (expected,) = find_nights(score(read(day, time_zone="UTC")))
    assert (second["date"], second["model"]) == ("2025-03-14", "ucvc")
    assert second["bedtime"] == expected.start.isoformat()
    assert float(second["total_sleep_min"]) == expected.summary.total_sleep_min == pytest.approx(420, abs=30)
    assert main(["replay", str(study / "=ann")]) == 0
    shown = re.search(r"Total sleep time +([\d.]+)", capsys.readouterr().out)[1]
    assert (first["total_sleep_min"], first["bedtime"]) == (shown, "")


def test_a_week_of_like_nights_is_wholly_regular():
    names = (["wake"] * 1320 + ["sleep"] * 960 + ["wake"] * 600) * 6
    nights = find_nights(State(n, n * 30.0, name, 0.5, True) for n, name in enumerate(names))
    noon = datetime(2025, 3, 1, 12, tzinfo=UTC)
    rows = rows_of(nights, noon)
    assert [row["regularity_index"] for row in rows] == [100] * 6
    assert rows[1]["midpoint"] == (noon + timedelta(days=1, hours=15)).isoformat()
    assert rows_of(nights[:5], noon)[0]["regularity_index"] is None


def test_a_killed_worker_costs_only_its_own_task():
    results = dict(in_parallel(signal.raise_signal, [signal.SIGKILL, signal.SIGINT, signal.SIGURG], 1))
    assert results == {signal.SIGKILL: Died(-9), signal.SIGINT: None, signal.SIGURG: None}


def test_each_recording_is_found_once(tmp_path):
    for name in ("a/heart_rate.csv", "a/rr.csv", "a/hypnogram.csv", ".hidden/rr.csv", "w/r.hea", "w/r.dat"):
        write(tmp_path / name, "time\n")
    for name in ("s/heart_rate/7_heartrate.txt", "s/motion/7_acceleration.txt", "a/deep/er.awd"):
        write(tmp_path / name, "0,60\n")
    write(tmp_path / "m/counts.csv", acttrust([1, 2]))
    reading = '[{"dateTime": "03/14/25 23:00:00", "value": {"bpm": 60, "confidence": 2}}]'
    for name in ("f/1/heart_rate-2025-03-14.json", *(f"f/2/heart_rate-2025-03-1{day}.json" for day in "45")):
        write(tmp_path / name, reading)
    (tmp_path / "w/loop").symlink_to(tmp_path)
    (tmp_path / "gone.awd").symlink_to(tmp_path / "nowhere")
    os.mkfifo(tmp_path / "pipe")
    found = find(tmp_path, Options())
    names = [path.relative_to(tmp_path).as_posix() for path in found.recordings]
    assert names == [
        "a",
        "a/deep/er.awd",
        "f/1/heart_rate-2025-03-14.json",
        "f/2",
        "m",
        "s/heart_rate/7_heartrate.txt",
        "w/r.hea",
    ]
    assert [path.name for path in found.passed_over] == ["pipe", "loop"]
    assert [path.name for path in found.unreadable] == ["gone.awd"]


@pytest.mark.parametrize("finished", [0, 1])
def test_ctrl_c_keeps_the_rows_so_far_or_else_the_old_table(tmp_path, monkeypatch, capsys, finished):
    def interrupted(_work, paths, _jobs):
        yield from ((path, Outcome([{"night": 1}])) for path in paths[:finished])
        raise KeyboardInterrupt

    monkeypatch.setattr(batch, "in_parallel", interrupted)
    for name in "ab":
        write(tmp_path / f"study/{name}.awd", awd([1]))
    output = write(tmp_path / "nights.csv", "file\nold\n")
    assert main(["batch", str(tmp_path / "study"), "--output", str(output)]) == 130
    assert [row["file"] for row in table(output)] == ["a.awd" if finished else "old"]
    assert f"stopped with {2 - finished} still to score" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["nights.csv", "study"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing"], "No such file"),
        (["empty"], "no recording"),
        (["study", "--model", "nonesuch"], "nonesuch"),
        (["study", "--time-zone", "Mars"], "IANA"),
        (["study", "--output", "no/nights.csv"], "--output"),
        (["study", "--output", "study/a.awd"], "overwrite a recording"),
    ],
)
def test_a_failed_start_destroys_nothing(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    kept = {
        write(tmp_path / name, text): text
        for name, text in (("nights.csv", "old"), ("study/a.awd", awd([1])))
    }
    assert main(["batch", "--output", "nights.csv", *arguments]) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.read_text() for path in kept} == kept
