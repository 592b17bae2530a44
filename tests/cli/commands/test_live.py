"""The unchanged commands, through bleak, on the simulator's private bus."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import pytest

import edgesleep

pytestmark = [
    pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="needs dbus-daemon"),
    # The simulated radio runs at hundreds of times real time, so on a busy machine a pause of some
    # milliseconds is seconds of the night, and looks like a stalled link or a late beat.
    pytest.mark.realtime,
    pytest.mark.flaky(reruns=2),
]

FIRST, SECOND = "C2:00:00:00:00:01", "C2:00:00:00:00:02"
PATIENCE_S = 300


class Run:
    """``line`` is the simulator's options, then " -- " and edgesleep's."""

    def __init__(self, folder, line, *extra):
        self.folder = folder
        options, command = (part.split() for part in line.split(" -- "))
        simulator = [sys.executable, "-m", "firmware_sim", "run", "--log", "log", *options, *extra]
        client = ["sh", "-c", 'echo $$ >pid; exec "$@"', "sh", sys.executable, "-m", "edgesleep", *command]
        (folder / "log").touch()
        with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
            own = os.environ | {"XDG_DATA_HOME": str(folder)}
            self.process = subprocess.Popen(
                [*simulator, "--", *client], stdout=out, stderr=err, cwd=folder, env=own
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.wait()

    def wait(self):
        self.status = self.process.wait(PATIENCE_S)
        self.out, self.err = ((self.folder / name).read_text() for name in ("out", "err"))
        return self

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert self.process.poll() is None, self.wait().err
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def lines(self, name):
        return [json.loads(line) for line in (self.folder / name).read_text().split("\n")[:-1]]

    def seen(self, **fields):
        """The events with these fields that the sensors logged."""
        return [event for event in self.lines("log") if fields.items() <= event.items()]

    def night(self, epochs=None):
        """The final states, having checked that each epoch was answered and then finalised, in order."""
        assert self.status == 0, self.err
        assert all(line.startswith("edgesleep: ") for line in self.err.splitlines()), self.err
        lines = self.lines("out")
        order = {(line["epoch"], line["final"]): index for index, line in enumerate(lines)}
        expected = list(range(epochs or len(lines) // 2))
        for final in (False, True):
            assert [line["epoch"] for line in lines if line["final"] == final] == expected, self.err
        assert all(order[epoch, False] < order[epoch, True] for epoch in expected)
        return [line for line in lines if line["final"]]


def finish(folder, line):
    with Run(folder, line) as run:
        return run.wait()


@pytest.fixture(scope="module", autouse=True)
def started(request, tmp_path_factory):
    """These runs mostly wait, so those of all selected tests go on in the background."""
    specs = (i.callspec for i in request.session.items if i.path == request.path and hasattr(i, "callspec"))
    lines = dict.fromkeys(spec.params["run"] for spec in specs if "run" in spec.params)
    with ThreadPoolExecutor(2) as pool:
        yield {line: pool.submit(finish, tmp_path_factory.mktemp("run"), line) for line in lines}
        pool.shutdown(cancel_futures=True)


@pytest.fixture
def run(request, started, tmp_path):
    """A background run is used once, so that a test which is tried again gets a new one."""
    ahead = started.pop(request.param, None)
    return ahead.result() if ahead else finish(tmp_path, request.param)


def given(*lines):
    return pytest.mark.parametrize("run", lines, indirect=True)


def during(night, start_s, stop_s, field="state"):
    return {state.get(field) for state in night if start_s <= state["time"] < stop_s}


def test_300_link_drops_after_every_other_fault_leak_nothing(tmp_path):
    faults = "pair@0 late@0 refuse@0+20 lose@400 truncate@500 reset@600 off@700+200 stall@1000 restart@2200"
    faults += " drop@3400+300 drop@4000+3x1500/40"
    line = "--hours 18 --speed 400 " + "".join(f"--fault {f} " for f in faults.split()) + "-- live --json"

    def use_up_to(drops):
        """The fewest descriptors, since a link holds some, and the resident kB."""
        process, counts = Path("/proc", (tmp_path / "pid").read_text().strip()), []

        def sample():
            counts.append(len(list((process / "fd").iterdir())))
            return len(run.seen(cause="drop")) >= drops and len(counts) >= 10

        run.until(sample)
        return min(counts), int((process / "status").read_text().split("VmRSS:")[1].split()[0])

    with Run(tmp_path, line) as run:
        run.until(lambda: len(run.seen(cause="drop")) >= 20)
        early, _, late = use_up_to(50), use_up_to(270), use_up_to(300)
    night = run.night()
    print(f"descriptors and kB after 50 drops {early}, after 300 {late}; {len(night)} epochs")
    assert late[0] <= early[0] + 3
    assert late[1] <= early[1] + 6000  # the heap takes some 3 MB to settle
    assert during(night, 3480, 3660) == {"no_signal"}
    assert sum(state["p_wake"] is not None for state in night[140:]) > len(night[140:]) / 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_the_streams_and_finalises_the_night(tmp_path, number):
    with Run(tmp_path, "--hours 8 --speed 100 -- live --json") as run:
        run.until(lambda: len(run.lines("out")) >= 3)
        if number == signal.SIGHUP:  # which the simulator does not pass on
            os.kill(int((tmp_path / "pid").read_text()), number)
        else:
            run.process.send_signal(number)
        run.wait()
    assert 3 <= len(run.night()) < 960
    assert {event["stream"] for event in run.seen(event="stop", status=0)} == {"acc", "ecg"}
    assert run.seen(event="disconnect", cause="client", running=[])


@pytest.mark.parametrize(("adapter", "reason"), [("on", "in range: Polar H10"), ("off", "power on")])
def test_a_named_sensor_is_waited_for_and_a_second_live_is_refused(tmp_path, adapter, reason):
    with Run(tmp_path, f"--adapter {adapter} --hours 1 --speed 200 -- live --device kettle") as run:
        run.until(lambda: reason in (tmp_path / "err").read_text())
        second = [sys.executable, "-m", "edgesleep", "live", "--database", tmp_path / "edgesleep/nights.db"]
        assert (
            "already running for the sleeper 'me'"
            in subprocess.run(second, capture_output=True, text=True).stderr
        )
        assert run.process.poll() is None
    assert (run.status, run.err.count("waiting for kettle")) == (0, 1)


@given("--device h10 --hours 1 --speed 200 -- live --json")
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
        (f"--device {device} --hours 0.1 --speed 200 -- live --json {options}", model, streams)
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


@given("--hours 0.3 --speed 200 --fault refuse@0+100 --fault pair@0 -- live --json")
def test_pairing_is_on_demand_and_refused_streams_leave_heart_rate_until_granted(run):
    night = run.night(36)
    assert len(run.seen(event="pair")) == len(run.seen(event="connect")) == 1
    assert "going on without ECG: the sensor refused it" in run.err
    assert during(night, 90, 270, "model") == {"rr"}
    assert during(night, 900, 1080, "model") == {"motion-hr"}


@given(
    "--hours 0.2 --speed 200 --fault late@0+40 --fault lose@200 --fault truncate@300 --fault reset@400"
    " -- live --json"
)
def test_late_lost_and_damaged_frames_and_a_clock_reset_cost_neither_link_nor_epoch(run):
    assert during(run.night(24), 90, 720, "model") == {"motion-hr"}
    assert len(run.seen(event="connect")) == 1
    assert run.err.count("skipping damaged packets") == 1


@given(*(f"--hours 0.4 --speed 200 --fault {fault}@200 -- live --json" for fault in ("stall", "restart")))
def test_a_link_that_dies_silently_is_replaced(run):
    night = run.night(48)
    assert re.search(r"no (data|acceleration|ECG) for", run.err)  # at this speed their limits are equal
    assert during(night, 270, 420) == {"no_signal"}
    assert during(night, 1320, 1440, "model") == {"motion-hr"}


@given(*(f"--device {d} --hours 0.25 --speed 200 --fault off@200+400 -- live --json" for d in ("h10", "hrs")))
def test_a_strap_on_the_table_is_not_worn(run):
    night = run.night(30)
    assert during(night, 420, 540) == {"not_worn"}
    assert during(night, 780, 900) <= {"wake", "sleep"}


@given(
    "--device h10 --device h10 --hours 0.25 --speed 200 --fault drop@200+999 -- live --json --device 51a00001"
)
def test_a_lost_strap_is_never_replaced_by_another_and_epochs_still_come(run):
    night = run.night()
    assert len(night) >= 29
    assert during(night, 270, 900) == {"no_signal"}
    assert {event["device"] for event in run.seen(event="connect")} == {FIRST}


@given(f"--device h10 --device hrs --hours 0.05 --speed 200 -- live --device {SECOND.lower()}")
def test_without_json_the_night_is_drawn_and_summed_up(run):
    assert run.status == 0
    assert run.out.startswith(f"Live from HR Strap 51A00002 ({SECOND})")
    assert "Total sleep time" in run.out


@given("--device h10 --device verity --hours 1 --speed 200 -- scan --json")
def test_scan_lists_the_sensors_without_connecting(run):
    kinds = {row["address"]: row["kind"] for row in json.loads(run.out)}
    assert kinds == {FIRST: "Polar H10", SECOND: "Polar Verity Sense"}
    assert not run.seen(event="connect")


@pytest.mark.parametrize(
    ("run", "advice"),
    [
        (f"--hours 1 --speed 200 {line}", advice)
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


# Last, so that the background runs no longer compete with it.
def test_a_real_night_over_the_radio_agrees_with_its_replay(data, tmp_path):
    folder = data / "slpdb/slp02_a"  # docs/results.md says why runs vary
    with Run(tmp_path, "--speed 300 -- live --json --model rr", "--recording", folder) as run:
        run.wait()
    direct = {(s.epoch, s.final): s.state for s in edgesleep.score(edgesleep.read(folder), "rr")}
    run.night(len(direct) // 2)
    equal = sum(direct[line["epoch"], line["final"]] == line["state"] for line in run.lines("out"))
    print(f"{equal} of {len(direct)} states equal")
    assert equal >= 0.98 * len(direct)


def test_a_patient_with_a_plain_strap_gets_the_states_of_the_intervals_alone(data, tmp_path):
    """The strap sends smoothed readings of heart rate too, which `rr` must not read."""
    folder = data / "cgmh/p03"
    with Run(tmp_path, "--device hrs --hours 2 --speed 600 -- live --json", "--recording", folder) as run:
        run.wait()
    finals, direct = run.night(240), [s.state for s in edgesleep.score(edgesleep.read(folder)) if s.final]
    assert sum(line.get("model") == "rr" for line in finals) >= 238
    assert sum(line["state"] == direct[line["epoch"]] for line in finals) >= 0.98 * 240
