"""Where a user's own files go, by the XDG Base Directory Specification."""

import os
from pathlib import Path
from typing import Literal

_DEFAULTS = {"DATA": ".local/share", "CONFIG": ".config", "CACHE": ".cache"}


def user_folder(kind: Literal["DATA", "CONFIG", "CACHE"]) -> Path:
    return Path(os.environ.get(f"XDG_{kind}_HOME") or Path.home() / _DEFAULTS[kind], "edgesleep")
