"""Make, list and revoke the tokens that the server accepts."""

import argparse
import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from edgesleep.cli.options.storage import add_store_arguments, load_settings
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.errors import StoreError

if TYPE_CHECKING:
    from edgesleep.store.database import Database


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for name, act, about in (
        ("create", _create, "print a new token for one sleeper"),
        ("list", _list, "list the tokens' ids"),
        ("revoke", _revoke, "make a token useless"),
    ):
        action = actions.add_parser(name, help=about, description=about, allow_abbrev=False)
        if act is _revoke:
            action.add_argument("id", metavar="ID", help="as `tokens list` shows it")
        else:
            action.add_argument("--json", action="store_true", help="print JSON")
        add_store_arguments(action)
        action.set_defaults(act=act)


def run(args: argparse.Namespace) -> None:
    from edgesleep.store.database import Database

    settings = load_settings(args)
    with Database(settings.database) as database:
        args.act(args, database, settings.sleeper)


def _create(args: argparse.Namespace, database: "Database", sleeper: str) -> None:
    from edgesleep.store import sleepers, tokens

    with database.write() as connection:
        token_id, token = tokens.create(connection, sleepers.ensure(connection, sleeper))
    print(json.dumps({"id": token_id, "sleeper": sleeper, "token": token}) if args.json else token)
    note(f"made token {token_id} for {sleeper}; it cannot be shown again")


def _list(args: argparse.Namespace, database: "Database", _: str) -> None:
    from edgesleep.store import tokens

    with database.read() as connection:
        rows = [
            {
                "id": t.id,
                "sleeper": t.sleeper,
                "created": datetime.fromtimestamp(int(t.created), UTC).isoformat(),
            }
            for t in tokens.issued(connection)
            if args.sleeper in (None, t.sleeper)
        ]
    if args.json:
        print(json.dumps(rows))
    elif rows:
        print("\n".join(f"{row['id']}  {row['created']}  {printable(row['sleeper'])}" for row in rows))
    else:
        note("no tokens yet: `edgesleep tokens create` makes one")


def _revoke(args: argparse.Namespace, database: "Database", _: str) -> None:
    from edgesleep.store import tokens

    with database.write() as connection:
        if not tokens.revoke(connection, printable(args.id)):  # not repeated: it may be the token itself
            raise StoreError("no token has that id; `edgesleep tokens list` shows the ids")
    note(f"revoked token {args.id}")
