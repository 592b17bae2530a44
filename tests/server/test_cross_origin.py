import pytest

from edgesleep.errors import SettingsError
from edgesleep.settings import load
from edgesleep.store import trends
from tests.server.phone import bearer, signed_in, start

APP = {"origin": "https://app.example"}
ASKS = {"access-control-request-method": "PATCH", "access-control-request-headers": "authorization"}
ALLOWED = "access-control-allow-origin"


@pytest.fixture
def shared(database):
    with signed_in(database, cors_origins="capacitor://localhost, HTTPS://App.example:443") as phone:
        yield phone


def test_it_is_off_by_default(phone):
    for reply in (phone.get("/v1/nights", headers=APP), phone.options("/v1/nights", headers=APP | ASKS)):
        assert ALLOWED not in reply.headers


def test_a_listed_origin_may_ask_without_a_token_and_read_replies_streams_and_errors(shared, monkeypatch):
    asked = shared.options("/v1/nights/1", headers=APP | ASKS | {"authorization": ""})
    assert (asked.status_code, asked.headers["access-control-allow-headers"]) == (200, "authorization")
    shared.post(f"{(night := start(shared))}/finish").raise_for_status()
    monkeypatch.delattr(trends, "of_weeks")
    replies = [
        shared.get(f"{night}/events", headers=APP),
        shared.get(night, headers=APP | bearer("wrong")),
        shared.get("/v1/missing", headers=APP),
        shared.get("/v1/trends", headers=APP),
    ]
    assert [reply.status_code for reply in replies] == [200, 401, 404, 500]
    for reply in replies:
        assert reply.headers[ALLOWED] == APP["origin"]
        assert "Retry-After" in reply.headers["access-control-expose-headers"]
        assert "access-control-allow-credentials" not in reply.headers


def test_no_other_origin_and_no_other_route_is_shared(shared):
    others = ("null", "http://app.example", "https://app.example:1", "https://app.example.evil.example")
    cases = [(origin, "/v1/nights") for origin in others]
    cases += [(APP["origin"], path) for path in ("/", "/page/now", "/metrics", "/v1/admin/users")]
    for origin, path in cases:
        assert ALLOWED not in shared.get(path, headers={"origin": origin}).headers
        assert ALLOWED not in shared.options(path, headers={"origin": origin} | ASKS).headers


@pytest.mark.parametrize("origin", ["*", "null", "app.example", "https://*.example", "https://app.example/"])
def test_what_is_not_an_origin_is_refused(origin, monkeypatch):
    monkeypatch.setenv("EDGESLEEP_API_CORS_ORIGINS", origin)
    with pytest.raises(SettingsError, match="expected origins"):
        load()
