"""Making and upgrading the tables on PostgreSQL."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command, config
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from edgesleep.store import schema
from edgesleep.store.database import Database, migrate

FIRST = Path(__file__).parents[1] / "fixtures/nights-0001.db"
# Keys, defaults and sequences too, which Alembic's comparison leaves out.
CATALOGUE = (
    "SELECT table_name, column_name, data_type, is_nullable, column_default "
    "FROM information_schema.columns WHERE table_schema = 'public'",
    "SELECT conrelid::regclass::text, pg_get_constraintdef(oid) "
    "FROM pg_constraint WHERE connamespace = 'public'::regnamespace",
    "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' AND tablename <> 'alembic_version'",
    "SELECT version_num FROM alembic_version",
)


@contextmanager
def connected(url):
    """Without `Database`, which would upgrade it."""
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        yield connection


def shape(connection):
    return {tuple(row) for query in CATALOGUE for row in connection.exec_driver_sql(query)}


def tables_of(connection):
    """As they are in the database, parents first."""
    found = sa.MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def open_at_once(url, count=4):
    together = threading.Barrier(count)

    def open_one(_):
        together.wait()
        Database(url).close()

    with ThreadPoolExecutor(count) as pool:
        list(pool.map(open_one, range(count)))


@pytest.fixture(scope="module")
def new_shape(cluster):
    url = cluster.new_database()
    open_at_once(url)
    with connected(url) as connection:
        return shape(connection)


def test_the_migrations_give_the_same_schema_as_a_new_database(cluster, new_shape):
    with connected(cluster.new_database()) as connection:
        migrate(connection)
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert shape(connection) == new_shape


def test_the_first_schema_is_upgraded_once_and_keeps_its_rows(cluster, new_shape, tmp_path):
    url = cluster.new_database()
    with connected(f"sqlite:///{shutil.copy(FIRST, tmp_path)}") as old:
        rows = {t.name: [dict(row) for row in old.execute(t.select()).mappings()] for t in tables_of(old)}
    assert rows["nights"]
    assert rows["states"]
    with connected(url) as connection:
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", "edgesleep.store:migrations")
        command.upgrade(settings, "0001")
        first = [table for table in tables_of(connection) if rows[table.name]]
        for table in first:
            connection.execute(table.insert(), rows[table.name])
    open_at_once(url)
    with connected(url) as connection:
        assert shape(connection) == new_shape
        finished = sa.select(schema.nights.c.review).where(schema.nights.c.finished)
        assert connection.scalar(finished)["asleep"] == [[30, 600]]
        for table in first:
            kept = connection.execute(table.select().order_by(*table.primary_key)).mappings().all()
            key = [column.name for column in table.primary_key]
            assert kept == sorted(rows[table.name], key=lambda row: [row[name] for name in key])
