"""Real `edgesleep serve` processes, and a phone's requests to them."""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from edgesleep.store.database import Database
from tests.server.postgres import until
from tests.server.serving import add_token


@dataclass(frozen=True)
class Replica:
    process: subprocess.Popen
    url: str
    log: Path

    def client(self, token=None):
        headers = {"authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(base_url=self.url, headers=headers, trust_env=False, timeout=60)


@contextmanager
def replicas(database, count=1, **environment):
    """All are started at the same moment."""
    command = [sys.executable, "-m", "edgesleep", "serve", "--host", "127.0.0.1", "--port", "0"]
    settings = {"EDGESLEEP_DATABASE": str(database), "EDGESLEEP_API_REQUESTS_PER_MINUTE": "0", **environment}
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        started = []
        for number in range(count):
            log = Path(folder, f"{number}.log")
            with log.open("wb") as stderr:
                process = subprocess.Popen(command, stderr=stderr, env=os.environ | settings)
            stack.enter_context(process)
            stack.callback(process.kill)
            started.append((process, log))
        yield [Replica(process, _address(process, log), log) for process, log in started]


def _address(process, log):
    def announced():
        assert process.poll() is None, log.read_text()
        return re.search(r"serving on (\S+?)/(#\S+)?\n", log.read_text())

    return until(announced)[1]


def new_token(database, sleeper="me"):
    with Database(database) as opened:
        return add_token(opened, sleeper)[1]


def ok(reply):
    assert reply.is_success, reply.text
    return reply.json() if reply.content else None


def begin(client, **fields):
    """The new night's path."""
    return f"/v1/nights/{ok(client.post('/v1/nights', json={'time_zone': 'UTC', **fields}))['id']}"


def stored(client, night):
    states, cursor = [], 0
    while (page := ok(client.get(f"{night}/states", params={"after": cursor})))["states"]:
        states, cursor = states + page["states"], page["cursor"]
    return states
