"""Make, list and revoke the tokens that the server accepts."""

import argparse
import json

from edgesleep.cli.options.arguments import add_store_arguments, load_settings
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.errors import StoreError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for name, about in (
        ("create", "print a new token for one sleeper"),
        ("list", "list the tokens' ids"),
        ("revoke", "make a token useless"),
    ):
        action = actions.add_parser(name, help=about, description=about, allow_abbrev=False)
        if name == "revoke":
            action.add_argument("id", metavar="ID", help="as `tokens list` shows it")
        else:
            action.add_argument("--json", action="store_true", help="print JSON")
        add_store_arguments(action)
        action.set_defaults(action=name)


def run(args: argparse.Namespace) -> None:
    from edgesleep.store import sleepers, tokens
    from edgesleep.store.database import Database

    settings = load_settings(args)
    with Database(settings.database) as database:
        if args.action == "create":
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
            _show(rows, args.json)


def _show(rows: list[dict[str, str]], as_json: bool) -> None:
    if as_json:
        print(json.dumps(rows))
    elif rows:
        print("\n".join(f"{row['id']}  {row['created']}  {printable(row['sleeper'])}" for row in rows))
    else:
        note("no tokens yet: `edgesleep tokens create` makes one")
