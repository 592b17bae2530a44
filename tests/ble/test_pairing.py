"""`live` against sensors that want a bond, on a simulated BlueZ that cannot pair without an agent."""

import json
import sqlite3
from contextlib import closing

from tests.radio import Run, during, finish, needs_bus

pytestmark = needs_bus


def story(run, *events):
    return [line["event"] for line in run.seen() if line["event"] in events]


def stored_advice(run):
    with closing(sqlite3.connect(run.folder / "edgesleep/nights.db")) as database:
        return json.loads(database.execute("select status from sleepers").fetchone()[0]).get("advice")


def test_the_agent_accepts_only_the_sensor_and_is_there_again_after_bluez_restarts(tmp_path):
    faults = "--fault pair@0 --fault stranger@0 --fault restart@40 --fault stale@42"
    run = finish(tmp_path, f"--hours 0.075 {faults} -- live --json")
    assert story(run, "pair", "unpair") == ["pair", "unpair", "pair"]
    assert [line["accepted"] for line in run.seen(event="stranger")] == [False, False]
    assert {line["capability"] for line in run.seen(event="agent")} == {"NoInputNoOutput"}
    agents = story(run, "agent", "agent_gone", "default_agent")
    assert agents == ["agent", "agent_gone"] * (len(agents) // 2)
    assert run.seen(event="agent_gone")[-1]["time_s"] < 120  # its connection closed then, not at the exit
    assert during(run.night(9), 180, 270, "model") == {"motion-hr"}


def test_a_strap_that_hangs_up_is_paired_and_its_stale_bond_is_replaced(tmp_path):
    run = finish(tmp_path, "--hours 0.075 --fault hangup@0 --fault stale@40 -- live --json")
    assert story(run, "pair", "unpair") == ["pair", "unpair", "pair"]
    assert run.seen(event="pair")[0]["time_s"] == 0
    assert during(run.night(9), 180, 270, "model") == {"motion-hr"}


def test_a_plain_strap_that_ends_every_link_without_a_bond_is_paired(tmp_path):
    run = finish(tmp_path, "--device hrs --hours 0.05 --fault shun@0 -- live --json")
    assert story(run, "connect", "pair") == ["connect", "connect", "connect", "pair"]
    assert "no_signal" not in during(run.night(6), 60, 180)


def test_the_log_and_the_page_say_what_to_do_until_pairing_succeeds(tmp_path):
    with Run(tmp_path, "--hours 0.125 --fault pair@0 --fault unpairable@0+100 -- live --json") as run:
        run.reach(60)
        assert "no acceleration, because pairing failed" in run.err
        assert "bluetoothctl remove C2:00:00:00:00:01" in run.err
        assert "pairing failed" in stored_advice(run)
        run.reach(400)
        assert not stored_advice(run)
        night = run.wait().night(15)
    assert run.err.count("bluetoothctl remove") == 1
    assert during(night, 60, 270, "model") == {"rr"}
    assert during(night, 420, 450, "model") == {"motion-hr"}


def test_a_band_that_pairs_only_once_keeps_its_bond_through_poor_reception(tmp_path):
    run = finish(tmp_path, "--device 360 --hours 0.075 --fault drop@20+1x12/4 -- live --json")
    assert len(run.seen(event="connect")) > 6
    assert story(run, "pair", "unpair", "pair_rejected") == ["pair"]
    assert {line["stream"] for line in run.seen(event="start", status=0)} == {"acc", "ppi"}
    assert during(run.night(9), 210, 270, "model") == {"motion-hr"}
