"""Runs a command of edgesleep, unchanged, against the simulator on its private bus.

The night waits for the command, so it goes as fast as the CPU allows and is the same on a busy machine.
"""

import json
import os
import shutil
import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

needs_bus = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("dbus-daemon"), reason="needs Linux and dbus-daemon"
)
SIMULATOR = [sys.executable, "-m", "firmware_sim", "run", "--speed", "100000"]
PATIENCE_S = 600
"""Only a test that has failed waits this long."""

_INTRODUCE = 'echo "$$ $EDGESLEEP_CLOCK"; read _; exec "$@" >out'


class Run:
    """``line`` is the simulator's options, then " -- " and edgesleep's; ``extra`` are more of the first.

    The night moves only within `reach`, `until` and `wait`.
    """

    def __init__(self, folder, line, *extra, env=None, program=("-m", "edgesleep")):
        self.folder = folder
        options, command = (part.split() for part in f" {line}".split(" -- "))
        client = ["sh", "-c", _INTRODUCE, "sh", sys.executable, *program, *command]
        (folder / "out").touch()
        with (folder / "err").open("w") as err:
            self.process = subprocess.Popen(
                [*SIMULATOR, "--log", "log", *options, *extra, "--", *client],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=err,
                cwd=folder,
                env=os.environ | {"XDG_DATA_HOME": str(folder)} | (env or {}),
                text=True,
            )
        with self.process.stdin, self.process.stdout:
            pid, _, clock = self.process.stdout.readline().strip().partition(" ")
            assert clock, self.err
            self.pid, self._time = int(pid), Path(clock, "time")
            self._steps = socket.socket(socket.AF_UNIX)
            self._steps.connect(f"{clock}/steps")
            self._steps.settimeout(PATIENCE_S)
            self._steps.recv(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.wait()

    @property
    def out(self):
        return (self.folder / "out").read_text()

    @property
    def err(self):
        return (self.folder / "err").read_text()

    @property
    def time_s(self):
        return struct.unpack("2d", self._time.read_bytes())[1]

    def reach(self, time_s):
        """Let the night go on to this time, and hold it there."""
        self.until(lambda: self.time_s >= time_s, every=1)

    def until(self, condition, every=10):
        """Let the night go on, and hold it once the condition is met. It is tried after ``every`` steps."""
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, self.err
            for _ in range(every):
                assert self._step(), self.err

    def _step(self):
        with suppress(ConnectionError):  # the command has ended
            self._steps.send(b".")
            return self._steps.recv(1)

    def wait(self):
        """Let the night go on until the command ends."""
        self._steps.close()
        self.status = self.process.wait(PATIENCE_S)
        return self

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


def finish(folder, line, *extra, **options):
    with Run(folder, line, *extra, **options) as run:
        return run.wait()


def during(night, start_s, stop_s, field="state"):
    return {state.get(field) for state in night if start_s <= state["time"] < stop_s}
