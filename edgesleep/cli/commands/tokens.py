"""Make, list and revoke the tokens that the server accepts, or sign a phone in by QR code."""

import argparse
import json
import re
import sys
from datetime import UTC, datetime

from edgesleep.cli.options.arguments import add_store_arguments, load_settings
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.errors import OptionError, StoreError
from edgesleep.server import addresses
from edgesleep.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for name, about in (
        ("create", "print a new token for one sleeper"),
        ("link", "print a QR code and a link that sign one browser in, once"),
        ("list", "list the tokens' ids"),
        ("revoke", "make a token useless"),
    ):
        action = actions.add_parser(name, help=about, description=about, allow_abbrev=False)
        if name == "revoke":
            action.add_argument("id", metavar="ID", help="as `tokens list` shows it")
        else:
            action.add_argument("--json", action="store_true", help="print JSON")
        if name in ("create", "list"):
            action.add_argument(
                "--admin",
                action="store_true",
                help="for an administrator instead, who can make a token for any sleeper through the API",
            )
        if name == "link":
            action.add_argument(
                "--url", help="the page's address (default: from server.host and server.port)"
            )
        add_store_arguments(action)
        action.set_defaults(action=name)


def run(args: argparse.Namespace) -> None:
    from edgesleep.store import sleepers, tokens
    from edgesleep.store.database import Database

    settings = load_settings(args)
    if args.action == "link":
        _link(settings, args.url, args.json)
        return
    admin = getattr(args, "admin", False)
    if admin and args.sleeper is not None:
        raise OptionError("an administrator's token belongs to no sleeper: give --admin or --sleeper")
    with Database(settings.database) as database:
        if args.action == "create" and admin:
            with database.write() as connection:
                token_id, token = tokens.create_administrator(connection)
            print(json.dumps({"id": token_id, "token": token}) if args.json else token)
            note(f"made administrator's token {token_id}; it cannot be shown again")
            note("it can delete any user, and issue a token that reads their nights: keep it on your server")
        elif args.action == "create":
            with database.write() as connection:
                token_id, token = tokens.create(connection, sleepers.ensure(connection, settings.sleeper))
            made = {"id": token_id, "sleeper": settings.sleeper, "token": token}
            print(json.dumps(made) if args.json else token)
            note(f"made token {token_id} for {settings.sleeper}; it cannot be shown again")
        elif args.action == "revoke":
            with database.write() as connection:
                if not tokens.revoke(connection, printable(args.id)):  # not repeated: it may be the token
                    raise StoreError("no token has that id; `edgesleep tokens list` shows the ids")
            note(f"revoked token {args.id}")
        else:
            with database.read() as connection:
                rows = [row for row in tokens.issued(connection) if args.sleeper in (None, row["sleeper"])]
                administrators = tokens.issued_to_administrators(connection)
            _show(administrators if admin else rows, args.json, " --admin" * admin)
            if administrators and not admin:
                note("there are also administrators' tokens: `edgesleep tokens list --admin` shows them")


def _link(settings: Settings, url: str | None, as_json: bool) -> None:
    from edgesleep.cli.terminal import qr_code
    from edgesleep.store import sign_ins, sleepers
    from edgesleep.store.database import Database

    host, port = settings.server.host, settings.server.port
    if url is None and not port:
        raise OptionError("server.port is 0, so the page's address is not known: give --url")
    page = addresses.url(addresses.reached_as(host), port) if url is None else url
    if not re.fullmatch(r"https?://[\w.:\[\]-]{1,260}/?", page, re.ASCII):
        raise OptionError("--url: expected the page's address alone, such as http://192.168.1.20:8000")
    with Database(settings.database) as database, database.write() as connection:
        code, expires = sign_ins.create(connection, sleepers.ensure(connection, settings.sleeper))
    # Browsers send a fragment to no server, so the code reaches no log and no Referer.
    link = f"{page.rstrip('/')}/#sign-in={code}"
    if as_json:
        until = datetime.fromtimestamp(int(expires), UTC).isoformat()
        print(json.dumps({"sleeper": settings.sleeper, "url": link, "expires": until}))
    elif not qr_code.LOWER_HALF.encode(sys.stdout.encoding or "utf-8", "ignore"):
        print(link, flush=True)
        note("a QR code needs a terminal set to UTF-8")
    else:
        print(qr_code.draw(link), link, sep="\n", flush=True)
    note(f"this signs one browser in as {settings.sleeper}, within {sign_ins.VALID_S // 60} minutes")
    if url is None and addresses.is_loopback(host):
        note('only this computer can open it; for a phone, set server.host to "0.0.0.0", or give --url')


def _show(rows: list[dict[str, str]], as_json: bool, flag: str) -> None:
    if as_json:
        print(json.dumps(rows))
    elif rows:
        print(
            "\n".join(
                f"{row['id']}  {row['created']}  {printable(row.get('sleeper', ''))}".rstrip() for row in rows
            )
        )
    else:
        note(f"no tokens yet: `edgesleep tokens create{flag}` makes one")
