from types import SimpleNamespace

from fastapi import HTTPException

from edgesleep.server import failed_sign_ins
from edgesleep.server.failed_sign_ins import FailedSignIns
from tests.server.phone import administrator, bearer
from tests.server.serving import add_token, served
from tests.server.test_sign_in import add_code, redeem


def limited(failures, address):
    try:
        failures.count(address)
    except HTTPException as refusal:
        return refusal.headers["retry-after"]
    return None


def test_every_kind_of_failure_is_limited_while_valid_ones_from_the_same_address_go_on(database):
    token = add_token(database)[1]
    with served(database, failed_sign_ins_per_minute=4) as client:

        def fail(n):
            forged = {"x-forwarded-for": f"192.0.2.{n}"}
            return [
                client.get("/v1/nights", headers=bearer("wrong") | forged).status_code,
                client.get("/v1/admin/users", headers=bearer("wrong") | forged).status_code,
                client.get("/page/now", headers={"cookie": "edgesleep_token=wrong"} | forged).status_code,
                redeem(client, "wrong").status_code,
            ]

        assert (fail(1), fail(2)) == ([401, 401, 401, 410], [429] * 4)
        assert client.get("/page/now").status_code == 401  # a visitor is still asked to sign in
        assert client.get("/v1/nights", headers=bearer(token)).status_code == 200
        assert client.get("/v1/admin/users", headers=administrator(database)).status_code == 200
        assert redeem(client, add_code(database)).status_code == 204
        assert client.get("/page/now").status_code == 200


def test_addresses_count_apart_an_ipv6_network_as_one_and_a_minute_forgets(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(failed_sign_ins, "time", clock)
    failures = FailedSignIns(1)
    assert not any(limited(failures, a) for a in ("192.0.2.1", "::ffff:192.0.2.2", "2001:db8::1"))
    clock.monotonic = lambda: 45
    assert [limited(failures, a) for a in ("192.0.2.2", "2001:db8::2", "2001:db8:1::1")] == ["15", "15", None]
    clock.monotonic = lambda: 60
    assert not limited(failures, "192.0.2.2")


def test_addresses_beyond_the_bound_share_one_count(monkeypatch):
    monkeypatch.setattr(failed_sign_ins, "MOST_ADDRESSES", 3)
    failures = FailedSignIns(1)
    assert [bool(limited(failures, f"192.0.2.{n}")) for n in range(6)] == [False] * 4 + [True] * 2
