import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pytest

from edgesleep.cli import main
from edgesleep.server import app


@pytest.fixture(autouse=True)
def _own_store(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


@contextmanager
def started(*arguments, **environment):
    command = [sys.executable, "-m", "edgesleep", *arguments, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | environment) as child:
        try:
            address, key = child.stderr.readline().split()[-1].split("#key=")
            with httpx.Client(base_url=address, trust_env=False, timeout=30) as client:
                assert client.get("/page/now").status_code == 401
                client.post("/page/session/link", json={"code": key}).raise_for_status()
                yield client
        finally:
            child.terminate()
        assert (child.stderr.read(), child.wait()) == ("", 0)


def test_a_token_is_shown_once_stored_hashed_and_works_until_revoked(tmp_path, capsys):
    assert main(["tokens", "create", "--sleeper", "guest"]) == 0
    [token] = capsys.readouterr().out.splitlines()
    assert main(["tokens", "list", "--json"]) == 0
    [listed] = json.loads(capsys.readouterr().out)
    assert (set(listed), listed["sleeper"]) == ({"id", "sleeper", "created"}, "guest")
    assert token.encode() not in (tmp_path / "data/edgesleep/nights.db").read_bytes()
    with started("serve") as client:
        client.headers["authorization"] = f"Bearer {token}"
        assert client.get("/page/now").status_code == 200
        assert main(["tokens", "revoke", listed["id"]]) == 0
        assert client.get("/page/now").status_code == 401
    assert main(["tokens", "revoke", token]) == 1
    assert token not in capsys.readouterr().err


def test_serving_a_network_without_a_token_says_how_to_make_one(monkeypatch, capsys):
    monkeypatch.setattr(app, "listen", lambda _: socket.create_server(("127.0.0.1", 0)))
    monkeypatch.setattr(app, "serve", lambda *_: None)
    assert main(["serve", "--host", "0.0.0.0"]) == 0
    assert "edgesleep tokens create" in capsys.readouterr().err


@pytest.mark.parametrize("command", [["serve"], ["demo", "--web"]])
def test_a_port_in_use_gives_one_line(command, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main([*command, "--port", str(taken.getsockname()[1])]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "already in use" in line


def test_the_web_demo_serves_simulated_nights_and_leaves_nothing_behind(tmp_path):
    with started("demo", "--web", TMPDIR=str(tmp_path)) as client:
        tonight, *past = client.get("/page/nights").json()["nights"]
        assert {night["name"] for night in (tonight, *past)} == {"Simulated night", "Simulated nap"}
        assert (tonight["live"], {night["finished"] for night in past}) == (True, {True})
        for _ in range(300):
            if (
                grown := client.get(f"/page/nights/{tonight['id']}").json()["night"]["epochs"]
                > tonight["epochs"]
            ):
                break
            time.sleep(0.1)
        assert grown
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]
