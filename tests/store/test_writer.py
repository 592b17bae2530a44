"""A night is stored in the same way whether it comes from a file, over the radio or as an upload."""

import asyncio
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import numpy as np
import pytest

from edgesleep import HeartRate
from edgesleep.ble.discovery import remembered
from edgesleep.ble.events import Samples, Tick
from edgesleep.cli import main
from edgesleep.errors import StoreError
from edgesleep.live import finding, following, free_memory, service, timekeeping
from edgesleep.live.shared import ServiceOptions
from edgesleep.personal.profile import Profile
from edgesleep.scoring.hindsight import review
from edgesleep.scoring.nights import find_nights
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.settings import Settings
from edgesleep.store import epochs, learning, nights, reviews, sleepers, writer
from edgesleep.store.database import Database
from tests.nights import between, restless, run
from tests.server.phone import signed_in
from tests.states import spelled

START = datetime(2025, 3, 1, 22, tzinfo=UTC)
DAY = timedelta(1)
EPOCHS = 250  # baselines settle in two hours


def pulse(usual_bpm):
    time = np.arange(0.0, EPOCHS * 30, 5)
    return HeartRate(time, np.round(usual_bpm + 15 * restless(time) + 4 * np.sin(time / 99)))


def scored(heart):
    monitor = TracingMonitor()
    run(heart, monitor=monitor)
    return monitor


def by_file(path, heart, start):
    folder = path.with_suffix("")
    folder.mkdir(exist_ok=True)
    stamps = [(start + timedelta(seconds=s)).isoformat() if start else s for s in heart.time]
    rows = "".join(f"{stamp},{bpm}\n" for stamp, bpm in zip(stamps, heart.bpm, strict=True))
    (folder / "heart_rate.csv").write_text(f"time,bpm\n{rows}")
    assert main(["replay", str(folder), "--json", "--save", "--database", str(path)]) == 0


def by_radio(path, heart, start):
    async def choose(*_, **__):
        return remembered("C2:00", "Strap", "Polar H10")

    async def stream(sensor, clock, stop):
        clock.begin()
        for end_s in range(30, EPOCHS * 30 + 1, 30):
            clock.now = lambda now_s=end_s: now_s
            yield Samples(tuple(between([heart], end_s - 30, end_s)))
            yield Tick(end_s)
        stop.set()

    async def serve():
        plan = ServiceOptions(Settings(str(path)), 1.0, lambda _: 0.0)
        await service.serve(plan, Mock(), Mock(), asyncio.Event())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(finding, "choose", choose)
        patch.setattr(following, "stream", stream)
        patch.setattr(free_memory, "trim", lambda: None)
        patch.setattr(timekeeping, "wall_s", lambda shared: start.timestamp() + shared.clock.now())
        asyncio.run(serve())


def by_upload(path, heart, start):
    with Database(path) as database, signed_in(database) as phone:
        new = phone.post("/v1/nights", json={"time_zone": "UTC", "start": start.isoformat()})
        night = f"/v1/nights/{new.json()['id']}"
        for sequence, hour_s in enumerate(range(0, EPOCHS * 30, 3600), 1):
            (part,) = between([heart], hour_s, hour_s + 3600)
            batch = {
                "sequence": sequence,
                "heart_rate": {"time": part.time.tolist(), "bpm": part.bpm.tolist()},
            }
            phone.post(f"{night}/batches", json=batch).raise_for_status()
        phone.post(f"{night}/finish").raise_for_status()


WAYS = (by_file, by_radio, by_upload)


def save(path, monitor, start):
    with Database(path) as database:
        writer.save_replay(database, Settings(), "night", monitor, [], start=start)


def stored(path):
    """The last night to be stored, and the profile."""
    with Database(path) as database, database.read() as connection:
        night = max(nights.history(connection, 1), key=lambda night: night.id)
        assert night.finished
        return {
            "start": night.start,
            "entries": epochs.read(connection, night),
            "summary": night.summary,
            "profile": sleepers.profile(connection, 1),
        }


def test_the_same_night_and_profile_are_stored_alike_by_file_radio_and_upload(tmp_path):
    def through(way, **profile):
        path = tmp_path / f"{way.__name__}-{'-'.join(profile)}.db"
        with Database(path) as database, database.write() as connection:
            given = Profile(baselines=carried, **profile).to_dict()
            sleepers.set_profile(connection, sleepers.ensure(connection, "me"), given)
        way(path, pulse(60), START)
        return stored(path)

    carried = scored(pulse(70)).baselines()
    file, radio, upload = (through(way, sensitivity=0.4, use_baselines=True) for way in WAYS)
    assert file == radio == upload
    assert len(file["entries"]) == 2 * EPOCHS
    assert file["profile"]["baselines"] != carried
    for half in ({"sensitivity": 0.4}, {"use_baselines": True}):
        assert through(by_upload, **half)["entries"] != upload["entries"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("days", [-1, 1], ids=["older", "newer"])
def test_only_a_newer_night_replaces_the_baselines(tmp_path, way, days):
    path, known = tmp_path / "nights.db", scored(pulse(70))
    save(path, known, START)
    way(path, pulse(60), START + days * DAY)
    expected = scored(pulse(60)) if days > 0 else known
    assert stored(path)["profile"]["baselines"] == expected.baselines() != {}


def test_an_undated_file_gives_baselines_only_until_a_night_of_known_age_does(tmp_path):
    path = tmp_path / "nights.db"
    for bpm, start, kept_bpm in [(50, None, 50), (60, None, 60), (70, START, 70), (80, None, 70)]:
        by_file(path, pulse(bpm), start)
        assert stored(path)["profile"]["baselines"] == scored(pulse(kept_bpm)).baselines()


def test_a_night_dated_in_the_future_does_not_outrank_those_to_come(tmp_path):
    path, tonight = tmp_path / "nights.db", scored(pulse(60))
    save(path, scored(pulse(70)), datetime.now(UTC) + 365 * DAY)
    save(path, tonight, datetime.now(UTC))
    assert stored(path)["profile"]["baselines"] == tonight.baselines()


def test_deleting_an_undated_file_keeps_the_baselines_of_a_dated_night(tmp_path):
    path = tmp_path / "nights.db"
    for start in (START, None):
        save(path, scored(pulse(60)), start)
    with Database(path) as database, database.write() as connection:
        learning.delete_night(connection, nights.get(connection, 1, 2))
        assert learning.describe(connection, 1)["has_baselines"]


def test_many_days_are_kept_whole_or_not_at_all(tmp_path):
    monitor = scored(pulse(60))
    entries = monitor.entries()
    good = review(entries[:1])
    bad = Mock(states=good.states, start=Mock(**{"timestamp.side_effect": StoreError("disk is full")}))
    with Database(tmp_path / "nights.db") as database:
        with pytest.raises(StoreError):
            writer.save_replay(database, Settings(), "days", monitor, entries, [good, bad])
        assert writer.save_replay(database, Settings(), "days", monitor, entries, [good, good]) == [1, 2]
        with database.read() as connection:
            assert sleepers.profile(connection, 1) is None


def test_a_night_cut_from_many_days_keeps_its_figures_through_a_mark_and_its_undoing(tmp_path):
    states = spelled("W" * 1500 + "S" * 840 + "W" * 600)
    (found,) = find_nights(states)
    with Database(tmp_path / "nights.db") as database:
        writer.save_replay(database, Settings(), "days", None, list(map(Entry, states)), [found])
        with database.write() as connection:
            night = nights.get(connection, 1, 1)
            assert reviews.summary(night) == found.summary
            mark = learning.add_mark(connection, night, 100, 119, True)
            marked = nights.get(connection, 1, 1)
            assert (marked.summary["total_sleep_min"], marked.summary["onset_latency_min"]) == (410, None)
            learning.remove_mark(connection, marked, mark.id)
            assert nights.get(connection, 1, 1) == night
