"""The client against a scripted server on loopback. tests/server/test_replicas.py has the real one."""

import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from edgesleep.cli import main
from edgesleep.client import Client, RemoteMonitor, ServerError, batch
from edgesleep.samples import Acceleration, HeartRate

TOKEN = "es_not-to-be-shown"
NOW = 1_800_000_000.0  # Fri, 15 Jan 2027 08:00:00 GMT
OK = (200, {}, {"id": 4, "next_sequence": 1, "states": []})
HANG_UP, SILENCE = "hang up", "silence"


class Scripted(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        body = gzip.decompress(body) if self.headers["content-encoding"] == "gzip" else body
        self.server.seen.append((self.path, self.headers["authorization"], json.loads(body or "null")))
        step = self.server.script.pop(0) if self.server.script else OK
        if step == SILENCE:
            self.rfile.read()
        elif step != HANG_UP:
            status, headers, reply = step
            content = json.dumps(reply).encode()
            self.send_response_only(status)
            for name, value in {"content-length": len(content), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.script, server.seen, server.waits = [], [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        clock = SimpleNamespace(sleep=server.waits.append, time=lambda: NOW)
        monkeypatch.setattr("edgesleep.client.time", clock)
        monkeypatch.setattr("urllib3.util.retry.time", clock)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def night(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGESLEEP_TOKEN", TOKEN)
    (tmp_path / "heart_rate.csv").write_text("time,bpm\n" + "".join(f"{t},60\n" for t in range(90)))
    return str(tmp_path)


def remote(server):
    return RemoteMonitor(Client(server.url, TOKEN), name="night", time_zone="UTC")


def test_stamps_are_compact_only_when_they_come_back_exactly():
    even, still = 60 + np.arange(750) / 25, np.zeros((750, 3))
    sent = batch(3, [Acceleration(even, still)])
    assert sent == {"sequence": 3, "acceleration": {"start_s": 60, "rate_hz": 25, "xyz": still.tolist()}}
    even[400] = np.nextafter(even[400], 0)
    assert batch(3, [Acceleration(even, still)])["acceleration"]["time"] == even.tolist()


def test_samples_that_the_api_would_refuse_do_not_cost_their_batch(server):
    monitor = remote(server)
    monitor.push(HeartRate([1, 2, 4, np.nan, 1e8], [60, np.inf, 1e30, 61, 62]))
    assert server.seen[-1][2]["heart_rate"] == {"time": [1, 2, 4], "bpm": [60, None, 1e10]}
    assert monitor.dropped == {"heart_rate: stamp not a number": 1, "heart_rate: stamp far ahead": 1}


def test_a_replay_that_fails_tries_once_to_finish_its_night(server, night, capsys):
    server.script += [OK, (422, {}, {"detail": "bad samples"}), (503, {}, {})]
    assert main(["replay", night, "--server", server.url]) == 1
    assert [path.rpartition("/")[2] for path, *_ in server.seen] == ["nights", "batches", "finish"]
    assert capsys.readouterr().err.endswith("422 bad samples\n")


@pytest.mark.parametrize(
    "failure", [HANG_UP, (200, {"content-length": 99}, {}), (429, {}, {}), (500, {}, {}), (502, {}, "proxy")]
)
def test_after_a_passing_failure_the_same_request_is_sent_again(server, failure):
    server.script += [failure, OK, failure]
    remote(server).push(HeartRate([1], [60]))
    begin, begin_again, upload, upload_again = server.seen
    assert (begin, upload) == (begin_again, upload_again)
    assert begin[2]["key"]
    assert upload[:2] == ("/v1/nights/4/batches", f"Bearer {TOKEN}")


def test_a_silent_server_is_tried_again(server, monkeypatch):
    monkeypatch.setattr("edgesleep.client._TIMEOUT_S", 0.3)
    server.script.append(SILENCE)
    notes = []
    assert Client(server.url, TOKEN, notes.append).post("/nights", {})["id"] == 4
    assert "timed out" in notes[0]


def test_waits_grow_to_a_cap_and_then_the_cause_is_given(server):
    server.script += [(503, {}, {"detail": "no database"})] * 20
    with pytest.raises(ServerError, match="503 no database; gave up after 10 tries"):
        remote(server)
    assert len(server.seen) == 10
    assert server.waits[0] <= 0.25 < 10 < server.waits[-1] <= 15


def test_retry_after_is_honoured_within_reason(server):
    asked = ["7", "Fri, 15 Jan 2027 08:00:40 GMT", "soon", "86400"]
    server.script += [(429, {"retry-after": text}, {}) for text in asked]
    with pytest.raises(ServerError, match="try again in 86400 s"):
        remote(server)
    assert server.waits == [7, 40, pytest.approx(1, abs=0.25)]


def test_a_batch_that_is_too_large_is_halved_in_time(server):
    monitor = remote(server)
    server.script.append((413, {}, {}))
    monitor.push(HeartRate([0, 1, 9], [60, 61, 62]), Acceleration([2, 3, 8], np.zeros((3, 3))))
    first, second = (body for *_, body in server.seen[2:])
    assert [(body["sequence"], body["heart_rate"]["bpm"]) for body in (first, second)] == [
        (1, [60, 61]),
        (2, [62]),
    ]
    assert [len(body["acceleration"]["xyz"]) for body in (first, second)] == [1, 2]


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_is_not_followed(server, status):
    server.script.append((status, {"location": f"{server.url}/elsewhere"}, {}))
    with pytest.raises(ServerError, match="redirect"):
        remote(server)
    assert [path for path, *_ in server.seen] == ["/v1/nights"]


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        ((401, {}, {"detail": f"\x1b[2J{TOKEN} is unknown"}), r"401 \x1b[2J(the token) is unknown"),
        ((200, {}, ["a", "shop"]), "the reply is not that of an edgesleep server"),
    ],
)
def test_a_refusal_is_one_line_without_the_token(server, night, capsys, reply, said):
    server.script.append(reply)
    assert main(["replay", night, "--server", server.url]) == 1
    assert capsys.readouterr() == ("", f"edgesleep: {server.url}: {said}\n")
    assert not server.waits


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--token", " "], "needs a token"),
        (["--token", f"{TOKEN}\nx"], "token is not one"),
        (["--save"], "--save does not go with"),
        (["--model", "own.onnx"], "shipped models only"),
        (["--model", "motion"], "needs"),
        (["--server", "127.0.0.1"], "http:// or https://"),
    ],
)
def test_mistakes_are_caught_before_anything_is_sent(server, night, capsys, flags, said):
    assert main(["replay", night, "--server", server.url, *flags]) == 1
    error = capsys.readouterr().err
    assert said in error
    assert TOKEN not in error
    assert not server.seen
