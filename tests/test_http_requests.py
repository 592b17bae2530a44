"""Where a request may go. A server on loopback stands in for the proxy, and for the site."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from edgesleep.http_requests import FAILURES, request

REDIRECTS = {"moved": "/here", "loop": "/loop"}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.seen.append((self.path, self.headers["proxy-authorization"]))
        location = REDIRECTS.get(self.path.rpartition("/")[2])
        self.send_response_only(307 if location else 200)
        self.send_header("location", location or "")
        self.end_headers()

    do_POST = do_GET


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.url = [], f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("http_proxy", f"ann:p%40ss@127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def status(url, body=None):
    with request(url, {}, 10, body) as reply:
        return reply.status


def test_a_download_follows_the_proxy_and_redirects(server):
    assert status(f"{server.url}/moved") == 200
    assert server.seen == [(f"{server.url}/{name}", "Basic YW5uOnBAc3M=") for name in ("moved", "here")]


def test_a_host_may_be_exempt_from_the_proxy(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert status(f"{server.url}/here") == 200
    assert server.seen == [("/here", None)]


def test_a_post_follows_neither(server):
    assert status(f"{server.url}/moved", b"{}") == 307
    assert server.seen == [("/moved", None)]


def test_redirects_come_to_an_end(server):
    with pytest.raises(FAILURES, match="too many redirects"):
        status(f"{server.url}/loop")


def test_a_failure_is_given_as_the_system_names_it(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(ConnectionRefusedError):
        status(server.url, b"{}")
