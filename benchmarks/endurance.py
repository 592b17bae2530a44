"""`edgesleep live` on a simulated H10 through 1,000 link drops, and then through 1,000 kills.

python -m benchmarks.endurance [COUNT]
"""

import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.usage import Usage, usage
from edgesleep.samples import EPOCH_S
from edgesleep.store import epochs, nights
from edgesleep.store.database import Database

_SIMULATOR = [sys.executable, "-m", "firmware_sim", "run", "--speed", "100000", "--log", "log"]
_FIRST_DROP_S, _DROP_EVERY_S = 120, 40
_PARTS = 5

Line = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    printed: list[Line]
    stored: list[Line]
    epoch_count: int
    """How many epochs the night should have."""
    usages: list[Usage]

    def faults(self) -> dict[str, int]:
        """Counts of states, of which each epoch has a first and a final one. All should be zero."""
        due = Counter((epoch, final) for epoch in range(self.epoch_count) for final in (False, True))
        stored, printed = Counter(map(_key, self.stored)), Counter(map(_key, self.printed))
        by_key = {_key(line): line for line in self.stored}
        return {
            "lost": (due - stored).total(),
            "doubled": (stored - due).total(),
            "printed twice": printed.total() - len(printed),
            "printed but not stored so": sum(by_key.get(_key(line)) != line for line in self.printed),
        }


def through_drops(folder: Path, count: int) -> Outcome:
    epoch_count = int((_FIRST_DROP_S + count * _DROP_EVERY_S) // EPOCH_S) + 1
    hours = (epoch_count * EPOCH_S - 1) / 3600
    night = ["--hours", str(hours), "--fault", f"drop@{_FIRST_DROP_S}+3x{count}/{_DROP_EVERY_S}"]
    live = [sys.executable, "-m", "edgesleep", "live", "--json", "--database", "nights.db"]
    printed, usages = [], []
    with _simulate(folder, [*night, "--", "sh", "-c", 'echo $$; exec "$@"', "sh", *live]) as process:
        assert process.stdout
        pid = int(process.stdout.readline())
        for line in process.stdout:
            printed.append(json.loads(line))
            with suppress(OSError, IndexError):  # it has ended
                usages.append(usage(pid))
    _check(process, folder)
    dropped = sum(event.get("cause") == "drop" for event in _lines(folder / "log"))
    assert dropped == count, f"only {dropped} of the drops found a link"
    return Outcome(printed, _stored(folder)[0], epoch_count, usages)


def through_kills(folder: Path, count: int) -> Outcome:
    hours = min(1 + count / 40, 240)  # more than is needed: the run ends with the last kill
    killer = [sys.executable, "-m", "benchmarks.killer", str(count)]
    with _simulate(folder, ["--hours", str(hours), "--", *killer]) as process:
        usages = [Usage(*json.loads(line)[1:]) for line in process.communicate()[0].splitlines()]
    _check(process, folder)
    printed = [line for out in sorted(folder.glob("out-*")) for line in _lines(out)]
    stored, epoch_count = _stored(folder)
    # The sensor says how long the night was, but for a last epoch that may be empty.
    return Outcome(
        printed, stored, max(epoch_count, int(_lines(folder / "log")[-1]["time_s"] // EPOCH_S)), usages
    )


def _simulate(folder: Path, arguments: list[str]) -> subprocess.Popen[str]:
    own = dict.fromkeys(("XDG_DATA_HOME", "XDG_CONFIG_HOME"), str(folder))
    own |= {"PYTHONPATH": str(Path(__file__).parents[1])}
    with (folder / "err").open("w") as err:
        return subprocess.Popen(
            _SIMULATOR + arguments,
            cwd=folder,
            env=os.environ | own,
            stdout=subprocess.PIPE,
            stderr=err,
            text=True,
        )


def _check(process: subprocess.Popen[str], folder: Path) -> None:
    assert process.returncode == 0, f"status {process.returncode}: {(folder / 'err').read_text()[-3000:]}"
    with closing(sqlite3.connect(folder / "nights.db")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def _stored(folder: Path) -> tuple[list[Line], int]:
    """The states and the length of the only night."""
    with Database(folder / "nights.db") as database, database.read() as connection:
        (night,) = nights.history(connection, 1)
        assert night.finished
        return [entry.state.to_dict() for entry in epochs.read(connection, night)], night.epoch_count


def _lines(path: Path) -> list[Line]:
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def _key(line: Line) -> tuple[int, bool]:
    return line["epoch"], line["final"]


def main(count: int) -> None:
    for name, ordeal in (("link drops", through_drops), ("kills", through_kills)):
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            outcome = ordeal(Path(folder), count)
        scored = sum(line["final"] and line["p_wake"] is not None for line in outcome.stored)
        wall_s = time.monotonic() - began
        print(f"{count} {name} in {wall_s:.0f} s: {outcome.epoch_count} epochs, {scored} scored")
        print(f"  {len(outcome.stored)} states stored, {len(outcome.printed)} printed")
        print("  states: " + ", ".join(f"{number} {fault}" for fault, number in outcome.faults().items()))
        usages = outcome.usages
        parts = [usages[len(usages) * n // _PARTS : len(usages) * (n + 1) // _PARTS] for n in range(_PARTS)]
        for field in Usage._fields:
            medians = (median(getattr(each, field) for each in part) for part in parts if part)
            print(f"  {field}, median of each fifth: " + ", ".join(f"{m:.1f}" for m in medians), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
