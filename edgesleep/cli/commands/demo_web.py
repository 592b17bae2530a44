"""The page, over a temporary store that simulated nights fill."""

import argparse
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np

from edgesleep import settings
from edgesleep.cli.terminal.messages import note
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.server import app
from edgesleep.states import State
from edgesleep.store import sleepers, writer
from edgesleep.store.database import Database
from edgesleep.store.nights import StoredNight
from firmware_sim import Night, simulate_night

Blocks = Callable[[Night, float, int], Iterator[tuple[Chunk, ...]]]

_PAST_NIGHTS = 21
_ALREADY_SLEPT = 0.6
_BLOCK_EPOCHS = 60
_SPEED = 15
_STATUS = {"sensor": "Simulated sensor", "reason": None, "battery_percent": 80}


def serve(args: argparse.Namespace, blocks: Blocks) -> None:
    chosen = settings.load(flags={"server.port": args.port})
    shown = settings.Settings(server=settings.Server(port=chosen.server.port))
    bedtime = (datetime.now(ZoneInfo(chosen.zone())) - timedelta(1)).replace(hour=23, minute=0, second=0)
    with (
        app.listen(shown.server) as listener,
        TemporaryDirectory(prefix="edgesleep-demo-") as folder,
        Database(Path(folder, "nights.db")) as database,
        ThreadPoolExecutor() as pool,
    ):
        with database.write() as connection:
            sleeper = sleepers.ensure(connection, shown.sleeper)
            begin = partial(
                writer.begin, connection, sleeper, name="Simulated night", source="demo", zone=chosen.zone()
            )
            rng = np.random.default_rng(args.seed)
            for days in range(_PAST_NIGHTS, 0, -1):
                past = begin(start=bedtime - timedelta(days, minutes=rng.uniform(-45, 45)))
                writer.finish(connection, past, _as_simulated(rng.uniform(6.5, 8.5), args.seed + days), None)
            tonight = begin(start=bedtime)
        steps, stop = _score(database, tonight, args, blocks), threading.Event()
        next(steps, None)
        # `any` takes a step after each wait, until the night ends or the wait is cut short.
        job = pool.submit(any, (stop.wait(EPOCH_S / (args.speed or _SPEED)) for _ in steps))
        try:
            note(f"serving simulated nights on {app.url(listener)}")
            app.serve(app.create_app(database, shown), listener)
        finally:
            stop.set()
        job.result()


def _as_simulated(hours: float, seed: int) -> list[Entry]:
    """The simulator's own states, movement and heart rate: scoring weeks of nights would delay the start."""
    night = simulate_night(hours, seed)
    count = len(night.stages)
    movement = night.movement.strength_g.reshape(count, -1).sum(axis=1) * 100
    beats = np.interp(np.arange(count + 1) * EPOCH_S, night.beats, np.arange(len(night.beats)))
    rates = np.diff(beats) * 60 / EPOCH_S
    rows = zip((stage == "W" for stage in night.stages), movement.tolist(), rates.tolist(), strict=True)
    return [
        Entry(State(n, n * EPOCH_S, "wake" if awake else "sleep", float(awake), True), moved, bpm)
        for n, (awake, moved, bpm) in enumerate(rows)
    ]


def _score(
    database: Database, stored: StoredNight, args: argparse.Namespace, blocks: Blocks
) -> Iterator[None]:
    """Score and store tonight: much of it in the first step, then an epoch a step."""
    night, monitor = simulate_night(args.hours, args.seed), TracingMonitor(args.model)
    slept = int(_ALREADY_SLEPT * len(night.stages))
    for chunks in islice(blocks(night, _BLOCK_EPOCHS * EPOCH_S, 0), slept // _BLOCK_EPOCHS):
        monitor.push(*chunks)
    for chunks in blocks(night, EPOCH_S, slept - slept % _BLOCK_EPOCHS):
        monitor.push(*chunks)
        stored = _keep(database, stored, monitor, going=True)
        yield
    monitor.finish()
    _keep(database, stored, monitor, going=False)


def _keep(database: Database, stored: StoredNight, monitor: TracingMonitor, *, going: bool) -> StoredNight:
    status = _STATUS | {"connected": going, "updated": time.time()}
    with database.write() as connection:
        sleepers.set_status(connection, stored.sleeper_id, status)
        if going:
            return writer.append(connection, stored, monitor.entries(), monitor.save())
        return writer.finish(connection, stored, monitor.entries(), monitor)
