"""Wall time from the start of a process to its first state.

python -m benchmarks.startup
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edgesleep import Acceleration, Intervals
from edgesleep.formats.tables.writer import write
from firmware_sim import simulate_night

RUNS = 5
SCRIPT = """
import numpy as np
import edgesleep

time = np.arange(0, 31, 1 / 50)
chunk = edgesleep.Acceleration(time, np.tile([0, 0, 1], (len(time), 1)))
print(edgesleep.Monitor().push(chunk)[0], flush=True)
"""


def first_line_s(arguments: list[str], scratch: str) -> float:
    # An installed package has its bytecode, and the user's own settings must not count.
    folders = ("PYTHONPYCACHEPREFIX", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME")
    env = (
        os.environ | dict.fromkeys(folders, scratch) | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONUNBUFFERED": ""}
    )
    before = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env
    ) as process:
        assert process.stdout
        line = process.stdout.readline()
        elapsed_s = time.perf_counter() - before
        process.kill()
    assert b"p_wake" in line, f"{arguments} printed {line!r}, not a state"
    return elapsed_s


def main() -> None:
    night = simulate_night(8)
    motion = Acceleration(*night.acceleration(0, night.duration_s, 25))
    rr = Intervals(night.beats[1:], 1000 * np.diff(night.beats))
    with TemporaryDirectory() as scratch:
        replay = ["-m", "edgesleep", "replay", "--json"]
        cases = {
            "A script with `Monitor()`": ["-c", SCRIPT],
            "`edgesleep demo --json`": ["-m", "edgesleep", "demo", "--json"],
            "`edgesleep replay --json`, 8 h of RR": [*replay, str(write([rr], Path(scratch, "small")))],
            "The same with 25 Hz acceleration": [*replay, str(write([rr, motion], Path(scratch, "large")))],
        }
        print("| Process | Time to the first state |\n|---|---|")
        for name, arguments in cases.items():
            first_line_s(arguments, scratch)  # writes the bytecode
            median_s = statistics.median(first_line_s(arguments, scratch) for _ in range(RUNS))
            print(f"| {name} | {median_s:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
