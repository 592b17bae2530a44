import pytest

from edgesleep.store.database import Database
from tests.server.phone import signed_in
from tests.server.postgres import own_cluster
from tests.server.serving import served


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "nights.db") as database:
        yield database


@pytest.fixture
def client(database):
    """Someone at the machine, who has opened the address that `serve` printed."""
    with served(database) as client:
        client.post("/page/session/link", json={"code": client.app.state.local_key}).raise_for_status()
        yield client


@pytest.fixture
def public(database):
    """Configured for the network."""
    with served(database, "0.0.0.0") as client:
        yield client


@pytest.fixture(scope="session")
def cluster():
    with own_cluster() as cluster:
        yield cluster


@pytest.fixture
def phone(database):
    """A client with a token."""
    with signed_in(database) as client:
        yield client
