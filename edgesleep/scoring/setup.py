"""How a night was scored live, as ``night.json`` in its recording folder says."""

import json
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from edgesleep import checkpoint
from edgesleep.errors import RecordingError
from edgesleep.samples import EPOCH_S
from edgesleep.states import State

SETUP_FILE, _FORMAT = "night.json", 2


@dataclass(frozen=True)
class Setup:
    """What a replay needs besides the samples."""

    start: datetime | None
    lights_off_s: float = 0.0
    prior: bool = True
    model: str | None = None
    profile: dict[str, Any] | None = None
    end: dict[str, float] | None = None
    """The monitor's ``clock_s`` and the night's ``reached_s``, once it is finished."""
    worn_on: str | None = None

    def to_json(self) -> str:
        start = self.start and checkpoint.encode_time(self.start)
        return json.dumps({"format": _FORMAT, **asdict(self), "start": start})


def read_setup(folder: Path) -> Setup | None:
    """None, unless ``live --record`` made the folder."""
    path = folder / SETUP_FILE
    if not path.is_file():
        return None
    try:
        data = json.loads(path.read_bytes())
        if data["format"] not in (1, _FORMAT):
            raise RecordingError(f"{path}: it has format {data['format']}: upgrade edgesleep")
        return Setup(
            data["start"] and checkpoint.decode_time(data["start"]),
            float(data["lights_off_s"]),
            bool(data["prior"]),
            data["model"] and str(data["model"]),
            data["profile"],
            data["end"] and {name: float(data["end"][name]) for name in ("clock_s", "reached_s")},
            None if data["format"] == 1 else data["worn_on"],
        )
    except (LookupError, TypeError, ValueError) as error:
        raise RecordingError(
            f"{path}: damaged ({type(error).__name__}: {error}); remove it to replay with defaults"
        ) from None


def is_within(state: State, reached_s: float) -> bool:
    """A live night ends at the epoch boundary nearest to ``reached_s``, not at a lone reading after it."""
    return state.time + EPOCH_S / 2 <= reached_s
