"""When the alarm last rang, kept in a file so that a restart does not repeat it."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from edgesleep.user_folders import user_folder

_VERSION = 1


def path_for(name: str) -> Path:
    return user_folder("DATA") / f"alarm-{name}.json"


def read(path: Path) -> datetime | None:
    """None for a file that cannot be read: ringing twice is better than not ringing."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        saved = json.loads(path.read_bytes())
        if saved["version"] == _VERSION:
            return datetime.fromisoformat(saved["rang"]).astimezone(UTC)
    return None


def write(path: Path, rang: datetime) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.touch(mode=0o600)
    path.write_text(json.dumps({"version": _VERSION, "rang": rang.isoformat()}) + "\n")
