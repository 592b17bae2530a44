"""The page, over a temporary store that simulated nights fill."""

import argparse
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import sqlalchemy as sa

from edgesleep import settings
from edgesleep.cli.terminal.messages import note
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.server import access, app
from edgesleep.states import State
from edgesleep.store import preferences, requests, reviews, sleepers, writer
from edgesleep.store.database import Database
from edgesleep.store.nights import StoredNight
from firmware_sim import Night, simulate_night

Blocks = Callable[[Night, float, int], Iterator[tuple[Chunk, ...]]]

_PAST_NIGHTS = 21
_ALREADY_SLEPT = 0.6
_BLOCK_EPOCHS = 60
_SPEED = 15
_NAP_DAYS_AGO = 3
_GOAL_MIN = 420
_ALARM = preferences.Alarm(True, "06:30", "07:00", (0, 1, 2, 3, 4))
_SENSORS = [  # addresses that RFC 7042 reserves for documentation
    {"address": "00:00:5E:00:53:01", "name": "Simulated sensor", "kind": "Chest strap", "rssi_dbm": -52},
    {"address": "00:00:5E:00:53:02", "name": "Simulated armband", "kind": "Armband", "rssi_dbm": -71},
]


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
            begin = partial(writer.begin, connection, sleeper, source="demo", zone=chosen.zone())
            _fill_weeks(connection, begin, bedtime, args.seed)
            preferences.change(connection, sleeper, goal_min=_GOAL_MIN, alarm=_ALARM)
            tonight = begin(name="Simulated night", start=bedtime)
        steps, stop = _score(database, tonight, args, blocks), threading.Event()
        next(steps, None)
        # `any` takes a step after each wait, until the night ends or the wait is cut short.
        job = pool.submit(any, (stop.wait(EPOCH_S / (args.speed or _SPEED)) for _ in steps))
        try:
            page = app.create_app(database, shown)
            page.state.cookie = "edgesleep_demo"  # or it would sign the browser out of the real nights
            note(f"serving simulated nights on {access.invitation(page, app.url(listener))}")
            app.serve(page, listener)
        finally:
            stop.set()
        job.result()


def _fill_weeks(
    connection: sa.Connection, begin: Callable[..., StoredNight], tonight: datetime, seed: int
) -> None:
    """Nights that begin later at the weekend, one with a note, and a nap."""
    rng = np.random.default_rng(seed)
    for days in range(_PAST_NIGHTS, 0, -1):
        start = tonight - timedelta(days, minutes=rng.uniform(-35, 35))
        if (tonight - timedelta(days)).weekday() in (4, 5):
            start += timedelta(minutes=80)
        entries = _as_simulated(rng.uniform(6.5, 8.5), seed + days)
        night = writer.finish(connection, begin(name="Simulated night", start=start), entries, None)
        if days == 1:
            reviews.edit(connection, night, note="Coffee after dinner")
    nap = begin(
        name="Simulated nap", start=(tonight - timedelta(_NAP_DAYS_AGO)).replace(hour=14), prior=False
    )
    writer.finish(connection, nap, _as_simulated(1.0, seed), None)


def _as_simulated(hours: float, seed: int) -> list[Entry]:
    """The simulator's own states, movement and heart rate: scoring weeks of nights would delay the start."""
    night = simulate_night(hours, seed)
    count = len(night.stages)
    movement = night.movement.strength_g.reshape(count, -1).sum(axis=1) * 100
    beats = np.interp(np.arange(count + 1) * EPOCH_S, night.beats, np.arange(len(night.beats)))
    rates = np.diff(beats) * 60 / EPOCH_S
    squares = np.concatenate([[0, 0], np.cumsum((1000 * np.diff(night.beats, 2)) ** 2)])
    rmssd_ms = np.sqrt(np.diff(np.interp(beats, np.arange(len(squares)), squares)) / np.diff(beats))
    wake = (stage == "W" for stage in night.stages)
    rows = zip(wake, movement.tolist(), rates.tolist(), rmssd_ms.tolist(), strict=True)
    return [
        Entry(
            State(n, n * EPOCH_S, "wake" if awake else "sleep", float(awake), True), moved, bpm, rmssd_ms=ms
        )
        for n, (awake, moved, bpm, ms) in enumerate(rows)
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
        if stored.rising_s == monitor.clock_s:  # "I'm up"
            break
        yield
    monitor.finish()
    _keep(database, stored, monitor, going=False)


def _keep(database: Database, stored: StoredNight, monitor: TracingMonitor, *, going: bool) -> StoredNight:
    with database.write() as connection:
        for request in requests.pending(connection, stored.sleeper_id):
            if name := {"bed": "bedtime_s", "up": "rising_s"}.get(request.kind):
                stored = reviews.tell(connection, stored, **{name: monitor.clock_s})
            requests.acknowledge(connection, stored.sleeper_id, request.id)
        status = _status(preferences.get(connection, stored.sleeper_id), going)
        sleepers.set_status(connection, stored.sleeper_id, status)
        if going:
            return writer.append(connection, stored, monitor.entries(), monitor.save())
        return writer.finish(connection, stored, monitor.entries(), monitor)


def _status(chosen: preferences.Preferences, connected: bool) -> dict[str, object]:
    """As `live` would write it."""
    sensor = next((one for one in _SENSORS if one["address"] == chosen.sensor), _SENSORS[0])
    return {
        "sensor": sensor["name"],
        "address": sensor["address"],
        "connected": connected,
        "reason": None,
        "battery_percent": 80,
        "sensors": _SENSORS,
        "scanned": time.time(),
        "alarm": chosen.alarm and asdict(chosen.alarm) | {"source": "page"},
        "updated": time.time(),
    }
