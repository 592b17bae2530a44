"""Walks the application's own route table, so a new route is held to this unless it is listed as open."""

import pytest

from edgesleep.server.app import create_app
from edgesleep.settings import Settings
from edgesleep.store import preferences, sleepers
from tests.server.phone import NEW, administrator, batch, bearer, dump, start, upload
from tests.server.serving import add_token, served

OPEN = {"/", "/static", "/docs", "/docs.css", "/openapi.json", "/healthz", "/readyz", "/metrics"}
WITHOUT_TOKEN = {("DELETE", "/page/session"), ("POST", "/page/session/link")}  # signing out; in, by a code
SECRET = "private-name"
STRETCH = {"first_epoch": 0, "last_epoch": 1, "awake": True}
BODIES = {
    "nights": NEW | {"key": "same"},
    "batches": batch(2, 400, 430),
    "corrections": STRETCH,
    "marks": STRETCH,
    "sensitivity": {"value": 0.5},
    "baselines": {"on": True},
    "{night_id}": {"note": "mine now", "nap": True},
    "preferences": {"goal_min": 400},
    "profile": {"sensitivity": 0.5},
    "users": {"name": "new"},
}
ADMIN = "/v1/admin/"


def walk(routes, prefix=""):
    for route in routes:
        if included := getattr(route, "original_router", None):
            yield from walk(included.routes, prefix + route.include_context.prefix)
        else:
            yield from ((method, prefix + route.path) for method in getattr(route, "methods", ["GET"]))


@pytest.fixture
def public(database):
    """With no limit on failures, so that each refusal is the route's own."""
    with served(database, failed_sign_ins_per_minute=0) as client:
        yield client


@pytest.fixture
def routes(database):
    found = set(walk(create_app(database, Settings()).routes)) - WITHOUT_TOKEN
    assert {("POST", "/v1/nights/{night_id}/batches"), ("GET", "/page/now")} < found
    return sorted(route for route in found if route[1] not in OPEN)


@pytest.fixture
def owned(database, phone):
    """Everything stored, once a first user has night 1 with correction 1."""
    night = start(phone, name=SECRET, key="same")
    upload(phone, night, 1, 0, 400)
    assert phone.post(f"{night}/corrections", json=STRETCH).json()["id"] == 1
    phone.patch(night, json={"note": SECRET, "nap": False}).raise_for_status()
    finished = start(phone, name=SECRET)
    upload(phone, finished, 1, 0, 400)
    phone.post(f"{finished}/finish").raise_for_status()
    with database.write() as connection:
        preferences.change(connection, 1, sensor=SECRET)
        sleepers.set_status(connection, 1, {"sensor": SECRET, "updated": 0})
    return dump(database)


def ask(client, method, path, headers, night_id=1):
    body = BODIES.get(path.rpartition("/")[2]) if method in ("POST", "PUT", "PATCH") else None
    ids = {"mark_id": 1, "correction_id": 1, "user_id": 1, "token_id": "0" * 12}
    client.cookies.clear()
    return client.request(
        method,
        path.format(night_id=night_id, kind="csv" if "export" in path else "up", **ids),
        json=body,
        headers=headers,
    )


def test_no_token_or_a_wrong_one_is_refused_on_every_route(database, public, routes, owned):
    for headers in ({}, bearer("es_wrong")):
        assert {route: ask(public, *route, headers).status_code for route in routes} == dict.fromkeys(
            routes, 401
        )
    assert dump(database) == owned


def test_an_administrators_token_opens_its_own_routes_alone_and_they_show_no_night(
    database, public, routes, owned
):
    headers = administrator(database)
    cookie = {"cookie": f"edgesleep_token={headers['authorization'].split()[1]}"}
    for method, path in sorted(routes, key=lambda route: route[0] == "DELETE"):
        reply = ask(public, method, path, headers)
        assert (reply.status_code != 401) == path.startswith(ADMIN), (method, path)
        assert SECRET not in reply.text
        assert ask(public, method, path, cookie).status_code == 401


def test_loopback_and_the_pages_cookie_do_not_open_the_api(database, client, routes):
    cookie = {"cookie": f"edgesleep_token={add_token(database)[1]}"}
    assert {ask(client, *route, cookie).status_code for route in routes if route[1].startswith("/v1")} == {
        401
    }


def test_a_second_user_reaches_nothing_of_the_first_on_any_route(database, public, routes, owned):
    for method, path in routes:
        headers = bearer(add_token(database, "second")[1])
        reply = ask(public, method, path, headers)
        expected = (404,) if "{night_id}" in path else (409,) if "bedside" in path else (200, 201, 204)
        assert reply.status_code in ((401,) if path.startswith(ADMIN) else expected), (method, path)
        if path.endswith("/trends"):
            assert reply.json()["nights"] == reply.json()["naps"] == []
        assert SECRET not in reply.text
        if path.count("{") > 1:  # their own night, with the first user's correction
            own = public.post("/v1/nights", json=NEW, headers=headers).json()["id"]
            ask(public, method, path, headers, own)
    after = dump(database)
    assert not [row for name, rows in owned.items() for row in rows if row not in after[name]]
