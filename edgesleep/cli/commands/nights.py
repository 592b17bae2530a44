"""List the stored nights, newest first, or delete some."""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from edgesleep.cli.options.arguments import add_store_arguments, load_settings
from edgesleep.cli.terminal.messages import note, printable
from edgesleep.errors import StoreError
from edgesleep.model import load_model

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from edgesleep.store.export import WholeNight

_NONE_YET = "no nights are stored yet: run edgesleep live, or edgesleep replay PATH --save"
_ROW = "{:>5}  {:16}  {:>6}  {:>10}  {:>10}  {}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["delete"], help="delete nights, for good")
    parser.add_argument("ids", nargs="*", type=int, metavar="ID", help="the nights to delete")
    parser.add_argument("--json", action="store_true", help="list them as a JSON array")
    add_store_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not args.action:
        _list(args)
    elif args.ids:
        _delete(args)
    else:
        note("nights delete needs the ID of each night to delete")
        return 2
    return 0


def load_night(args: argparse.Namespace, night_id: int | None) -> "WholeNight":
    """That night, or else the latest."""
    from edgesleep.store import export, nights

    with _opened(args) as store:
        if store:
            found = nights.history(*store, limit=1) if night_id is None else [nights.get(*store, night_id)]
            if found and found[0]:
                return export.load(store[0], found[0])
    raise StoreError(_NONE_YET if night_id is None else _unknown(night_id))


@contextmanager
def _opened(args: argparse.Namespace, *, write: bool = False) -> "Iterator[tuple[Connection, int] | None]":
    """A transaction and the sleeper's id; or None, with nothing created, if either is missing."""
    from edgesleep.store import database, sleepers

    settings = load_settings(args)
    if not database.exists(settings.database):
        yield None
        return
    with (
        database.Database(settings.database) as store,
        store.write() if write else store.read() as connection,
    ):
        sleeper = sleepers.find(connection, settings.sleeper)
        yield None if sleeper is None else (connection, sleeper)


def _list(args: argparse.Namespace) -> None:
    from edgesleep.store import epochs, nights

    with _opened(args) as store:
        listed = [n.to_dict(epochs.summary(store[0], n)) for n in nights.history(*store)] if store else []
    if args.json:
        print(json.dumps(listed))
    elif listed:
        heading = _ROW.format("ID", "Start", "Asleep", "Efficiency", "Awakenings", "Name")
        print(heading, *map(_row, listed), sep="\n")
    else:
        note(_NONE_YET)


def _delete(args: argparse.Namespace) -> None:
    from edgesleep.store import learning, nights

    ids = dict.fromkeys(args.ids)
    own = load_settings(args).live.model
    models = [load_model(own)] if own else []
    with _opened(args, write=True) as store:
        for night_id in ids:
            if not store or not (night := nights.get(*store, night_id)):
                raise StoreError(f"nothing was deleted: {_unknown(night_id)}")
            learning.delete_night(store[0], night, models=models)
    note(f"deleted night{'s' * (len(ids) > 1)} {', '.join(map(str, ids))}")


def _unknown(night_id: int) -> str:
    return f"there is no night {night_id}; edgesleep nights lists them"


def _row(night: dict[str, Any]) -> str:
    summary = night["summary"]
    asleep, efficiency = summary["total_sleep_min"], summary["efficiency_percent"]
    return _ROW.format(
        night["id"],
        (night["start"] or "-")[:16].replace("T", " "),
        "-" if asleep is None else f"{asleep // 60:.0f}:{int(asleep % 60):02d}",
        "-" if efficiency is None else f"{efficiency:.1f} %",
        "-" if summary["awakenings"] is None else summary["awakenings"],
        printable(night["name"]) + ("" if night["finished"] else " (unfinished)"),
    )
