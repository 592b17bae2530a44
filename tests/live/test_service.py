"""The service with a scripted strap in place of the radio."""

import asyncio
import json
import math
import shutil
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import sqlalchemy as sa

from edgesleep.ble.discovery import remembered
from edgesleep.ble.events import Battery, LinkState, Samples, Tick
from edgesleep.cli import main
from edgesleep.errors import StoreError
from edgesleep.live import backlog, finding, following, service, wall_clock
from edgesleep.live.open_night import TappedMonitor
from edgesleep.live.shared import ServiceOptions
from edgesleep.live.wall_clock import BootTime
from edgesleep.personal.profile import MOST_SHIFT
from edgesleep.samples import Contact, HeartRate
from edgesleep.scoring.setup import read_setup
from edgesleep.settings import Live, Settings
from edgesleep.store import epochs, learning, nights, schema, sleepers, writer
from edgesleep.store.database import Database

FIXTURES = Path(__file__).parents[1] / "fixtures"


class KilledError(Exception):
    pass


class Bedside:
    """A script has a letter for each epoch: worn, off, or silent (.). A function in it is called."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.patch = folder, monkeypatch.setattr
        self.settings = Settings(str(folder / "db/nights.db"), time_zone="UTC", live=Live(off_minutes=2))
        self.now = BootTime("boot", 1000.0, time.time())
        self.patch(BootTime, "now", lambda: self.now)
        self.patch(finding, "_REST", (0, 0))
        self.synchronised = True
        self.patch(wall_clock, "_unsynchronised", lambda: not self.synchronised)
        self.patch(wall_clock, "_HARDWARE_CLOCK", folder / "rtc")
        self.patch(backlog, "_PROMPT_S", 60)  # a busy computer is not a slow store

    def later(self, uptime_s, wall_s, boot="boot"):
        self.now = BootTime(boot, self.now.uptime_s + uptime_s, self.now.wall_s + wall_s)

    def run(self, *script, outputs=None, lights_off_s=lambda _: 60.0, **plan):
        steps = iter([step for part in script for step in (part if isinstance(part, str) else [part])])

        async def choose(*_, **__):
            return remembered("C2:00", "<script>", "Polar H10")

        async def stream(sensor, clock, stop):
            clock.begin()
            yield LinkState(0, True)
            yield Battery(0, 77)
            time_s = clock.now() // 30 * 30
            for step in steps:
                if callable(step):
                    if asyncio.iscoroutine(waiting := step()):
                        await waiting
                    continue
                times = np.arange(time_s, time_s := time_s + 30) + 0.5
                clock.now = lambda now_s=time_s: now_s
                if step != ".":
                    worn = np.full(30, step == "w")
                    yield Samples((HeartRate(times, 60 + 5 * np.sin(times / 99)), Contact(times, worn)))
                yield Tick(time_s)
            stop.set()

        async def serve():
            whole = ServiceOptions(self.settings, 1.0, lights_off_s, **plan)
            await service.serve(whole, self.screen, self.outputs, asyncio.Event())

        self.patch(finding, "choose", choose)
        self.patch(following, "stream", stream)
        self.screen, self.outputs = Mock(), outputs or Mock()
        asyncio.run(serve())

    async def until(self, condition):
        """For a script. The service's own tasks run meanwhile."""
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.005)

    def killed_after(self, script, **plan):
        with pytest.raises(KilledError):
            self.run(script, Mock(side_effect=KilledError), **plan)

    def shown(self):
        return [state for call in self.screen.show.call_args_list for state in call.args[0]]

    def notes(self):
        return "\n".join(call.args[0] for call in self.screen.note.call_args_list)

    def stored(self):
        with Database(self.settings.database) as database, database.read() as connection:
            found = reversed(nights.history(connection, 1))
            return [(night, [entry.state for entry in epochs.read(connection, night)]) for night in found]

    @contextmanager
    def writing(self):
        with Database(self.settings.database) as database, database.write() as connection:
            yield connection

    def letters(self):
        letter = {"not_worn": "o", "no_signal": "."}
        assert all(night.finished for night, _ in self.stored())
        by_id = sorted(self.stored(), key=lambda pair: pair[0].id)
        return ["".join(letter.get(s.state, "w") for s in states if not s.final) for _, states in by_id]


@pytest.fixture
def bed(tmp_path, monkeypatch):
    return Bedside(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("o" * 20, []),
        ("." * 20, []),
        ("oowwww", ["wwww"]),
        (".wwww", [".wwww"]),
        ("wwwoowww", ["wwwoowww"]),
        ("www" + "o" * 12 + "wwwww", ["wwwooooo", "wwwww"]),  # two minutes, and the open epoch
        ("wwwo" + "." * 9 + "wwwww", ["wwwo....", "wwwww"]),
        ("www" + "." * 480 + "www", ["www" + "." * 480 + "www"]),
    ],
)
def test_nights_begin_and_end_with_wearing(bed, script, expected):
    bed.run(script)
    assert bed.letters() == expected


def test_states_are_stored_before_they_are_shown_or_published(bed):
    def watch():
        def check(states):
            assert set(states) <= set(bed.stored()[0][1])

        bed.screen.show.side_effect = bed.outputs.states.side_effect = lambda s: s and check(s)

    bed.run(watch, "w" * 8)
    ((night, states),) = bed.stored()
    assert states == bed.shown() == [s for call in bed.outputs.states.call_args_list for s in call.args[0]]
    bed.outputs.night_started.assert_called_once_with(night.id, [])
    bed.outputs.night_ended.assert_called_once()
    bed.outputs.tick.assert_called()
    with Database(bed.settings.database) as database, database.read() as connection:
        assert sleepers.status(connection, 1).items() >= {"sensor": "<script>", "battery_percent": 77}.items()


@pytest.mark.parametrize(
    ("uptime_s", "wall_s", "boot", "gap"),
    [(300, 300, "boot", 10), (300, 9e4, "boot", 10), (-900, 300, "new", 10), (-900, -3000, "new", 0)],
)
def test_a_killed_night_goes_on_after_its_true_gap(bed, uptime_s, wall_s, boot, gap):
    bed.killed_after("w" * 6)
    earlier = bed.shown()
    bed.later(uptime_s, wall_s, boot)
    bed.run("www")
    assert bed.letters() == ["w" * 6 + "." * gap + "www"]
    bed.outputs.night_started.assert_called_once_with(1, earlier)


def test_a_stale_night_is_finalised(bed):
    bed.killed_after("w" * 6)
    bed.later(86400, 86400)
    bed.run("www")
    assert bed.letters() == ["w" * 6, "www"]


def test_a_damaged_checkpoint_loses_no_state(bed):
    bed.killed_after("w" * 6)
    earlier = bed.shown()
    with bed.writing() as connection:
        connection.execute(schema.checkpoints.update().values(data=b"junk"))
    bed.run("www")
    assert [states for night, states in bed.stored() if night.id == 1 and night.finished] == [earlier]
    assert "night 1 ends with its stored states" in bed.notes()


def test_a_stepped_clock_moves_the_start_and_not_the_length(bed):
    bed.run("wwww", lambda: bed.later(0, 7200), "wwww")
    ((night, states),) = bed.stored()
    assert night.epoch_count == 8
    assert night.start - bed.shown()[0].start.timestamp() == pytest.approx(7200)
    assert states[-1] == bed.shown()[-1]
    assert night.name == f"{night.wall_time():%Y-%m-%d %H:%M}"


def test_a_store_that_fails_from_the_start_is_reported_once_and_caught_up(bed):
    (bed.folder / "db").touch()
    bed.run("wwww" + "o" * 12 + "ww", (bed.folder / "db").unlink, "www")
    assert bed.notes().count("cannot store") == 1
    assert {state for _, states in bed.stored() for state in states} == set(bed.shown())
    assert len(bed.letters()) == 2


def test_a_full_disk_keeps_a_bounded_backlog(bed):
    append = Mock(side_effect=StoreError("database or disk is full"))
    bed.patch(backlog, "_BACKLOG_STATES", 10)
    bed.run("www", lambda: bed.patch(writer, "append", append), "w" * 20)
    assert len(bed.shown()) == 46
    assert bed.notes().count("disk is full") == 1
    assert "10 states could not be stored" in bed.notes()


def test_a_night_deleted_while_it_runs_stays_deleted(bed):
    def delete():
        with bed.writing() as connection:
            nights.delete(connection, nights.get(connection, 1, 1))

    bed.run("wwww", delete, "wwww")
    assert (bed.stored(), bed.notes(), len(bed.shown())) == ([], "", 16)


def test_each_recorded_night_replays_to_its_states(bed, capsys):
    raw = bed.folder / "raw"
    bed.settings = replace(bed.settings, live=Live(model="hr", prior=False, off_minutes=2))
    bed.run("oowwww" + "o" * 12 + "www....ww......", record=raw)
    (second,) = (path for path in raw.iterdir() if path.is_dir())
    by_id = sorted(bed.stored(), key=lambda pair: pair[0].id)
    for folder, (_, states) in zip((raw, second), by_id, strict=True):
        assert main(["replay", str(folder), "--json"]) == 0
        assert list(map(json.loads, capsys.readouterr().out.splitlines())) == [s.to_dict() for s in states]


def test_a_recording_that_has_gone_is_reported_and_the_night_goes_on(bed):
    bed.killed_after("wwww", record=bed.folder / "raw")
    shutil.rmtree(bed.folder / "raw")
    bed.run("wwww")
    assert bed.notes().count("cannot record") == 1
    assert bed.letters() == ["w" * 8]


def test_the_first_format_of_night_json_is_read():
    setup = read_setup(FIXTURES / "recorded-1")
    assert setup.start.isoformat() == "2026-03-28T23:00:00+01:00"
    assert (setup.model, setup.prior, setup.end) == ("rr", False, {"clock_s": 301.5, "reached_s": 301.5})


def test_the_first_format_of_a_live_checkpoint_is_resumed(bed):
    """It was saved after six epochs, at 1000 s of uptime, while recording in ./raw."""
    bed.killed_after("w" * 6)
    saved = json.loads((FIXTURES / "checkpoint-1-live.json").read_text())
    with bed.writing() as connection:
        writer.append(connection, nights.get(connection, 1, 1), [], saved)
    bed.now = BootTime(**saved["live"]["moment"])
    bed.later(300, 300)
    bed.run("www")
    assert bed.letters() == ["w" * 6 + "." * 10 + "www"]
    assert bed.screen.begin.call_args.args[0].address == "C2:00"
    assert bed.shown()[0].start.isoformat() == "2026-03-28T22:02:30+00:00"
    assert "cannot record tonight in raw" in bed.notes()


def test_sqlite_running_out_of_pages_is_reported_and_caught_up(bed):
    pages = {"most": 2**30}

    def limit(connection, *_):
        connection.connection.execute(f"PRAGMA max_page_count = {pages['most']}").fetchall()

    sa.event.listen(sa.Engine, "begin", limit)
    try:
        bed.run("www", lambda: pages.update(most=1), "w" * 40, lambda: pages.update(most=2**30), "www")
    finally:
        sa.event.remove(sa.Engine, "begin", limit)
    assert bed.notes().count("disk is full") == bed.notes().count("has caught up") == 1
    assert bed.letters() == ["w" * 46]
    assert bed.stored()[0][1] == bed.shown()


@pytest.mark.parametrize(
    ("teach", "least", "most"),
    [
        (lambda c: learning.change_profile(c, 1, sensitivity=-0.75), -0.76, -0.74),
        (lambda c: learning.add_mark(c, nights.get(c, 1, 1), 0, 29, False), -MOST_SHIFT - 0.01, -0.02),
    ],
    ids=["sensitivity", "mark"],
)
def test_what_is_taught_moves_the_next_night_which_replays_and_reports_the_same(
    bed, capsys, teach, least, most
):
    def log_odds():
        return np.array([math.log(s.p_wake / (1 - s.p_wake)) for s in bed.shown() if s.final])

    raw, store = bed.folder / "raw", ("--database", bed.settings.database)
    bed.run("w" * 30)
    before = log_odds()
    with bed.writing() as connection:
        teach(connection)
    bed.run("w" * 30, record=raw)
    assert least < min(log_odds() - before) <= max(log_odds() - before) < most
    with bed.writing() as connection:
        learning.reset(connection, 1)
    assert main(["replay", str(raw), "--json"]) == 0
    assert list(map(json.loads, capsys.readouterr().out.splitlines())) == [s.to_dict() for s in bed.shown()]
    for night, name in (("2", "stored.html"), (str(raw), "raw.html")):
        assert main(["report", night, "--output", str(bed.folder / name), *store]) == 0
    stored, scored = ((bed.folder / n).read_text().partition("</h1>")[2] for n in ("stored.html", "raw.html"))
    assert scored == stored


@pytest.mark.parametrize("profile", [{"format": 1, "sensitivity": 9}, {"format": 99}])
def test_an_unusable_profile_is_reported_and_costs_no_night(bed, profile):
    with bed.writing() as connection:
        sleepers.set_profile(connection, sleepers.ensure(connection, "me"), profile)
    bed.patch(TappedMonitor, "baselines", lambda _: {"hr": [60.0]})
    bed.run("wwww")
    assert bed.letters() == ["wwww"]
    assert bed.notes().count("tonight is scored without it") == 1
