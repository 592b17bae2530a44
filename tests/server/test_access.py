import re
import select
import socket
import socketserver
import threading
from contextlib import contextmanager

import httpx
import pytest
from fastapi.routing import iter_route_contexts

from edgesleep.server import page, sign_in
from edgesleep.server.access import invitation
from edgesleep.store import tokens
from tests.server.serving import add_night, add_token, served

ROUTES = [
    (method, re.sub(r"{\w+}", "1", re.sub(r"export/{\w+}", "export/csv", route.path)))
    for route in iter_route_contexts([*sign_in.router.routes, *page.router.routes])
    for method in route.methods
]
MARK = {"first_epoch": 0, "last_epoch": 5, "awake": True}


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def test_on_a_network_every_route_but_a_link_and_signing_out_needs_a_token(database, public):
    add_night(database)
    for headers in ({}, bearer("wrong"), {"cookie": "edgesleep_token=wrong"}):
        allowed = [r for r in ROUTES if public.request(*r, headers=headers).status_code not in (401, 429)]
        assert set(allowed) == {("POST", "/page/session/link"), ("DELETE", "/page/session")}


@contextmanager
def proxy(target, rewrite):
    """A client of a forwarder on loopback, which adds no header."""

    class Forward(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((target.host, target.port)) as upstream:
                other = {self.request: upstream, upstream: self.request}
                while data := (ready := select.select(list(other), [], [])[0][0]).recv(65536):
                    other[ready].sendall(data if ready is upstream else rewrite(data))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forward) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            address = f"http://127.0.0.1:{server.server_address[1]}"
            with httpx.Client(base_url=address, trust_env=False, timeout=30) as client:
                yield client
        finally:
            server.shutdown()


def as_nginx_by_default(data):
    return data.replace(b"sleep.example", b"127.0.0.1:8000")


@pytest.mark.parametrize(("host", "rewrite"), [("localhost", bytes), ("sleep.example", as_nginx_by_default)])
def test_a_proxy_that_makes_a_stranger_look_local_opens_nothing(database, client, host, rewrite):
    add_night(database)
    assert client.get("/page/nights/1").status_code == 200
    with proxy(client.base_url, rewrite) as stranger:
        stranger.headers["host"] = host
        allowed = {route for route in ROUTES if stranger.request(*route).status_code != 401}
        assert allowed == {("POST", "/page/session/link"), ("DELETE", "/page/session")}
        for code in ("", "é"):
            assert stranger.post("/page/session/link", json={"code": code}).status_code == 410
        for path in ("/", "/docs", "/openapi.json", "/metrics"):
            assert client.app.state.local_key not in stranger.get(path).raise_for_status().text
        assert stranger.get("/page/nights/1", headers=bearer(add_token(database)[1])).status_code == 200


def test_the_printed_key_is_refused_from_afar_and_a_server_on_a_network_has_none(client, public):
    def use_key(server, **headers):
        server.cookies.clear()
        key = {"code": server.app.state.local_key}
        return server.post("/page/session/link", json=key, headers=headers).status_code

    assert {use_key(client, host=host) for host in ("localhost:8000", "127.0.0.1", "[::1]:8000")} == {204}
    for name, value in (
        ("host", "rebound.example:8000"),
        ("host", "127.0.0.1.example"),
        ("x-forwarded-for", "127.0.0.1"),
        ("forwarded", "for=127.0.0.1"),
    ):
        assert use_key(client, **{name: value}) == 410
    assert (use_key(public), invitation(public.app, "http://pi/")) == (410, "http://pi/")


def test_the_keys_cookie_outlasts_a_restart_and_the_key_does_not(database, client):
    with served(database) as restarted:
        old, new = ({"code": server.app.state.local_key} for server in (client, restarted))
        assert restarted.post("/page/session/link", json=old).status_code == 410
        restarted.cookies = client.cookies
        assert restarted.get("/page/now").status_code == 200
        assert "set-cookie" not in restarted.post("/page/session/link", json=new).raise_for_status().headers


def test_a_token_reaches_only_its_own_sleepers_nights(database, client):
    add_night(database)
    headers = bearer(add_token(database, "guest")[1])
    of_a_night = [route for route in ROUTES if "/nights/1" in route[1]]
    for method, path in of_a_night:
        body = {"note": "mine now"} if method == "PATCH" else MARK
        assert client.request(method, path, json=body, headers=headers).status_code == 404, path
    assert client.get("/page/nights", headers=headers).json()["nights"] == []
    assert client.get("/page/nights/1").status_code == 200


def test_signing_in_sets_a_guarded_cookie_that_works_until_the_token_is_revoked(database, public):
    token_id, token = add_token(database)
    cookie = public.post("/page/session", headers=bearer(token)).headers["set-cookie"].lower()
    assert {"httponly", "samesite=strict", "path=/page"} <= set(cookie.split("; "))
    assert public.get("/page/now").status_code == 200
    with database.write() as connection:
        tokens.revoke(connection, token_id)
    assert public.get("/page/now").status_code == 401


def test_another_site_is_refused_on_every_route(database, client):
    add_night(database)
    for name, value in (
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("origin", "http://127.0.0.1:1"),
        ("origin", "null"),
    ):
        assert {client.request(*route, headers={name: value}).status_code for route in ROUTES} == {403}
    own = {"origin": str(client.base_url).rstrip("/")}
    assert client.delete("/page/nights/1", headers=own).status_code == 204


def test_replies_forbid_framing_and_outside_content_and_share_nothing(client):
    for path in ("/", "/static/main.js", "/page/now", "/missing"):
        headers = client.get(path, headers={"origin": "http://other.example"}).headers
        assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(
            headers["content-security-policy"].split("; ")
        )
        assert "access-control-allow-origin" not in headers


def test_the_home_screens_manifest_is_allowed_and_needs_no_token(public):
    index = public.get("/")
    assert "manifest-src 'self'" in index.headers["content-security-policy"].split("; ")
    manifest = public.get(re.search(r'rel="manifest" href="(.*?)"', index.text)[1])
    assert manifest.headers["content-type"] == "application/manifest+json"


def test_a_large_or_unmeasured_body_is_refused(public):
    assert public.post("/page/nights/1/marks", content=b" " * 20_000).status_code == 413
    assert public.post("/page/nights/1/marks", content=iter([b"{}"])).status_code == 411


def test_the_pages_routes_are_no_part_of_the_public_api(client):
    assert not [path for path in client.get("/openapi.json").json()["paths"] if path.startswith("/page")]
