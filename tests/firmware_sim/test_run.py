"""`firmware-sim run`, with real bleak as the client, each time on a private bus."""

import json
import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

from firmware_sim.cli import main
from tests.radio import PATIENCE_S, needs_bus

pytestmark = needs_bus
RUN = [sys.executable, "-m", "firmware_sim", "run"]
CLIENT = """
import asyncio, os, signal, subprocess, sys, time
from bleak import BleakAdapter, BleakClient, BleakError, BleakScanner
from firmware_sim.profiles import *
START = bytes.fromhex("02 00 00 01 82 00 01 01 0e 00")
def find(timeout=600):
    return BleakScanner.find_device_by_filter(lambda *_: True, timeout)
async def main():
    over = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGINT, over.set)
{}
asyncio.run(main())
"""


FOLLOW = """
    from edgesleep.ble.clock import follow_simulator, uptime
    assert follow_simulator()"""


def client(body):
    return [sys.executable, "-c", CLIENT.format(textwrap.indent(textwrap.dedent(body), "    "))]


def run(options, command, status=0):
    done = subprocess.run(
        [*RUN, *options.split(), "--", *command], capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert done.returncode == status, done.stderr
    return done.stdout.splitlines()


def test_a_night_is_delivered_whole_before_the_interrupt(tmp_path):
    body = """
    async with BleakClient(await find()) as link:
        print(bytes(await link.read_gatt_char(SOFTWARE)), os.environ["EDGESLEEP_SPEED"])
        frames = []
        await link.start_notify(PMD_DATA, lambda _, frame: frames.append(frame))
        await asyncio.sleep(0.2)
        await link.write_gatt_char(PMD_CONTROL, START, response=True)
        await over.wait()
        print(sum(len(frame) - 10 for frame in frames) // 3)
        await link.write_gatt_char(PMD_CONTROL, bytes([3, 0]), response=True)
    """
    lines = run(f"--hours 1 --speed 100000 --log {tmp_path}/log", client(body))
    assert lines == [r"b'3.1.1\x00' 100000", str(round(3600 * 130.17))]
    events = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert [(e["event"], e["time_s"]) for e in events[2:]] == [
        ("start", 0),
        ("stop", 3600),
        ("disconnect", 3600),
    ]


@pytest.mark.parametrize("work", ["sum(range(10**7))", "await asyncio.to_thread(sum, range(10**7))"])
def test_the_night_waits_for_a_follower_at_work(work):
    body = f"""
    async with BleakClient(await find()) as link:
        arrivals = []
        await link.start_notify(HEART_RATE, lambda *_: arrivals.append(uptime()))
        began = uptime()
        await asyncio.sleep(100)
        {work}
        print(uptime() - began)
        await over.wait()
        print([arrival - began for arrival in arrivals])
    """
    after_work, arrivals = run("--hours 0.1 --speed 100000", client(FOLLOW + body))
    assert float(after_work) == 100
    assert json.loads(arrivals) == list(range(1, 361))


def test_the_speed_is_an_upper_limit_for_a_follower():
    body = """
    async with BleakClient(await find()) as link:
        await link.start_notify(HEART_RATE, lambda *_: None)
        began = time.monotonic()
        await asyncio.sleep(100)
        print(time.monotonic() - began)
    """
    assert float(run("--hours 0.1 --speed 100", client(FOLLOW + body))[0]) > 0.9


def test_a_followers_timers_go_on_after_the_simulator_is_killed():
    body = """
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.kill(os.getppid(), signal.SIGKILL)
    await asyncio.sleep(0.2)
    print("woke")
    """
    assert run("--hours 0.1", client(FOLLOW + body), status=-9) == ["woke"]


def test_every_device_is_in_the_scan_with_its_own_table():
    body = """
    for device in sorted(await BleakScanner.discover(0.3), key=lambda device: device.address):
        async with BleakClient(device) as link:
            print(device.name, bool(link.services.get_service(PMD_SERVICE)))
    """
    assert run("--hours 0.1 --device h10 --device h10-old --device verity --device hrs", client(body)) == [
        "Polar H10 51A00001 True",
        "Polar H10 51A00002 False",
        "Polar Sense 51A00003 True",
        "HR Strap 51A00004 False",
    ]


@pytest.mark.parametrize(
    ("adapter", "text"), [("off", "POWERED_OFF"), ("none", "NO_BLUETOOTH"), ("denied", "AccessDenied")]
)
def test_adapter_troubles_reach_bleak(adapter, text):
    body = "try: await find()\nexcept BleakError as error: print(repr(error))"
    assert text in run(f"--hours 0.1 --adapter {adapter}", client(body))[0]


def test_pairing_a_drop_a_stall_and_a_restart():
    body = """
    async def connect():
        fell = asyncio.Event()
        link = BleakClient(await find(), lambda _: fell.set())
        await link.connect()
        await link.start_notify(HEART_RATE, lambda *_: None)
        return link, fell
    async def trouble(link):
        while True:
            try: await asyncio.wait_for(link.write_gatt_char(PMD_CONTROL, START, response=True), 10)
            except (BleakError, TimeoutError) as error: return repr(error), link.is_connected
            await asyncio.sleep(2)
    link, fell = await connect()
    print(await trouble(link))
    from edgesleep.ble import agent
    await agent.pair("/org/bluez/hci0/dev_C2_00_00_00_00_01")
    await fell.wait()
    await link.disconnect()
    link, fell = await connect()
    print(await trouble(link))
    await link.disconnect()
    link, fell = await connect()
    print(await trouble(link), fell.is_set())
    while "ServiceUnknown" in repr(await asyncio.gather(find(), return_exceptions=True)):
        await asyncio.sleep(5)
    link, fell = await connect()
    await link.write_gatt_char(PMD_CONTROL, START, response=True)
    """
    faults = "--fault pair@0 --fault drop@50+40 --fault stall@170 --fault restart@320+30"
    unpaired, stalled, restarted = run(f"--hours 1 --speed 100000 {faults}", client(FOLLOW + body))
    assert "Not paired" in unpaired
    assert stalled == "('TimeoutError()', True)"
    assert "ServiceUnknown" in restarted or "NoReply" in restarted
    assert restarted.endswith("True) False")


def test_a_killed_client_leaves_the_link_held_and_the_stream_running():
    killed = """
    link = BleakClient(await find())
    await link.connect()
    await link.write_gatt_char(PMD_CONTROL, START, response=True)
    os.kill(os.getpid(), signal.SIGKILL)
    """
    body = f"""
    subprocess.run({client(killed)!r})
    print(await find(0.3))
    [held] = await (await BleakAdapter.get()).get_connected_devices(["180d"])
    async with BleakClient(held) as link:
        replies = asyncio.Queue()
        await link.start_notify(PMD_CONTROL, lambda _, reply: replies.put_nowait(reply))
        await link.write_gatt_char(PMD_CONTROL, START, response=True)
        print((await replies.get()).hex(" "))
    """
    assert run("--hours 1", client(body)) == ["None", "f0 02 00 06 00"]


def test_the_commands_status_is_ours_and_the_bus_is_removed():
    [address] = run("--hours 0.1", ["sh", "-c", "echo $DBUS_SYSTEM_BUS_ADDRESS; exit 7"], status=7)
    assert not Path(address.removeprefix("unix:path=")).parent.exists()


@pytest.mark.parametrize(("number", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_nothing_outlives_the_simulator(number, status):
    # Not a shell, which loses a SIGINT that comes just before its `exec`.
    script = (
        "import os, signal; signal.signal(signal.SIGINT, signal.SIG_DFL); "
        "print(os.environ['DBUS_SYSTEM_BUS_ADDRESS'], flush=True); signal.pause()"
    )
    command = [*RUN, "--hours", "0.1", "--", sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        folder = Path(simulator.stdout.readline().strip().removeprefix("unix:path=")).parent
        assert folder.exists()
        os.kill(simulator.pid, getattr(signal, number))
        simulator.communicate(timeout=PATIENCE_S)  # the pipe closes only when the command has gone too
    assert simulator.returncode == status
    deadline = time.monotonic() + PATIENCE_S
    while folder.exists():  # it goes after the daemon
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("", "give the command"),
        ("-- ./no-such-program", "cannot run './no-such-program'"),
        ("--fault melt@3 -- true", "melt@3"),
        ("--recording no-such-folder -- true", "no-such-folder"),
        ("--log no-such-folder/log -- true", "cannot write the log"),
    ],
)
def test_bad_input_gets_one_line(arguments, text):
    done = subprocess.run([*RUN, "--hours", "0.1", *arguments.split()], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert text in done.stderr


def test_a_missing_daemon_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["run", "--hours", "0.1", "--", "true"]) == 2
    assert "dbus-daemon was not found" in capsys.readouterr().err
