"""The Containerfile and the compose file, as far as they can be checked without a container engine."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import httpx
import sqlalchemy as sa
import yaml

from tests.server.phone import bearer, start, upload
from tests.server.postgres import free_port

ROOT = Path(__file__).parents[2]
STEPS = re.findall(r"^([A-Z]+) (.*)", (ROOT / "Containerfile").read_text(), re.M)
SERVER, DATABASE = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"].values()


def steps(word):
    return [rest for first, rest in STEPS if first == word]


def test_the_build_is_given_all_that_the_wheel_needs_and_names_extras_that_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {"pyproject.toml", project["project"]["readme"], *wheel["packages"], *wheel["force-include"]}
    needed |= {copy.split()[0] for copy in steps("COPY") if copy[0] not in ".-"}
    assert needed <= set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    extras = re.search(r"/source\[(.*)\]", " ".join(steps("RUN")))[1].split(",")
    assert {"server", "postgres"} <= set(extras) <= set(project["project"]["optional-dependencies"])


def test_nothing_runs_as_root_has_a_default_password_or_is_published_beyond_loopback():
    assert int(steps("USER")[-1]) > 0
    assert (SERVER.get("user"), DATABASE["user"]) == (None, "postgres")
    assert SERVER["environment"]["PGPASSWORD"] == DATABASE["environment"]["POSTGRES_PASSWORD"]
    assert SERVER["environment"]["PGPASSWORD"].startswith("${POSTGRES_PASSWORD:?")
    assert (SERVER["ports"], DATABASE.get("ports")) == ([f"127.0.0.1:8000:{steps('EXPOSE')[0]}"], None)


def test_the_images_command_serves_from_postgresql_with_the_compose_files_environment(cluster, tmp_path):
    url, own = sa.make_url(SERVER["environment"]["EDGESLEEP_DATABASE"]), cluster.new_database()
    made = DATABASE["environment"]
    assert (url.host, url.username, url.database) == ("database", made["POSTGRES_USER"], made["POSTGRES_DB"])
    given = dict(step.split("=") for step in steps("ENV")) | SERVER["environment"]
    filled = {
        name: "secret" if ":?" in value else re.sub(r"\$\{\w+:-\}", "", value)
        for name, value in given.items()
    }
    places = {  # all that stands in for the containers' network and folders
        "PATH": str(Path(sys.executable).parent),
        "EDGESLEEP_DATABASE": own,
        "EDGESLEEP_SERVER_HOST": "127.0.0.1",
        "EDGESLEEP_SERVER_PORT": str(free_port()),
        "XDG_DATA_HOME": str(tmp_path),
        "MPLCONFIGDIR": str(tmp_path),
    }
    assert set(places) <= set(filled)
    inside = {"env": os.environ | filled | places, "cwd": tmp_path, "text": True}
    check = json.loads(steps("HEALTHCHECK")[0].partition(" CMD ")[2])
    assert SERVER["healthcheck"]["test"] == ["CMD", *check]
    check[-1] = ROOT / {to: source for *_, source, to in map(str.split, steps("COPY"))}[check[-1]]

    def healthy():
        return subprocess.run(check, capture_output=True, **inside).returncode == 0

    assert not healthy()
    with subprocess.Popen(json.loads(steps("CMD")[0]), stderr=subprocess.PIPE, **inside) as server:
        try:
            admin = subprocess.check_output(["edgesleep", "tokens", "create", "--admin"], **inside).strip()
            address = re.search(r"http://[\d.:]+", server.stderr.readline())[0]
            with httpx.Client(base_url=address, headers=bearer(admin), trust_env=False, timeout=30) as client:
                user = client.post("/v1/admin/users", json={"name": "ada"}).json()["id"]
                token = client.post(f"/v1/admin/users/{user}/tokens").json()["token"]
                client.headers.update(bearer(token))
                assert upload(client, start(client), 1, 0, 400).json()["states"]
                assert client.delete(f"/v1/admin/users/{user}", headers=bearer(admin)).status_code == 204
                assert client.get("/v1/nights").status_code == 401
            assert healthy()
            cluster.crash()
            assert not healthy()
        finally:
            server.terminate()
    assert server.returncode == 0
