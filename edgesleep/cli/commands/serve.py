"""Serve the page that shows tonight, past nights and trends, and the API for apps."""

import argparse

from edgesleep.cli.options.arguments import add_store_arguments, load_settings
from edgesleep.cli.terminal.messages import note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", help="default: 127.0.0.1; elsewhere, sign in with `edgesleep tokens link`")
    parser.add_argument("--port", type=int, help="default: 8000; 0 takes a free one")
    add_store_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from edgesleep.server import access, addresses
    from edgesleep.server.app import create_app, listen, serve, url
    from edgesleep.store import tokens
    from edgesleep.store.database import Database

    settings = load_settings(args, {"server.host": args.host, "server.port": args.port})
    with listen(settings.server) as listener, Database(settings.database) as database:
        app = create_app(database, settings)
        note(f"serving on {access.invitation(app, url(listener))}")
        if not addresses.is_loopback(settings.server.host):
            with database.read() as connection:
                if not tokens.issued(connection):
                    note("nobody can sign in yet: run `edgesleep tokens link`, or `edgesleep tokens create`")
        serve(app, listener)
