"""List the stored nights, newest first; correct or delete them; or show their trends."""

import argparse
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time
from typing import TYPE_CHECKING, Any

from edgesleep.cli.commands import nights_text
from edgesleep.cli.options.arguments import add_store_arguments, load_settings
from edgesleep.cli.terminal.messages import note
from edgesleep.errors import OptionError, StoreError
from edgesleep.model import load_model

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from edgesleep.store.export import WholeNight

_NONE_YET = "no nights are stored yet: run edgesleep live, or edgesleep replay PATH --save"
_FOUND = "found"
_NAP = {"yes": True, "no": False, _FOUND: None}
_EDITS = ("bedtime", "rising", "nap", "note")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        choices=["edit", "trends", "delete"],
        help="correct a night, show averages and regularity, or delete nights for good",
    )
    parser.add_argument(
        "ids", nargs="*", type=int, metavar="ID", help="the night to edit, or those to delete"
    )
    parser.add_argument("--json", action="store_true", help="print JSON; the list is an array")
    parser.add_argument("--weeks", type=int, metavar="N", help="for trends: how many weeks (default: 4)")
    group = parser.add_argument_group("editing a night", f"'{_FOUND}' leaves it to the signals again")
    for name in ("bedtime", "rising"):
        group.add_argument(
            f"--{name}", type=_moment, metavar="HH:MM", help="on the clock, or +H:MM from the night's start"
        )
    group.add_argument("--nap", choices=_NAP, help="naps stay out of the averages")
    group.add_argument("--note", metavar="TEXT", help="an empty one removes it")
    add_store_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if mistake := _mistake(args):
        note(mistake)
        return 2
    {None: _list, "edit": _edit, "trends": _trends, "delete": _delete}[args.action](args)
    return 0


def _mistake(args: argparse.Namespace) -> str | None:
    edits = [name for name in _EDITS if getattr(args, name) is not None]
    if args.action == "delete" and not args.ids:
        return "nights delete needs the ID of each night to delete"
    if args.action == "edit" and (len(args.ids) != 1 or not edits):
        return "nights edit needs one ID, and --bedtime, --rising, --nap or --note"
    if args.action != "edit" and edits:
        return f"--{edits[0]} is for nights edit ID"
    if args.action == "trends" and args.ids:
        return "nights trends takes no ID; --weeks says how far back it goes"
    if args.action != "trends" and args.weeks is not None:
        return "--weeks is for nights trends"
    return None


def _moment(text: str) -> time | float | str:
    """A time of day, seconds from the start, or the word for neither."""
    if text == _FOUND:
        return text
    if match := re.fullmatch(r"(\+?)([0-9]{1,3}):([0-5][0-9])", text):
        hours, minutes = int(match[2]), int(match[3])
        if match[1]:
            return hours * 3600.0 + minutes * 60
        if hours < 24:
            return time(hours, minutes)
    raise argparse.ArgumentTypeError(f"expected a time such as 23:15 or +1:30, or {_FOUND}, not {text!r}")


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
    from edgesleep.store import nights, trends

    with _opened(args) as store:
        listed = trends.describe(store[0], nights.history(*store)) if store else []
    if args.json:
        print(json.dumps(listed))
    elif listed:
        print(*nights_text.table(listed), sep="\n")
    else:
        note(_NONE_YET)


def _trends(args: argparse.Namespace) -> None:
    from edgesleep.store import trends

    weeks = 4 if args.weeks is None else args.weeks
    if not 1 <= weeks <= trends.MOST_WEEKS:
        raise OptionError(f"--weeks must be from 1 to {trends.MOST_WEEKS}, not {weeks}")
    with _opened(args) as store:
        if not store:
            raise StoreError(_NONE_YET)
        found = trends.of_weeks(*store, weeks)
    print(json.dumps(found) if args.json else "\n".join(nights_text.trend_lines(found)))


def _edit(args: argparse.Namespace) -> None:
    from edgesleep.store import nights, reviews, trends

    changes: dict[str, Any] = {} if args.note is None else {"note": args.note}
    if args.nap is not None:
        changes["nap"] = _NAP[args.nap]
    for name in ("bedtime", "rising"):
        if (at := getattr(args, name)) is not None:
            changes[name if isinstance(at, time) else f"{name}_s"] = None if at == _FOUND else at
    with _opened(args, write=True) as store:
        if not store or not (night := nights.get(*store, args.ids[0], lock=True)):
            raise StoreError(_unknown(args.ids[0]))
        edited = trends.describe(store[0], [reviews.edit(store[0], night, **changes)])
    print(json.dumps(edited[0]) if args.json else "\n".join(nights_text.table(edited)))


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
