"""Checkpoints: streaming state as plain data that JSON can hold, restored bit for bit, and its migrations."""

import binascii
import math
from datetime import datetime
from typing import Any, ClassVar
from zoneinfo import ZoneInfo

import numpy as np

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


class Stateful:
    """A streaming step whose whole state is in the attributes that ``saved`` names.

    Those names are part of the checkpoint format. A nested step that a checkpoint lacks starts afresh; adding
    any other name, or renaming one, takes a migration.
    """

    saved: ClassVar[tuple[str, ...]] = ()

    def save(self) -> dict[str, Any]:
        return {name: encode(getattr(self, name)) for name in self.saved}

    def load(self, data: dict[str, Any]) -> None:
        for name in self.saved:
            fresh = getattr(self, name)
            if isinstance(fresh, Stateful):
                if name in data:
                    fresh.load(data[name])
            else:
                setattr(self, name, _like(fresh, decode(data[name]), name))


def encode(value: Any) -> Any:
    if isinstance(value, Stateful):
        return value.save()
    if isinstance(value, np.ndarray):
        raw = value.astype("<f8", copy=False).tobytes()
        return {"shape": list(value.shape), "f8": binascii.b2a_base64(raw, newline=False).decode()}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {"float": repr(float(value))}
    if isinstance(value, list):
        return [encode(item) for item in value]
    return value


def decode(data: Any) -> Any:
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    if "float" in data:
        return float(data["float"])
    raw = binascii.a2b_base64(data["f8"], strict_mode=True)
    return np.frombuffer(raw, "<f8").reshape(data["shape"]).astype(np.float64)


def _like(fresh: Any, value: Any, name: str) -> Any:
    """Check a restored value against the one that it replaces."""
    if isinstance(fresh, float) and type(value) is int:  # some JSON stores drop a trailing .0
        return float(value)
    if type(value) is not type(fresh) or (
        isinstance(fresh, np.ndarray) and value.shape[1:] != fresh.shape[1:]
    ):
        raise ValueError(f"{name} has the wrong type or shape")
    return value
