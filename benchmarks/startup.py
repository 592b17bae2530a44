"""Wall time from the start of a process to its first state, and to its first final one.

python -m benchmarks.startup
"""

import math
import os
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


def first_lines_s(arguments: list[str], scratch: str) -> tuple[float, float]:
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
        first_s = time.perf_counter() - before
        final = any(b'"final": true' in later for later in process.stdout)
        final_s = time.perf_counter() - before if final else math.nan
        process.kill()
    assert b"p_wake" in line, f"{arguments} printed {line!r}, not a state"
    return first_s, final_s


def dated_table(motion: Acceleration, path: Path) -> Path:
    stamps = np.datetime64("2025-03-14T23:00") + (1000 * motion.time).round().astype("m8[ms]")
    rows = zip(np.datetime_as_string(stamps).tolist(), motion.values.tolist(), strict=True)
    path.write_text("time,x,y,z\n" + "".join(f"{at},{x:.3f},{y:.3f},{z:.3f}\n" for at, (x, y, z) in rows))
    return path


def main() -> None:
    night = simulate_night(8)
    motion = Acceleration(*night.acceleration(0, night.duration_s, 25))
    rr = Intervals(night.beats[1:], 1000 * np.diff(night.beats))
    with TemporaryDirectory() as scratch:
        replay = ["-m", "edgesleep", "replay", "--json"]
        cases = {
            "A script with `Monitor()`": ["-c", SCRIPT],
            "`edgesleep demo --json`": ["-m", "edgesleep", "demo", "--json"],
            "`edgesleep replay --json`, one table of 25 Hz with ISO times": [
                *replay,
                str(dated_table(motion, Path(scratch, "dated.csv"))),
            ],
            "`edgesleep replay --json`, 8 h of RR": [*replay, str(write([rr], Path(scratch, "small")))],
            "The same with 25 Hz acceleration": [*replay, str(write([rr, motion], Path(scratch, "large")))],
        }
        print("| Process | Time to the first state | To the first final state |\n|---|---|---|")
        for name, arguments in cases.items():
            first_lines_s(arguments, scratch)  # writes the bytecode
            medians_s = np.median([first_lines_s(arguments, scratch) for _ in range(RUNS)], axis=0)
            cells = ("" if math.isnan(median_s) else f"{median_s:.2f} s" for median_s in medians_s)
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
