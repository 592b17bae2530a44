"""replay --save, nights, export and report."""

import json
import re
import sys
from datetime import timedelta
from pathlib import Path

import pytest

from edgesleep.cli import main
from edgesleep.store.database import Database
from tests.states import spelled
from tests.stored import START, keep


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.chdir(tmp_path)
    Path("77").mkdir()
    Path("77/heart_rate.csv").write_text("time,bpm\n" + "".join(f"{t},{60 + t % 7}\n" for t in range(900)))

    def command(*argv, status=0):
        assert main(argv) == status
        return capsys.readouterr()

    return command


def ids(run, *argv):
    return [night["id"] for night in json.loads(run("nights", "--json", *argv).out)]


def test_reading_creates_no_database(run):
    assert run("nights", "--json").out == "[]\n"
    assert "no nights are stored yet" in run("nights").err
    for command in ("export", "report"):
        assert "no nights are stored yet" in run(command, status=1).err
    assert "no night 1" in run("nights", "delete", "1", status=1).err
    assert not Path("data").exists()


def test_a_saved_replay_exports_the_states_that_it_printed(run):
    printed = run("replay", "77", "--json").out
    assert not Path("data").exists()
    assert run("replay", "77", "--json", "--save") == (printed, "edgesleep: saved as night 1\n")
    run("export", "--output", "night.JSON")
    epochs = json.loads(Path("night.JSON").read_text())["epochs"]
    for epoch in epochs:
        assert (epoch.pop("counts"), epoch.pop("bpm")) == (None, pytest.approx(63, abs=1))
        for name in ("up", "rmssd_ms", "reviewed_state", "reviewed_stage"):
            del epoch[name]
    assert epochs == [line for line in map(json.loads, printed.splitlines()) if line["final"]]
    assert run("export", "1").out.count("\n") == 1 + 30


def test_a_replay_that_fails_stores_nothing(run):
    Path("77/heart_rate.csv").write_text("time,bpm\n0,0\n1,0\n")
    run("replay", "77", "--save", status=1)
    assert ids(run) == []


def test_all_or_none_are_deleted_and_only_the_sleepers_own(run):
    for sleeper in ("me", "me", "me", "guest"):
        run("replay", "77", "--save", "--sleeper", sleeper)
    assert "nothing was deleted: there is no night 4" in run("nights", "delete", "1", "4", status=1).err
    run("nights", "delete", status=2)
    assert ids(run) == [3, 2, 1]
    run("nights", "delete", "1", "3", "3")
    assert (ids(run), ids(run, "--sleeper", "guest")) == ([2], [4])


def test_a_name_cannot_drive_the_terminal(run):
    run("replay", str(Path("77").rename("a\x1b[2J")), "--save")
    assert run("nights").out.endswith("  a\\x1b[2J\n")


def test_a_recording_and_its_stored_night_give_the_same_report(run):
    assert "write ./77" in run("report", "77", status=1).err
    run("report", "./77")
    run("replay", "77", "--save")
    run("report")
    assert Path("night-1.html").read_bytes() == Path("77.html").read_bytes()
    assert b"Heart rate" in Path("77.html").read_bytes()
    run("report", "1", "--output", "n.png")
    assert Path("n.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (("export", "--output", "n.db"), "n.db: expected a .csv, .json or .edf"),
        (("report", "--output", "n.pdf"), "n.pdf: expected a .html or .png"),
        (("report", "1", "--model", "rr"), "scored already"),
        (("export", "9" * 30), "there is no night 999"),
        (("export", "--output", "n.edf"), ".[formats]"),
        (("report", "--output", "n.png"), ".[plots]"),
    ],
)
def test_a_mistake_or_a_missing_extra_is_named_and_writes_nothing(run, monkeypatch, argv, cause):
    run("replay", "77", "--save")
    monkeypatch.delitem(sys.modules, "edgesleep.report.png", raising=False)
    for module in ("edfio", "matplotlib"):
        monkeypatch.setitem(sys.modules, module, None)
    assert cause in run(*argv, status=1).err
    assert not list(Path().glob("n.*"))


def test_a_night_is_edited_by_clock_times_and_set_back(run, monkeypatch):
    monkeypatch.setenv("EDGESLEEP_DATABASE", "n.db")
    with Database("n.db") as database, database.write() as connection:
        keep(connection, spelled("W" * 60 + "S" * 600))  # from 23:00
        keep(connection, spelled("S" * 68), start=START + timedelta(hours=15), name="doze")
    found = run("nights").out
    assert found.index("23:00-04:30") < found.index("Naps") < found.index("doze")
    edited = run(
        "nights", "edit", "1", "--bedtime", "+0:20", "--rising", "3:30", "--note", "Hot\x1b", "--json"
    )
    summary = json.loads(edited.out)["summary"]
    assert (summary["onset_latency_min"], summary["total_sleep_min"]) == (10, 240)
    assert "\x1b" not in run("nights").out
    assert re.search(r"Asleep +4:00", run("nights", "trends").out)
    assert "after bedtime (23:20)" in run("nights", "edit", "1", "--rising", "23:10", status=1).err
    run("nights", "edit", "1", "--bedtime", "found", "--rising", "found", "--note", "")
    assert run("nights").out == found
    run("nights", "edit", "2", "--nap", "no")
    assert json.loads(run("nights", "trends", "--json").out)["naps"] == []
    for mistake in (["edit", "1"], ["edit", "--nap", "yes"], ["--note", "x"], ["--weeks", "2"]):
        run("nights", *mistake, status=2)
