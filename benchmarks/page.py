"""How long the page's data takes over HTTP, with three years of simulated nights in the store.

python -m benchmarks.page
"""

import statistics
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import sqlalchemy as sa

from edgesleep.samples import EPOCH_S
from edgesleep.scoring.tracing import Entry
from edgesleep.states import State
from edgesleep.store import schema, sleepers, writer
from edgesleep.store.database import Database
from firmware_sim import simulate_night

_NIGHTS = 1096
_REPEATS = 20
_FIRST = datetime(2023, 1, 1, 22, tzinfo=UTC)


def _fill(connection: sa.Connection) -> None:
    """One night's states, copied into every other. The last night is still going."""
    entries = [
        Entry(State(n, n * EPOCH_S, "wake" if stage == "W" else "sleep", 0.5, final, model="motion"), 3, 60)
        for n, stage in enumerate(simulate_night(8, 0).stages)
        for final in (False, True)
    ]
    sleeper = sleepers.ensure(connection, "me")
    begun = [
        writer.begin(connection, sleeper, name="Simulated", source="demo", start=start, zone="Europe/Berlin")
        for start in (_FIRST + timedelta(days) for days in range(_NIGHTS))
    ]
    first = writer.append(connection, begun[0], entries, None)
    writer.append(connection, begun[-1], entries, {})
    states, copied = schema.states, schema.nights.c.id.between(2, _NIGHTS - 1)
    for night in begun[1:-1]:
        rows = sa.select(sa.literal(night.id), *list(states.c)[1:]).where(states.c.night_id == first.id)
        connection.execute(states.insert().from_select(list(states.c), rows))
    columns = ("state_count", "epoch_count", "finished", "summary", "review")
    same = {name: getattr(first, name) for name in columns}
    connection.execute(schema.nights.update().where(copied), same)


def main() -> None:
    paths = {
        "State now": "now",
        "History, newest page": "nights",
        "History, oldest page": f"nights?dated={(_FIRST + timedelta(14)).timestamp()}",
        "Trends, 4 weeks": "trends",
        "Trends, 3 years": "trends?weeks=157",
        "A whole night": "nights/500",
        "A poll of tonight": f"nights/{_NIGHTS}?after=1918",
    }
    with TemporaryDirectory() as folder:
        path = Path(folder, "nights.db")
        with Database(path) as database, database.write() as connection:
            _fill(connection)
        flags = ["--database", str(path), "--sleeper", "me", "--host", "127.0.0.1", "--port", "0"]
        command = [sys.executable, "-m", "edgesleep", "serve", *flags]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                assert server.stderr
                _measure(server.stderr.readline().split()[-1], paths)
            finally:
                server.terminate()


def _measure(address: str, paths: dict[str, str]) -> None:
    print("| Data | Median, ms | Slowest, ms |\n|---|---|---|")
    page, _, key = address.partition("#key=")
    with httpx.Client(base_url=page, trust_env=False, timeout=30) as client:
        client.post("/page/session/link", json={"code": key}).raise_for_status()
        for name, path in paths.items():
            times_ms = []
            for _ in range(_REPEATS):
                before = time.perf_counter()
                client.get(f"/page/{path}").raise_for_status()
                times_ms.append((time.perf_counter() - before) * 1000)
            print(f"| {name} | {statistics.median(times_ms):.0f} | {max(times_ms):.0f} |")


if __name__ == "__main__":
    main()
