"""What the API accepts."""

import functools
import zoneinfo
from dataclasses import fields
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator

from edgesleep.model import shipped_names
from edgesleep.monitor import WORN_ON
from edgesleep.samples import CHUNK_TYPES, Chunk
from edgesleep.store.schema import LARGEST_ID

_MOST_BATCHES = 100_000  # more than one a second for 24 h
_YEARS = range(1970, 2100)
_TEXT = r"^[^\x00-\x1f\x7f]*$"
_zones = functools.cache(lambda: zoneinfo.available_timezones() - {"localtime"})

# Wide enough for any sensor's raw integers, and narrow enough that no feature overflows.
_Number = Annotated[float, Field(ge=-1e10, le=1e10, allow_inf_nan=False)]
_Epoch = Annotated[int, Field(ge=0, le=LARGEST_ID)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)


class NewNight(_Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"time_zone": "Europe/Berlin", "start": "2026-03-01T23:00:00+01:00", "key": "7f3a9c"}
            ]
        }
    )

    time_zone: str = Field(max_length=64, examples=["Europe/Berlin"])
    """An IANA name. Wall times are given in this zone."""
    start: datetime | None = None
    """The wall time at 0 s, with its offset, from 1970 to 2099. Without it, states have no wall times."""
    lights_off_s: float = Field(0.0, ge=-86400, le=86400, allow_inf_nan=False)
    """When the sleeper began trying to sleep, in seconds from the start. The summary counts from here."""
    prior: bool = True
    """Use the time of night. Turn it off for naps and all-day wear."""
    worn_on: Literal[WORN_ON] | None = None  # type: ignore[valid-type]
    """Where the sensor is. With `chest`, and x along the trunk as on an H10, an upright trunk is wake."""
    model: Literal[shipped_names()] | None = None  # type: ignore[valid-type]
    """One of `GET /v1/models`. By default each epoch gets the best model that its signals allow."""
    name: str = Field("Uploaded night", max_length=200, pattern=_TEXT)
    """A title to show."""
    key: str | None = Field(None, min_length=1, max_length=200, pattern=_TEXT)
    """Your own unique text, such as a UUID. A retry with the same key returns the same night."""

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in _zones():
            raise ValueError("expected an IANA time zone, such as Europe/Berlin")
        return name

    @field_validator("start", mode="before")
    @classmethod
    def _wall_time(cls, text: object) -> datetime | None:
        if text is None:
            return None
        try:
            if (time := datetime.fromisoformat(text)).tzinfo and time.year in _YEARS:  # type: ignore[arg-type]
                return time
        except (TypeError, ValueError):
            pass
        raise ValueError("expected an ISO 8601 time with its offset, from 1970 to 2099")


class NewCorrection(_Body):
    """A stretch in which the sleeper says that they were awake or asleep."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"first_epoch": 0, "last_epoch": 1, "awake": True}]}
    )

    first_epoch: _Epoch
    """The first epoch of the stretch."""
    last_epoch: _Epoch
    """The last, which is included and must have been scored."""
    awake: bool
    """False for asleep."""


class Samples(_Body):
    time: list[_Number] | None = Field(None, fail_fast=True)
    """Each sample's stamp, in seconds from the start of the night. Or give `start_s` and `rate_hz`."""
    start_s: _Number | None = None
    """For evenly spaced samples: the first one's stamp."""
    rate_hz: float | None = Field(None, ge=0.001, le=10_000, allow_inf_nan=False)
    """For evenly spaced samples: how many a second."""


class Numbered(_Body):
    """Any of the signals, for one stretch of the night. Send all signals of a stretch together."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "sequence": 1,
                    "heart_rate": {"time": [0, 20, 40, 60, 90], "bpm": [62, 61, None, 60, 60]},
                    "acceleration": {"start_s": 0, "rate_hz": 25, "xyz": [[0, 0.02, 1], [0, 0.01, 0.99]]},
                }
            ]
        }
    )

    sequence: int = Field(ge=1, le=_MOST_BATCHES)
    """1 for a night's first batch, and one more for each that follows."""


def value_field(kind: type[Chunk]) -> str:
    return fields(kind)[1].name


def _signal(kind: type[Chunk]) -> tuple[Any, Any]:
    sample: Any = _Number | None
    for size in kind.sample_shape:
        sample = Annotated[list[sample], Field(min_length=size, max_length=size, fail_fast=True)]
    about = Field(fail_fast=True, description="One for each stamp. A missing number is null.")
    values: dict[str, Any] = {value_field(kind): (list[sample], about)}
    model = create_model(kind.__name__, __base__=Samples, __doc__=kind.__doc__, **values)
    return model | None, Field(None, description=kind.__doc__)


_SIGNALS: dict[str, Any] = {signal: _signal(kind) for signal, kind in CHUNK_TYPES.items()}
Batch = create_model("Batch", __base__=Numbered, __doc__=Numbered.__doc__, **_SIGNALS)
