"""The API against what is written of it: its OpenAPI document, its page and its manual."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import httpx
import pytest

from edgesleep.server import reference
from tests.server.phone import administrator, bearer, signed_in, start, upload
from tests.server.serving import add_token
from tests.server.test_api_isolation import walk

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# An open night's stream never ends, and deleting the user would end the run.
NOT_FUZZED = ("follow_states", "delete_user")


def test_schemathesis_finds_no_server_error_and_no_undocumented_reply_on_any_route(database, tmp_path):
    with signed_in(database, requests_per_minute=0, open_nights=10_000) as phone:
        for _ in range(3):
            upload(phone, night := start(phone), 1, 0, 400)
        phone.post(f"{night}/finish")  # so that the trends hold something
        spec = phone.get("/openapi.json").json()
        prepared = answered(phone)
        # Users go last, since an administrator may delete the one who owns the nights.
        for which, headers in (("exclude", phone.headers), ("include", administrator(database))):
            command = [
                *(sys.executable, "-m", "schemathesis.cli", "run", f"{phone.base_url}openapi.json"),
                *("--header", f"Authorization: {headers['authorization']}", "--checks", CHECKS),
                *("--seed", "1", "--max-examples", "15", "--phases", "examples,fuzzing", "--no-shrink"),
                *("--generation-database", "none", "--suppress-health-check", "all"),
                *(f"--{which}-path-regex", "^/v1/admin/"),
                *(f"--exclude-operation-id={name}" for name in NOT_FUZZED),
            ]
            environment = os.environ | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
            run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert run.returncode == 0, run.stdout + run.stderr
        fuzzed = set(answered(phone) - prepared)
    described = {
        (method.upper(), path)
        for path, methods in spec["paths"].items()
        for method, operation in methods.items()
        if path.startswith("/v1/") and operation["operationId"] not in NOT_FUZZED
    }
    served = {route for route in walk(phone.app.routes) if route[1].startswith("/v1/")}
    assert len(served - described) == len(NOT_FUZZED)  # no route is hidden from the document
    assert not described - {(method, path) for method, path, status in fuzzed if status != "401"}
    assert ("POST", "/v1/nights", "422") in fuzzed
    assert {("PATCH", "/v1/nights/{night_id}", "200"), ("GET", "/v1/trends", "200")} <= fuzzed
    assert not [reply for reply in fuzzed if reply[2] >= "500" or reply[2] in ("401", "429")]


def answered(client):
    """How many replies there have been, by method, route and status."""
    counted = r'requests_total\{method="(\w+)",route="(.*?)",status="(\d+)"\} (\d+)'
    return Counter({tuple(reply): int(n) for *reply, n in re.findall(counted, client.get("/metrics").text)})


def test_the_document_describes_every_route_field_and_error(client):
    spec = client.get("/openapi.json").json()
    schemas = spec["components"]["schemas"]
    assert set(re.findall(r"#/components/schemas/(\w+)", json.dumps(spec))) == set(schemas)
    fields = [(name, f, one) for name, schema in schemas.items() for f, one in schema["properties"].items()]
    assert not [(name, f) for name, f, one in fields if not {"description", "$ref"} & set(one)]
    for path, methods in spec["paths"].items():
        for operation in methods.values():
            refusals = {s: list(r["content"]) for s, r in operation["responses"].items() if s >= "400"}
            assert refusals == {status: ["application/problem+json"] for status in refusals}
            assert bool(operation["security"]) == ("401" in refusals) == path.startswith("/v1/")


def test_the_documents_examples_work(phone):
    schemas = phone.get("/openapi.json").json()["components"]["schemas"]
    steps = {"": "NewNight", "/1/batches": "Batch", "/1/corrections": "NewCorrection"}
    sent = [
        phone.post(f"/v1/nights{path}", json=schemas[name]["examples"][0]) for path, name in steps.items()
    ]
    assert [reply.status_code for reply in sent] == [201, 200, 201]
    assert phone.patch("/v1/nights/1", json=schemas["NightChanges"]["examples"][0]).status_code == 200


def test_the_page_is_whole_in_itself_and_its_text_stays_text(client, monkeypatch):
    monkeypatch.setattr(reference, "_ABOUT", "<script>`<b>`")
    page = client.get("/docs").text
    assert "<p>&lt;script&gt;<code>&lt;b&gt;</code></p>" in page
    assert all(path in page for path in client.get("/openapi.json").json()["paths"])
    links, anchors = (set(re.findall(f' {name}="(.*?)"', page)) for name in ("(?:href|src)", "id"))
    assert links - {f"#{anchor}" for anchor in anchors} == {"docs.css", "openapi.json"}


@pytest.fixture
def process(database):
    """A real `serve`, and its address."""
    command = [sys.executable, "-m", "edgesleep", "serve", "--port", "0", "--database", database.name]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield server, re.search(r"http://[\d.:]+", server.stderr.readline())[0]
        finally:
            server.kill()


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_manuals_night_in_curl_runs_and_logs_nothing(database, process, tmp_path):
    server, address = process
    script = re.search(r"```sh\n(.*?)```", (Path(__file__).parents[2] / "docs/api.md").read_text(), re.S)[1]
    script = f'edgesleep() {{ "{sys.executable}" -m edgesleep "$@"; }}\n{script}'
    environment = os.environ | {
        "SERVER": address,
        "EDGESLEEP_DATABASE": database.name,
        "no_proxy": "127.0.0.1",
    }
    run = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    (held,) = json.loads((tmp_path / "export.json").read_text())["nights"]
    assert (held["night"]["epochs"], held["night"]["finished"], len(held["corrections"])) == (962, True, 1)
    assert held["night"]["summary"]["total_sleep_min"] > 400  # or the example would show nothing
    assert "id: 1924\n" in run.stdout
    server.terminate()
    assert server.stderr.read() == ""


def test_an_open_stream_does_not_hold_up_a_shutdown(database, process):
    server, address = process
    with (
        httpx.Client(
            base_url=address, headers=bearer(add_token(database)[1]), trust_env=False, timeout=30
        ) as phone,
        phone.stream("GET", f"{start(phone)}/events") as stream,
    ):
        server.terminate()
        assert stream.read() == b"retry: 2000\n\n"  # a stream that was cut off would raise
    assert (server.wait(), server.stderr.read()) == (0, "")
