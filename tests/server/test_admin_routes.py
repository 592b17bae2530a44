import json

import pytest

from edgesleep.cli import main
from tests.server.phone import administrator, bearer, dump, start, upload

USERS = "/v1/admin/users"


@pytest.fixture
def admin(database, public):
    public.headers.update(administrator(database))
    return public


def test_an_apps_server_takes_a_user_from_sign_up_to_deletion(database, admin):
    empty = dump(database)
    made, again = (admin.post(USERS, json={"name": "ada"}) for _ in range(2))
    assert (made.status_code, again.status_code, again.json()) == (201, 200, made.json())
    user = f"{USERS}/{made.json()['id']}"
    phone, watch = (admin.post(f"{user}/tokens").json() for _ in range(2))
    listed = admin.get(f"{user}/tokens").json()["tokens"]
    assert [(one["id"], set(one)) for one in listed] == [(t["id"], {"id", "created"}) for t in (phone, watch)]
    assert admin.delete(f"{user}/tokens/{watch['id']}").status_code == 204
    assert admin.get("/v1/nights", headers=bearer(watch["token"])).status_code == 401
    own = {"authorization": admin.headers["authorization"]}
    admin.headers.update(bearer(phone["token"]))
    upload(admin, start(admin), 1, 0, 60).raise_for_status()
    admin.headers.update(own)
    assert admin.delete(user).status_code == 204
    assert dump(database) == empty
    gone = (admin.delete(user), admin.get(f"{user}/tokens"), admin.post(f"{user}/tokens"))
    assert {reply.status_code for reply in gone} == {404}


def test_users_come_a_page_at_a_time_or_by_name(admin):
    users = [admin.post(USERS, json={"name": name}).json() for name in ("c", "a", "<b>")]
    first = admin.get(USERS, params={"limit": 2}).json()
    last = admin.get(USERS, params={"limit": 2, "after": first["next"]}).json()
    assert (first["users"] + last["users"], last["next"]) == (users, None)
    assert admin.get(USERS, params={"name": "a"}).json()["users"] == [users[1]]
    for name in ("", " ", "a\0", "a\n", "a" * 201, 7):
        assert admin.post(USERS, json={"name": name}).status_code == 422
    assert admin.post(USERS, json={"name": "a" * 9000}).status_code == 413


def test_a_token_is_revoked_only_through_its_own_user(database, admin):
    ada, bo = (f"{USERS}/{admin.post(USERS, json={'name': n}).json()['id']}/tokens" for n in ("ada", "bo"))
    for token_id in (admin.post(ada).json()["id"], dump(database)["administrator_tokens"][0].id):
        assert admin.delete(f"{bo}/{token_id}").status_code == 404
    assert [len(admin.get(tokens).json()["tokens"]) for tokens in (ada, bo)] == [1, 0]


def test_the_command_makes_lists_and_revokes_an_administrators_token(database, public, tmp_path, capsys):
    def tokens(*words):
        return main(["tokens", *words, "--database", database.name]), capsys.readouterr()

    made = json.loads(tokens("create", "--admin", "--json")[1].out)
    assert not [file for file in tmp_path.glob("nights.db*") if made["token"].encode() in file.read_bytes()]
    assert public.get(USERS, headers=bearer(made["token"])).json()["users"] == []
    assert tokens("list", "--admin")[1].out.startswith(made["id"])
    shown = tokens("list", "--json")[1]
    assert (json.loads(shown.out), "list --admin" in shown.err) == ([], True)
    assert tokens("create", "--admin", "--sleeper", "ada")[0] == 1
    assert tokens("revoke", made["id"])[0] == 0
    assert public.get(USERS, headers=bearer(made["token"])).status_code == 401
