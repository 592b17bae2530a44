import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import segno
import sqlalchemy as sa

from edgesleep.cli import main
from edgesleep.store import schema, sign_ins, sleepers, tokens
from edgesleep.store.database import Database
from tests.server.serving import add_night


def add_code(database, sleeper="me"):
    with database.write() as connection:
        return sign_ins.create(connection, sleepers.ensure(connection, sleeper))[0]


def redeem(client, code):
    return client.post("/page/session/link", json={"code": code})


def test_a_link_gives_one_browser_an_ordinary_token_of_its_sleeper(database, public, tmp_path, capsys):
    add_night(database, sleeper="guest")
    assert main(["tokens", "link", "--json", "--sleeper", "guest", "--database", database.name]) == 0
    page, code = json.loads(capsys.readouterr().out)["url"].split("#sign-in=")
    assert page == "http://127.0.0.1:8000/"
    assert not [file for file in tmp_path.glob("nights.db*") if code.encode() in file.read_bytes()]
    assert "httponly" in redeem(public, code).headers["set-cookie"].lower()
    assert len(public.get("/page/nights").json()["nights"]) == 1
    assert redeem(public, code).status_code == 204  # scanned again by the same browser
    with database.write() as connection:
        [issued] = tokens.issued(connection)
        tokens.revoke(connection, issued["id"])
    assert public.get("/page/now").status_code == 401
    assert "was used already" in redeem(public, code).json()["detail"]


def test_a_code_expires_after_ten_minutes_and_is_no_token(database, public):
    def age(seconds):
        with database.write() as connection:
            connection.execute(schema.sign_ins.update().values(expires=schema.sign_ins.c.expires - seconds))

    late = add_code(database)
    assert public.get("/page/now", headers={"authorization": f"Bearer {late}"}).status_code == 401
    age(60)
    in_time = add_code(database)
    age(540)
    assert [redeem(public, code).status_code for code in (late, "wrong", in_time)] == [410, 410, 204]


def test_of_two_replicas_that_have_both_read_a_code_only_one_gets_a_token(cluster):
    url, both_read = cluster.new_database(), threading.Barrier(2, timeout=30)

    def pause(connection, statement, *_):
        if isinstance(statement, sa.Delete):
            both_read.wait()

    def replica(database):
        with database.write() as connection:
            sa.event.listen(connection, "before_execute", pause)
            return sign_ins.redeem(connection, code)

    with Database(url) as first, Database(url) as second, ThreadPoolExecutor() as pool:
        code = add_code(first)
        assert list(pool.map(replica, (first, second))).count(None) == 1


def test_the_printed_code_is_the_links_in_black_on_white(database, capsys):
    assert main(["tokens", "link", "--url", "https://bed.example/", "--database", database.name]) == 0
    *lines, link = capsys.readouterr().out.splitlines()
    assert re.fullmatch(r"https://bed\.example/#sign-in=[\w-]{22}", link)
    dark, modules = {"16": 1, "231": 0}, []
    for line in lines:
        runs = re.findall("\x1b\\[48;5;(\\d+);38;5;(\\d+)m([ ▄]+)", line)
        cells = [(dark[back], dark[fore if c == "▄" else back]) for back, fore, text in runs for c in text]
        modules += zip(*cells, strict=True)
    assert modules[:-1] == list(segno.make_qr(link).matrix_iter(border=4))


@pytest.mark.parametrize("url", ["", "pi.local:8000", "http://pi.local/#here", "http://pi.local/\x1b"])
def test_an_address_that_is_not_the_pages_is_refused(url, capsys):
    assert main(["tokens", "link", "--url", url]) == 1
    assert "--url: expected" in capsys.readouterr().err
