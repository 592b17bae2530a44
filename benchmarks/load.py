"""How many sleepers one machine serves, each sending 30 s of 25 Hz acceleration and heart rate every 30 s.

    python -m benchmarks.load [--sleepers 2000,3000,4000] [--seconds 30] [--replicas 2] [--database URL]

It starts its own servers on loopback. Uploads leave on a fixed schedule, and latency counts from the moment
that each was due, so a slow server cannot hide by slowing the sender. The sender shares the machine.
"""

import argparse
import asyncio
import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from edgesleep import Acceleration, HeartRate
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.store import sleepers, tokens, uploads, writer
from edgesleep.store.database import Database
from firmware_sim import simulate_night

HOST = "127.0.0.1"
RATE_HZ = 25
ALREADY = 500  # epochs into each night, by when a checkpoint has its full size
GIVE_UP_S = 10
NIGHT = simulate_night(8)


@dataclass
class Sleeper:
    token: str
    night_id: int
    sent: int = 0


def _signals(first: int, stop: int) -> tuple[Acceleration, HeartRate]:
    seconds = np.arange(30.0 * first, 30 * stop)
    bpm = np.interp(seconds, NIGHT.beats[1:], 60 / np.diff(NIGHT.beats)).round()
    return Acceleration(*NIGHT.acceleration(30 * first, 30 * stop, RATE_HZ)), HeartRate(seconds, bpm)


@cache
def _body(sequence: int) -> bytes:
    motion, pulse = _signals(ALREADY + sequence - 1, ALREADY + sequence)
    batch = {
        "sequence": sequence,
        "acceleration": {"start_s": motion.time[0], "rate_hz": RATE_HZ, "xyz": motion.xyz.round(3).tolist()},
        "heart_rate": {"time": pulse.time.tolist(), "bpm": pulse.bpm.tolist()},
    }
    return gzip.compress(json.dumps(batch).encode())


def _enrol(location: str, count: int) -> list[Sleeper]:
    monitor = TracingMonitor()
    monitor.push(*_signals(0, ALREADY))
    checkpoint, people = monitor.save(), []
    with Database(location) as database, database.write() as connection:
        for number in range(count):
            sleeper_id = sleepers.ensure(connection, f"load {number}")
            night = writer.begin(
                connection, sleeper_id, name="", source=uploads.SOURCE, start=None, zone="UTC"
            )
            uploads.begin(connection, night, None)
            writer.append(connection, night, [], checkpoint)
            people.append(Sleeper(tokens.create(connection, sleeper_id)[1], night.id))
    return people


@contextmanager
def _server(location: str) -> Iterator[tuple[int, int]]:
    """Its process id and its port."""
    command = [
        sys.executable,
        "-m",
        "edgesleep",
        "serve",
        "--host",
        HOST,
        "--port",
        "0",
        "--database",
        location,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline() if process.stderr else ""
            if not (port := re.search(r":(\d+)/", line)):
                sys.exit(line)
            yield process.pid, int(port[1])
        finally:
            process.terminate()
            process.communicate()


async def _upload(port: int, sleeper: Sleeper, due: float) -> float:
    """Seconds from ``due`` until a reply with both new states, on a new connection; infinite if none came."""
    sleeper.sent += 1
    body = _body(sleeper.sent)
    head = (
        f"POST /v1/nights/{sleeper.night_id}/batches HTTP/1.1\r\nHost: {HOST}\r\nConnection: close\r\n"
        f"Authorization: Bearer {sleeper.token}\r\nContent-Type: application/json\r\n"
        f"Content-Encoding: gzip\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    try:
        async with asyncio.timeout(GIVE_UP_S):
            reader, writer = await asyncio.open_connection(HOST, port)
            try:
                writer.write(head.encode() + body)
                reply = await reader.read()
            finally:
                writer.close()
    except (OSError, TimeoutError):
        return np.inf
    return time.monotonic() - due if reply.count(b'"motion-hr"') == 2 else np.inf


async def _step(ports: list[int], people: list[Sleeper], seconds: float) -> list[float]:
    began, tasks = time.monotonic(), []
    for number in range(int(seconds * len(people) / 30)):
        due = began + number * 30 / len(people)
        await asyncio.sleep(due - time.monotonic())
        tasks.append(
            asyncio.create_task(_upload(ports[number % len(ports)], people[number % len(people)], due))
        )
    return await asyncio.gather(*tasks)


def _usage(pids: list[int]) -> tuple[float, float]:
    """CPU seconds and resident MB of these processes together, from Linux's /proc."""
    stats = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    cpu_s = sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")
    return cpu_s, sum(int(stat[21]) for stat in stats) * os.sysconf("SC_PAGE_SIZE") / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sleepers", default="2000,2000,2000,2000,3000,3500,4000,5000", help="one step for each"
    )
    parser.add_argument("--seconds", type=float, default=30, help="the length of a step")
    parser.add_argument("--replicas", type=int, default=2, help="about one for each core")
    parser.add_argument("--database", help="an empty database to fill (default: a temporary SQLite file)")
    args = parser.parse_args()
    steps = [int(count) for count in args.sleepers.split(",")]
    with ExitStack() as stack:
        location = args.database or f"{stack.enter_context(tempfile.TemporaryDirectory())}/load.db"
        people = _enrol(location, max(steps))
        servers = [stack.enter_context(_server(location)) for _ in range(args.replicas)]
        pids, ports = [pid for pid, _ in servers], [port for _, port in servers]
        asyncio.run(_step(ports, people[:150], 3))  # until the models are loaded
        print("| Sleepers | Uploads/s | Failed | Median, ms | 99th, ms | CPU an upload, ms | Resident, MB |")
        print("|--:" * 7 + "|")
        for count in steps:
            before_s, _ = _usage(pids)
            waits = np.array(asyncio.run(_step(ports, people[:count], args.seconds))) * 1000
            cpu_s, resident_mb = _usage(pids)
            median, worst = np.percentile(waits, [50, 99], method="higher")
            print(
                f"| {count} | {count / 30:.0f} | {np.isinf(waits).sum()} | {median:.0f} | {worst:.0f} "
                f"| {(cpu_s - before_s) / len(waits) * 1000:.1f} | {resident_mb:.0f} |",
                flush=True,
            )
            if worst > 1000:  # saturated
                break


if __name__ == "__main__":
    main()
