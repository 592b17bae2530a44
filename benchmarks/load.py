"""How many sleepers one machine serves, each sending 30 s of 25 Hz acceleration and heart rate every 30 s.

    python -m benchmarks.load [--sleepers 6000,12000,3000] [--postgres] [--scatter] [--cold]

It starts its own servers on loopback, and each number is one step of 30 s. Batches fall due on a fixed
schedule, and latency counts from then until a 200, so a slow or refusing server cannot hide by slowing the
sender. A refused batch is sent again after its Retry-After. At the end, every acknowledged batch is looked
up in the database. The sender shares the machine.

Before the steps, the first one's sleepers each send a batch as fast as it is taken. That row shows the cost
of a night that the replica has to restore.
"""

import argparse
import asyncio
import gzip
import json
import math
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Coroutine, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import sqlalchemy as sa
import uvloop

from edgesleep import Acceleration, HeartRate
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.store import epochs, schema, sleepers, tokens, uploads, writer
from edgesleep.store.database import Database
from firmware_sim import simulate_night
from tests.server.postgres import own_cluster

HOST = "127.0.0.1"
RATE_HZ = 25
ALREADY = 500  # epochs into each night, by when a checkpoint has its full size
WARMERS = 4
PROMPT_S = 0.25
REPLY_S = 10
DRAIN_S = 30  # how long the last step's batches may still be tried
NIGHT = simulate_night(8)


@dataclass
class Sleeper:
    token: str
    night_id: int
    due: int = 0
    acknowledged: dict[int, list[float]] = field(default_factory=dict)
    """Each batch's ``p_wake``s, by its sequence number."""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


@dataclass
class Step:
    sleepers: int
    began: float
    waits_s: list[float] = field(default_factory=list)
    """Of the batches that fell due in it. Infinite for one that was never acknowledged."""
    warming: bool = False
    refused: int = 0
    troubled_s: float = 0.0
    """When the last of its batches that was not answered promptly fell due."""
    taken_hz: float = 0.0
    cpu_ms: float = 0.0
    resident_mb: float = 0.0
    load_average: float = 0.0


def _signals(first: int, stop: int) -> tuple[Acceleration, HeartRate]:
    seconds = np.arange(30.0 * first, 30 * stop)
    bpm = np.interp(seconds, NIGHT.beats[1:], 60 / np.diff(NIGHT.beats)).round()
    times, xyz = NIGHT.acceleration(30 * first, 30 * stop, RATE_HZ)
    return Acceleration(times, xyz.round(3)), HeartRate(seconds, bpm)


@cache
def _body(sequence: int) -> bytes:
    motion, pulse = _signals(ALREADY + sequence - 1, ALREADY + sequence)
    batch = {
        "sequence": sequence,
        "acceleration": {"start_s": motion.time[0], "rate_hz": RATE_HZ, "xyz": motion.xyz.tolist()},
        "heart_rate": {"time": pulse.time.tolist(), "bpm": pulse.bpm.tolist()},
    }
    return gzip.compress(json.dumps(batch).encode())


def _enrol(location: str, count: int) -> list[Sleeper]:
    monitor = TracingMonitor()
    monitor.push(*_signals(0, ALREADY))
    checkpoint, people = epochs.pack(monitor.save()), []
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


def _lost(location: str, people: list[Sleeper]) -> int:
    """How many acknowledged batches the database lacks, or holds with other states than were answered."""
    states, batches = schema.states.c, schema.batches.c
    with Database(location) as database, database.read() as connection:
        rows = connection.execute(sa.select(states.night_id, states.number, states.p_wake))
        p_wake = {(night_id, number): p for night_id, number, p in rows}
        stored = {
            (row.night_id, row.sequence): [
                p_wake.get((row.night_id, n + 1)) for n in range(row.states_before, row.states_after)
            ]
            for row in connection.execute(sa.select(*batches))
        }
    return sum(
        stored.get((sleeper.night_id, sequence)) != answered
        for sleeper in people
        for sequence, answered in sleeper.acknowledged.items()
    )


@contextmanager
def _server(location: str) -> Iterator[tuple[int, int]]:
    """Its process id and its port."""
    flags = ["--host", HOST, "--port", "0", "--database", location]
    command = [sys.executable, "-m", "edgesleep", "serve", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline() if process.stderr else ""
            if not (port := re.search(r":(\d+)/", line)):
                sys.exit(line)
            yield process.pid, int(port[1])
        finally:
            process.terminate()
            print(process.communicate()[1][:2000], end="", file=sys.stderr)


class _Exchange(asyncio.Protocol):
    """One request on a new connection. Streams would cost the sender twice as much."""

    def __init__(self, request: bytes) -> None:
        self._request, self._received = request, b""
        self.reply: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.write(self._request)  # type: ignore[attr-defined]

    def data_received(self, data: bytes) -> None:
        self._received += data

    def connection_lost(self, _: Exception | None) -> None:
        if not self.reply.done():
            self.reply.set_result(self._received)


async def _post(port: int, sleeper: Sleeper, sequence: int) -> bytes:
    """The whole reply; empty if none came."""
    body = _body(sequence)
    head = (
        f"POST /v1/nights/{sleeper.night_id}/batches HTTP/1.1\r\nHost: {HOST}\r\nConnection: close\r\n"
        f"Authorization: Bearer {sleeper.token}\r\nContent-Type: application/json\r\n"
        f"Content-Encoding: gzip\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    exchange = _Exchange(head.encode() + body)
    try:
        async with asyncio.timeout(REPLY_S):
            transport, _ = await asyncio.get_running_loop().create_connection(lambda: exchange, HOST, port)
            try:
                return await exchange.reply
            finally:
                transport.close()
    except (OSError, TimeoutError):
        return b""


async def _upload(ports: list[int], sleeper: Sleeper, step: Step, due: float) -> None:
    """Send the sleeper's next batch, after any earlier ones, until it is acknowledged."""
    sleeper.due += 1
    sequence, wait_s = sleeper.due, math.inf
    try:
        async with sleeper.turn:
            while not (reply := await _post(random.choice(ports), sleeper, sequence)).startswith(
                b"HTTP/1.1 200"
            ):
                asked = re.search(rb"retry-after: (\d+)", reply)
                assert asked or not reply, reply
                step.refused += 1
                await asyncio.sleep(int(asked[1]) if asked else REPLY_S)
        states = json.loads(reply.partition(b"\r\n\r\n")[2])["states"]
        assert [state["model"] for state in states] == ["motion-hr"] * 2, states
        sleeper.acknowledged[sequence] = [state["p_wake"] for state in states]
        wait_s = time.monotonic() - due
    finally:
        step.waits_s.append(wait_s)
        if wait_s > PROMPT_S:
            step.troubled_s = max(step.troubled_s, due - step.began)


def _usage(pids: list[int]) -> tuple[float, float]:
    """CPU seconds and resident MB of these processes together, from Linux's /proc."""
    stats = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    cpu_s = sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")
    return cpu_s, sum(int(stat[21]) for stat in stats) * os.sysconf("SC_PAGE_SIZE") / 2**20


async def _run(
    servers: dict[int, int], people: list[Sleeper], counts: list[int], scatter: bool, cold: bool
) -> list[Step]:
    pids, ports = list(servers), list(servers.values())
    steps: list[Step] = []
    tasks: list[asyncio.Task[None]] = []

    def acknowledged() -> int:
        return sum(len(sleeper.acknowledged) for sleeper in people)

    def send(number: int, step: Step, due: float) -> Coroutine[None, None, None]:
        return _upload(ports if scatter else [ports[number % len(ports)]], people[number], step, due)

    async def warm_up(first: int, step: Step) -> None:
        for number in range(first, step.sleepers, WARMERS):
            await send(number, step, time.monotonic())

    for count in counts if cold else (counts[0], *counts):
        (before_s, _), before = _usage(pids), acknowledged()
        steps.append(step := Step(count, time.monotonic()))
        if len(steps) == 1 and not cold:
            step.warming = True
            await asyncio.gather(*(warm_up(first, step) for first in range(WARMERS)))
        else:
            for number in range(count):
                due = step.began + number * 30 / count
                await asyncio.sleep(due - time.monotonic())
                tasks.append(asyncio.create_task(send(number, step, due)))
        cpu_s, step.resident_mb = _usage(pids)
        taken = max(acknowledged() - before, 1)
        step.taken_hz, step.cpu_ms = (
            taken / (time.monotonic() - step.began),
            (cpu_s - before_s) / taken * 1000,
        )
        step.load_average = os.getloadavg()[0]
    done, unanswered = await asyncio.wait(tasks, timeout=DRAIN_S)
    for task in unanswered:
        task.cancel()
    await asyncio.gather(*unanswered, return_exceptions=True)
    await asyncio.gather(*done)
    return steps


def _print(steps: list[Step]) -> None:
    print(
        "| Sleepers | Taken/s | Refusals | Never taken | Median, ms | 99th, ms | Last slow one, s "
        "| CPU an upload, ms | Resident, MB | Load average |"
    )
    print("|--:" * 10 + "|")
    for step in steps:
        name = "Warming up" if step.warming else step.sleepers
        median, worst = np.percentile(step.waits_s, [50, 99], method="higher") * 1000
        print(
            f"| {name} | {step.taken_hz:.0f} | {step.refused} | {np.isinf(step.waits_s).sum()} "
            f"| {median:.0f} | {worst:.0f} | {step.troubled_s:.0f} | {step.cpu_ms:.1f} "
            f"| {step.resident_mb:.0f} | {step.load_average:.1f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sleepers", default="6000,12000,3000", help="one step for each")
    parser.add_argument("--replicas", type=int, default=2, help="about one for each core")
    parser.add_argument("--scatter", action="store_true", help="send each batch to any replica, not its own")
    parser.add_argument("--cold", action="store_true", help="do not warm up, as after a restart")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--database", help="an empty database to fill (default: a temporary SQLite file)")
    where.add_argument("--postgres", action="store_true", help="start a PostgreSQL server on this machine")
    args = parser.parse_args()
    counts = [int(count) for count in args.sleepers.split(",")]
    with ExitStack() as stack:
        if args.postgres:
            location = stack.enter_context(own_cluster()).new_database()
        else:
            location = args.database or f"{stack.enter_context(tempfile.TemporaryDirectory())}/load.db"
        people = _enrol(location, max(counts))
        with ExitStack() as running:
            servers = dict(running.enter_context(_server(location)) for _ in range(args.replicas))
            _print(uvloop.run(_run(servers, people, counts, args.scatter, args.cold)))
        lost = _lost(location, people)
    print(
        f"\n{lost} of {sum(len(sleeper.acknowledged) for sleeper in people)} acknowledged batches are lost."
    )
    sys.exit(bool(lost))


if __name__ == "__main__":
    main()
