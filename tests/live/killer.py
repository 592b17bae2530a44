"""Run under the simulator: starts `live` again and again, and kills it at random moments.

Each one is forked, since importing everything anew would take most of the test's time.
"""

import os
import random
import signal
import sys
import time
from pathlib import Path

import edgesleep.cli.commands.live_night  # noqa: F401
from edgesleep.cli import main
from edgesleep.store.database import Database


def start(out):
    out.touch()
    if pid := os.fork():
        return pid
    os.dup2(os.open(out, os.O_WRONLY), 1)
    os._exit(main(["live", "--json", "--database", "nights.db", "--record", "raw"]))


def wait_for(text, out, pid):
    while text not in out.read_text():
        assert os.waitpid(pid, os.WNOHANG) == (0, 0)
        time.sleep(0.01)


chance, kills = random.Random(0), int(sys.argv[1])
Database("warm.db").close()
for number in range(kills + 1):
    out = Path(f"out-{number:02}")
    pid = start(out)
    if number % 10 == 0:
        wait_for('"model"', out, pid)
    elif number % 2:
        wait_for("\n", out, pid)
    time.sleep(chance.uniform(0, 0.3))
    os.kill(pid, signal.SIGKILL if number < kills else signal.SIGTERM)
    assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == (-9 if number < kills else 0)
