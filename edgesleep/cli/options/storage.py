"""The options of the commands that read settings and use the store."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edgesleep.settings import Settings


def add_store_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settings and store")
    group.add_argument("--config", type=Path, metavar="FILE", help="default: ~/.config/edgesleep/config.toml")
    group.add_argument(
        "--database", metavar="FILE_OR_URL", help="default: ~/.local/share/edgesleep/nights.db"
    )
    group.add_argument("--sleeper", metavar="NAME", help="whose nights (default: me)")


def load_settings(args: argparse.Namespace, flags: Mapping[str, Any] | None = None) -> "Settings":
    """``flags`` are a command's own, by the dotted name of the setting that each overrides."""
    from edgesleep import settings

    return settings.load(args.config, {"database": args.database, "sleeper": args.sleeper, **(flags or {})})
