"""The checkpoint format's version, and the place for its migrations."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from edgesleep.errors import CheckpointError

FORMAT_VERSION = 2


def current(saved: Any) -> dict[str, Any]:
    """Return a checkpoint of any released format in today's."""
    version = saved.get("format") if isinstance(saved, dict) else None
    if not isinstance(version, int) or version < 1 or "stream" not in saved:
        raise CheckpointError("this is not a checkpoint: expected what Monitor.save() returned")
    if version > FORMAT_VERSION:
        raise CheckpointError(
            f"the checkpoint has format {version}, newer than this edgesleep reads ({FORMAT_VERSION}): "
            "upgrade edgesleep"
        )
    if version == 1:  # it does not say whether its sleeper has gone to bed, so the prior stays where it was
        return {**saved, "worn_on": None, "bedtime": None, "handover": {}}
    return dict(saved)


def encode_time(time: datetime) -> dict[str, Any]:
    """Keep the zone's name too, since its offset can change during the night."""
    return {"time": time.isoformat(), "zone": getattr(time.tzinfo, "key", None)}


def decode_time(data: dict[str, Any]) -> datetime:
    time = datetime.fromisoformat(data["time"])
    return time.astimezone(ZoneInfo(data["zone"])) if data["zone"] else time
