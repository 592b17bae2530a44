"""The unchanged commands, through bleak, on the simulator's private bus."""

import json
import os
import re
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

import edgesleep
from tests.radio import Run, during, finish, needs_bus

pytestmark = needs_bus

FIRST, SECOND = "C2:00:00:00:00:01", "C2:00:00:00:00:02"


@pytest.fixture
def run(request, tmp_path):
    return finish(tmp_path, request.param)


def given(*lines):
    return pytest.mark.parametrize("run", lines, indirect=True)


def test_300_link_drops_after_every_other_fault_leak_nothing(tmp_path):
    faults = "pair@0 late@0 refuse@0+20 lose@400 truncate@500 reset@600 off@700+200 stall@1000 restart@2200"
    faults += " drop@3400+300 drop@4000+3x300/40"
    line = "--hours 4.45 " + "".join(f"--fault {f} " for f in faults.split()) + "-- live --json"

    def use_after(drops):
        """The descriptors and the resident kB, with the link up again and no epoch being stored."""
        run.reach(4000 + 40 * drops - 5)
        process = Path("/proc", str(run.pid))
        resident_kb = int((process / "status").read_text().split("VmRSS:")[1].split()[0])
        return len(list((process / "fd").iterdir())), resident_kb

    with Run(tmp_path, line) as run:
        early, late = use_after(51), use_after(300)
        night = run.wait().night(534)
    assert len(run.seen(cause="drop")) == 301
    assert late[0] == early[0]
    assert late[1] <= early[1] + 6000  # the heap takes some 3 MB to settle
    assert during(night, 3480, 3660) == {"no_signal"}
    assert all(state["p_wake"] is not None for state in night[140:])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_the_streams_and_finalises_the_night(tmp_path, number):
    with Run(tmp_path, "--hours 8 -- live --json") as run:
        run.reach(130)
        if number == signal.SIGHUP:  # which the simulator does not pass on
            os.kill(run.pid, number)
        else:
            run.process.send_signal(number)
        run.wait()
    assert len(run.night()) == 4
    assert {event["stream"] for event in run.seen(event="stop", status=0)} == {"acc", "ecg"}
    assert run.seen(event="disconnect", cause="client", running=[])


@pytest.mark.parametrize(("adapter", "reason"), [("on", "in range: Polar H10"), ("off", "power on")])
def test_a_named_sensor_is_waited_for_and_a_second_live_is_refused(tmp_path, adapter, reason):
    with Run(tmp_path, f"--adapter {adapter} --hours 1 -- live --device kettle") as run:
        run.until(lambda: reason in run.err)
        second = [sys.executable, "-m", "edgesleep", "live", "--database", tmp_path / "edgesleep/nights.db"]
        assert (
            "already running for the sleeper 'me'"
            in subprocess.run(second, capture_output=True, text=True).stderr
        )
        assert run.process.poll() is None
    assert (run.status, run.err.count("waiting for kettle")) == (0, 1)


@given("--device h10 --hours 1 -- live --json")
def test_an_hour_of_an_h10_is_120_epochs(run):
    night = run.night(120)
    assert during(night, 60, 3600, "model") == {"motion-hr"}
    first, last = (datetime.fromisoformat(night[index]["start"]) for index in (0, -1))
    assert (last - first).total_seconds() == 3570
    assert run.err.count("learned from wrists") == 1
    assert "battery 90 %" in run.err


@pytest.mark.parametrize(
    ("run", "model", "streams"),
    [
        (f"--device {device} --hours 0.1 -- live --json {options}", model, streams)
        for device, options, model, streams in [
            ("verity", "--model rr", "rr", {"acc", "ppi"}),
            ("verity-80", "--no-prior", "motion-hr", {"acc", "ppi"}),
            ("oh1", "--lights-off 60", "motion-hr", {"acc", "ppi"}),
            ("h10-old", "", "rr", set()),
        ]
    ],
    indirect=["run"],
)
def test_every_device_gives_its_signals(run, model, streams):
    assert model in during(run.night(12), 60, 360, "model")
    assert {event["stream"] for event in run.seen(event="start", status=0)} == streams
    assert "damaged" not in run.err
    assert "stuck" not in run.err
    assert ("learned from wrists" in run.err) == ("--model rr" not in " ".join(run.process.args))


@given("--hours 0.3 --fault refuse@0+100 --fault pair@0 -- live --json")
def test_pairing_is_on_demand_and_refused_streams_leave_heart_rate_until_granted(run):
    night = run.night(36)
    assert len(run.seen(event="pair")) == len(run.seen(event="connect")) == 1
    assert "going on without ECG: the sensor refused it" in run.err
    assert during(night, 90, 270, "model") == {"rr"}
    assert during(night, 900, 1080, "model") == {"motion-hr"}


@given("--hours 0.2 --fault late@0+40 --fault lose@200 --fault truncate@300 --fault reset@400 -- live --json")
def test_late_lost_and_damaged_frames_and_a_clock_reset_cost_neither_link_nor_epoch(run):
    assert during(run.night(24), 90, 720, "model") == {"motion-hr"}
    assert len(run.seen(event="connect")) == 1
    assert run.err.count("skipping damaged packets") == 1


@given(*(f"--hours 0.4 --fault {fault}@200 -- live --json" for fault in ("stall", "restart")))
def test_a_link_that_dies_silently_is_replaced(run):
    night = run.night(48)
    assert re.search(r"no data for 2[01] s", run.err)
    assert len(run.seen(event="connect")) == 2
    assert during(night, 330, 1440, "model") == {"motion-hr"}


@given(*(f"--device {d} --hours 0.25 --fault off@200+400 -- live --json" for d in ("h10", "hrs")))
def test_a_strap_on_the_table_is_not_worn(run):
    night = run.night(30)
    assert during(night, 420, 540) == {"not_worn"}
    assert during(night, 780, 900) <= {"wake", "sleep"}


@given("--device h10 --device h10 --hours 0.25 --fault drop@200+999 -- live --json --device 51a00001")
def test_a_lost_strap_is_never_replaced_by_another_and_epochs_still_come(run):
    night = run.night(30)
    assert during(night, 270, 900) == {"no_signal"}
    assert {event["device"] for event in run.seen(event="connect")} == {FIRST}


@given(f"--device h10 --device hrs --hours 0.05 -- live --device {SECOND.lower()}")
def test_without_json_the_night_is_drawn_and_summed_up(run):
    assert run.status == 0
    assert run.out.startswith(f"Live from HR Strap 51A00002 ({SECOND})")
    assert "Total sleep time" in run.out


@given("--device h10 --device verity --hours 1 -- scan --json")
def test_scan_lists_the_sensors_without_connecting(run):
    kinds = {row["address"]: row["kind"] for row in json.loads(run.out)}
    assert kinds == {FIRST: "Polar H10", SECOND: "Polar Verity Sense"}
    assert not run.seen(event="connect")


@pytest.mark.parametrize(
    ("run", "advice"),
    [
        (f"--hours 1 {line}", advice)
        for line, advice in [
            ("--adapter none -- live", "plug one in"),
            ("--adapter off -- scan", "bluetoothctl power on"),
            ("--adapter denied -- live", "usermod -aG bluetooth"),
            ("--device h10 --device oh1 -- live", "choose one with --device: Polar"),
            ("--device h10 --device h10 -- live --device polar", "choose one with --device: Polar"),
            ("-- live --record log", "log: not a folder"),
            ("--device hrs -- live --model motion", "needs counts or acceleration"),
            ("-- live --lights-off bedtime", "--lights-off bedtime"),
        ]
    ],
    indirect=["run"],
)
def test_what_prevents_a_night_is_one_line_of_advice(run, advice):
    (line,) = run.err.splitlines()
    assert (run.status, run.out) == (1, "")
    assert advice in line
    assert not run.seen(event="connect")


def test_a_real_night_over_the_radio_agrees_with_its_replay(data, tmp_path):
    folder = data / "slpdb/slp02_a"
    run = finish(tmp_path, "-- live --json --model rr", "--recording", folder)
    direct = {(s.epoch, s.final): s.state for s in edgesleep.score(edgesleep.read(folder), "rr")}
    run.night(len(direct) // 2)
    equal = sum(direct[line["epoch"], line["final"]] == line["state"] for line in run.lines("out"))
    print(f"{equal} of {len(direct)} states equal")
    assert equal >= 0.98 * len(direct)


def test_a_patient_with_a_plain_strap_gets_the_states_of_the_intervals_alone(data, tmp_path):
    """The strap sends smoothed readings of heart rate too, which `rr` must not read."""
    folder = data / "cgmh/p03"
    run = finish(tmp_path, "--device hrs --hours 2 -- live --json", "--recording", folder)
    finals, direct = run.night(240), [s.state for s in edgesleep.score(edgesleep.read(folder)) if s.final]
    assert sum(line.get("model") == "rr" for line in finals) >= 238
    assert sum(line["state"] == direct[line["epoch"]] for line in finals) >= 0.98 * 240
