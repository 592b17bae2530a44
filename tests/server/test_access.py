import re

from fastapi.routing import iter_route_contexts

from edgesleep.server import page, sign_in
from edgesleep.store import tokens
from tests.server.serving import add_night, add_token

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
        allowed = [route for route in ROUTES if public.request(*route, headers=headers).status_code != 401]
        assert set(allowed) == {("POST", "/page/session/link"), ("DELETE", "/page/session")}


def test_on_loopback_a_proxy_or_a_foreign_host_name_needs_a_token_too(database, client):
    _, token = add_token(database)
    for host in ("localhost:8000", "127.0.0.1", "[::1]:8000"):
        assert client.get("/page/now", headers={"host": host}).status_code == 200
    for name, value in (
        ("host", "rebound.example:8000"),
        ("host", "127.0.0.1.example"),
        ("x-forwarded-for", "127.0.0.1"),
        ("forwarded", "for=127.0.0.1"),
    ):
        assert client.get("/page/now", headers={name: value}).status_code == 401
        assert client.get("/page/now", headers={name: value} | bearer(token)).status_code == 200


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
