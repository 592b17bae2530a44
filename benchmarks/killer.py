"""Run under the simulator: starts `live` again and again in the current folder, and kills it at random.

Each one is forked, since importing everything anew would take most of the time. This process follows the
simulator's steps too, so the night moves only when it allows. It prints what each `live` held when killed.
"""

import json
import os
import random
import select
import signal
import socket
import sys
import time
from pathlib import Path

import edgesleep.cli.commands.live_night  # noqa: F401
from benchmarks.usage import usage
from edgesleep.cli import main
from edgesleep.store.database import Database

_LONGEST_WAIT_S = 600


def start(out: Path, steps: socket.socket) -> int:
    out.touch()
    if not (pid := os.fork()):
        steps.close()
        os.dup2(os.open(out, os.O_WRONLY), 1)
        os._exit(main(["live", "--json", "--database", "nights.db", "--record", "raw"]))
    while f"{clock}/time" not in Path(f"/proc/{pid}/maps").read_text():  # until the night waits for it
        assert os.waitpid(pid, os.WNOHANG) == (0, 0)
        time.sleep(0.005)
    return pid


def step(steps: socket.socket, within_wall_s: float | None = None) -> bool:
    """Let the night take a step. False if `live` is still at work on the last after ``within_wall_s``."""
    steps.recv(1)
    steps.send(b".")
    return bool(select.select([steps], [], [], within_wall_s)[0])


def wait_for(text: str, out: Path, steps: socket.socket) -> None:
    for _ in range(_LONGEST_WAIT_S):
        if text in out.read_text():
            return
        step(steps)
    sys.exit(f"{out} has no {text!r} after {_LONGEST_WAIT_S} s of the night")


chance, kills, clock = random.Random(0), int(sys.argv[1]), os.environ["EDGESLEEP_CLOCK"]
steps = socket.socket(socket.AF_UNIX)
steps.connect(f"{clock}/steps")
Database("warm.db").close()
for number in range(kills + 1):
    out, last = Path(f"out-{number:05}"), number == kills
    pid = start(out, steps)
    if scoring := number % 10 == 0 or last:
        wait_for('"model"', out, steps)
        print(json.dumps([number, *usage(pid)]), flush=True)
    elif number % 2:
        wait_for("\n", out, steps)
    # Steps that last are those of starting, connecting, scoring and storing: most kills fall in one.
    within_wall_s = chance.uniform(0, 0.02 if scoring or number % 2 else 0.2)
    for _ in range(chance.randrange(1, 40)):
        if not step(steps, within_wall_s):
            break
    os.kill(pid, signal.SIGTERM if last else signal.SIGKILL)
    while not (ended := os.waitpid(pid, os.WNOHANG if last else 0))[0]:
        time.sleep(0.05)  # it may need time to stop, but the night no longer waits for it as it exits
        step(steps)
    assert os.waitstatus_to_exitcode(ended[1]) == (0 if last else -signal.SIGKILL)
steps.detach()  # hold the night until this process has gone, or its end would interrupt it
