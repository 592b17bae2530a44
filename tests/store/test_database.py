import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from edgesleep import Monitor
from edgesleep.errors import StoreError
from edgesleep.scoring.tracing import Entry
from edgesleep.store import epochs, export, nights, reviews, schema, sleepers, writer
from edgesleep.store.database import Database, migrate
from tests import nights as signals
from tests.states import spelled
from tests.stored import keep

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "nights.db"


@pytest.fixture
def database(path):
    with Database(path) as opened:
        yield opened


def sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def rows(database, *names):
    with database.read() as connection:
        return [len(connection.execute(schema.metadata.tables[name].select()).all()) for name in names]


def shape(connection):
    """What Alembic's comparison leaves out."""
    inspector = sa.inspect(connection)
    counting = connection.exec_driver_sql("SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%'")
    keys = {name: inspector.get_pk_constraint(name)["constrained_columns"] for name in schema.metadata.tables}
    return keys, set(counting.scalars()), connection.exec_driver_sql("SELECT * FROM alembic_version").all()


def test_the_migrations_give_the_same_schema_as_a_new_database(database):
    engine = sa.create_engine("sqlite://")
    with engine.begin() as migrated, database.read() as new:
        migrate(migrated)
        assert compare_metadata(MigrationContext.configure(migrated), schema.metadata) == []
        assert shape(migrated) == shape(new)
    engine.dispose()


def test_only_the_user_can_read_the_files(tmp_path):
    folder = tmp_path / "new"
    with Database(folder / "n.db") as database:
        with database.write() as connection:
            keep(connection, spelled("WS"))
        modes = {file.name: file.stat().st_mode & 0o777 for file in (folder, *folder.iterdir())}
    assert modes == {"new": 0o700, "n.db": 0o600, "n.db-wal": 0o600, "n.db-shm": 0o600}


def newer(path):
    Database(path).close()
    sql(path, "UPDATE alembic_version SET version_num = '9999'")


def cut_short(path):
    Database(path).close()
    path.write_bytes(path.read_bytes()[:6000])


def other_alembic(path):
    sql(path, "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('0001')")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (newer, "schema 9999, from a newer edgesleep"),
        (lambda path: sql(path, "CREATE TABLE recipes (name)"), "not an edgesleep database"),
        (other_alembic, "not an edgesleep database"),
        (lambda path: path.write_text("time,bpm\n" * 99), "not a database"),
        (cut_short, "malformed"),
    ],
)
def test_a_newer_foreign_or_damaged_file_is_refused_by_name_and_left_alone(path, make, cause):
    make(path)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=rf"nights\.db.*{cause}"):
        Database(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("location", ["sqlite://", "://", "mysql:///nights"])
def test_a_location_that_is_neither_a_file_nor_postgresql_is_refused(location):
    with pytest.raises(StoreError, match=r"(?i)postgresql"):
        Database(location)


def test_several_may_open_a_new_file_at_once(path):
    def add(name):
        with Database(path) as database, database.write() as connection:
            return sleepers.ensure(connection, name)

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(add, "abcd")) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (datetime(2025, 3, 29, 22, tzinfo=UTC), "2025-03-30T08:00:00+02:00"),
        (datetime(2025, 10, 25, 21, tzinfo=UTC), "2025-10-26T06:00:00+01:00"),
    ],
)
def test_eight_hours_from_23_00_stay_eight_when_the_clocks_change(database, start, end):
    with database.write() as connection:
        night = keep(connection, spelled("S" * 960), start=start)
        shown = reviews.describe(connection, night)
        stamps = [entry.state.start.timestamp() for entry in epochs.read(connection, night)]
    assert (shown["start"][11:16], shown["end"], shown["summary"]["total_sleep_min"]) == ("23:00", end, 480)
    assert stamps == [start.timestamp() + 30 * epoch for epoch in range(960)]


def test_a_failed_transaction_leaves_nothing(database):
    with database.write() as connection:
        night = keep(connection, spelled("W"), checkpoint={"at": 1})
    repeated = [Entry(state) for state in spelled("WS")[::-1]]
    with pytest.raises(StoreError, match="UNIQUE"), database.write() as connection:
        writer.append(connection, night, repeated, {"at": 2})
    with database.read() as connection:
        assert nights.get(connection, night.sleeper_id, night.id) == night
        assert epochs.checkpoint(connection, night) == {"at": 1}
    assert rows(database, "states") == [1]


def test_a_second_writer_of_a_night_is_refused(database):
    with database.write() as connection:
        night = keep(connection, [], checkpoint={})
        writer.append(connection, night, [Entry(spelled("w")[0])], {})
        with pytest.raises(StoreError, match="changed by another process"):
            writer.append(connection, night, [Entry(spelled("W")[0])], {})


def test_a_deleted_night_takes_its_rows_and_its_number_with_it(database):
    with database.write() as connection:
        night = keep(connection, spelled("WS"), checkpoint={})
        nights.delete(connection, night)
        assert keep(connection, [], name="not UTF-8: \udcff").id == night.id + 1
    assert rows(database, "nights", "states", "checkpoints") == [1, 0, 0]


def test_history_pages_through_nights_with_the_same_start(database):
    with database.write() as connection:
        first, second, third = (keep(connection, []) for _ in range(3))
        keep(connection, [], sleeper="other")
        assert nights.history(connection, first.sleeper_id, limit=2) == [third, second]
        assert nights.history(connection, first.sleeper_id, before=(second.dated, second.id)) == [first]


def test_a_database_of_schema_0001_opens_whole(path):
    shutil.copyfile(FIXTURES / "nights-0001.db", path)
    with Database(path) as database, database.read() as connection:
        unfinished, finished = nights.history(connection, sleepers.find(connection, "me"))
        contents, features = export.load(connection, finished), epochs.features(connection, finished)
        checkpoint = epochs.checkpoint(connection, unfinished)
        token = connection.execute(schema.tokens.select()).one()
        assert [len(epochs.read(connection, night)) for night in (finished, unfinished)] == [40, 30]
    shown, first = finished.to_dict(contents.summary), contents.entries[0]
    assert (shown["start"], shown["end"]) == ("2025-10-26T02:55:00+02:00", "2025-10-26T02:05:00+01:00")
    assert (finished.finished, unfinished.finished, finished.sensor) == (True, False, "Polar H10 0001")
    assert contents.summary.stage_min == {"W": 0.5, "NREM": 9.5, "R": 0.0}
    assert (first.state.stage, first.state.p_wake, first.state.model) == ("W", 0.674042, "rr-stages")
    assert first.bpm == pytest.approx(60_000 / features[0]["rr_mean_ms"]) == pytest.approx(75.2064, abs=1e-3)
    assert contents.marks == [{"first_epoch": 2, "last_epoch": 4, "awake": True}]
    assert (token.id, token.sleeper_id) == ("0a1b2c3d", finished.sleeper_id)
    monitor = Monitor.restore(checkpoint, FIXTURES / "model-1-rr.onnx")
    rest = signals.run(*signals.between(signals.everything(20), 612.3, 1200), monitor=monitor)
    assert [state.epoch for state in signals.finals(rest)] == list(range(10, 40))
