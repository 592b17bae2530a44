"""What the API accepts, and the way from the bytes of a batch to chunks, within the limits."""

import functools
import hashlib
import zlib
import zoneinfo
from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime, time
from itertools import chain
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from fastapi import HTTPException
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)

from edgesleep.errors import SampleError
from edgesleep.model import shipped_names
from edgesleep.monitor import WORN_ON
from edgesleep.samples import CHUNK_TYPES, Chunk
from edgesleep.server.problems import first_fault
from edgesleep.settings import Api
from edgesleep.store.reviews import LONGEST_NOTE
from edgesleep.store.schema import LARGEST_ID

_MOST_BATCHES = 100_000  # more than one a second for 24 h
_MOST_KEYS = 200  # all signals together have about 50
_NUMBERS_A_SAMPLE = 4  # a stamp, x, y and z
_YEARS = range(1970, 2100)
_TEXT = r"^[^\x00-\x1f\x7f]*$"
_zones = functools.cache(lambda: zoneinfo.available_timezones() - {"localtime"})

# Wide enough for any sensor's raw integers, and narrow enough that no feature overflows.
_Number = Annotated[float, Field(ge=-1e10, le=1e10, allow_inf_nan=False)]
_UnixMs = Annotated[float, Field(ge=0, le=1e13, allow_inf_nan=False)]
_Epoch = Annotated[int, Field(ge=0, le=LARGEST_ID)]
_Seconds = Annotated[float, Field(ge=-86400, le=1e7, allow_inf_nan=False)]
_Clock = Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")]


def _known_zone(name: str) -> str:
    if name not in _zones():
        raise ValueError("expected an IANA time zone, such as Europe/Berlin")
    return name


_Zone = Annotated[str, Field(max_length=64), AfterValidator(_known_zone)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)


def _example(**body: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [body]})


class NewNight(_Body):
    model_config = _example(time_zone="Europe/Berlin", start="2026-03-01T23:00:00+01:00", key="7f3a9c")

    time_zone: _Zone = Field(examples=["Europe/Berlin"])
    """An IANA name. Wall times are given in this zone."""
    start: datetime | None = None
    """The wall time at 0 s, with its offset, from 1970 to 2099. Without it, states have no wall times."""
    lights_off_s: float = Field(0.0, ge=-86400, le=86400, allow_inf_nan=False)
    """When the sleeper began trying to sleep, in seconds from the start. If given, even as 0, it is the
    bedtime from which the summary counts. If left out, bedtime is found from the signals."""
    rising_s: float | None = Field(None, gt=0, le=1e7, allow_inf_nan=False)
    """When they got up for good, if that is known already. It can also be told later, with `PATCH`."""
    prior: bool = True
    """Use the time of night. Turn it off for naps and all-day wear."""
    worn_on: Literal[WORN_ON] | None = None  # type: ignore[valid-type]
    """Where the sensor is. With `chest`, and x along the trunk as on an H10, an upright trunk is wake."""
    model: Literal[shipped_names()] | None = None  # type: ignore[valid-type]
    """One of `GET /v1/models`. By default each epoch gets the best model that its signals allow."""
    signals: list[Literal[tuple(CHUNK_TYPES)]] = Field(  # type: ignore[valid-type]
        default_factory=list, max_length=len(CHUNK_TYPES), examples=[["counts", "heart_rate"]]
    )
    """The signals that will come. Each epoch then waits until all of them have passed it, or until the night
    is finished, so they can be sent apart. Otherwise a signal that lags by over 30 s misses epochs."""
    name: str = Field("Uploaded night", max_length=200, pattern=_TEXT)
    """A title to show."""
    key: str | None = Field(None, min_length=1, max_length=200, pattern=_TEXT)
    """Your own unique text, such as a UUID. A retry with the same key returns the same night."""

    @model_validator(mode="after")
    def _rises_after_bedtime(self) -> Self:
        if self.rising_s is not None and self.rising_s <= self.lights_off_s:
            raise ValueError("rising_s must come after lights_off_s")
        return self

    @field_validator("start", mode="before")
    @classmethod
    def _wall_time(cls, text: object) -> datetime | None:
        if text is None:
            return None
        try:
            if (wall := datetime.fromisoformat(text)).tzinfo and wall.year in _YEARS:  # type: ignore[arg-type]
                return wall
        except (TypeError, ValueError):
            pass
        raise ValueError("expected an ISO 8601 time with its offset, from 1970 to 2099")


class NightChanges(_Body):
    """What to change. A field that is left out stays as it is; null has it found from the signals again."""

    model_config = _example(bedtime_s=0, note="Coffee after dinner")

    bedtime_s: _Seconds | None = None
    """When the sleeper began trying to sleep, in seconds from the start."""
    rising_s: _Seconds | None = None
    """When they got up for good, in seconds from the start."""
    bedtime: _Clock | None = Field(None, examples=["23:15"])
    """Instead of `bedtime_s`, for a night with a `start`: the time of day in its zone."""
    rising: _Clock | None = Field(None, examples=["06:45"])
    """Likewise instead of `rising_s`."""
    nap: bool | None = None
    """Whether it was a nap."""
    note: str | None = Field(None, max_length=LONGEST_NOTE)
    """Any plain text. Null or an empty one removes it."""
    time_zone: _Zone = Field(default_factory=str, examples=["Europe/Lisbon"])
    """An IANA name. The night's instants stay, and their wall times move. It is applied first."""

    def given(self) -> dict[str, Any]:
        """As `reviews.edit` takes them."""
        changes = self.model_dump(exclude_unset=True)
        if "time_zone" in changes:
            changes["zone"] = changes.pop("time_zone")
        return changes | {
            at: time.fromisoformat(changes[at]) for at in ("bedtime", "rising") if changes.get(at)
        }


class AlarmChoice(_Body):
    on: bool
    start: str
    end: str
    weekdays: list[int] = Field(max_length=7)


class PreferenceChanges(_Body):
    alarm: AlarmChoice | None = None
    goal_min: int | None = None
    stages: bool = False
    sensor: str | None = Field(None, min_length=1, max_length=200, pattern=_TEXT)


class NewCorrection(_Body):
    """A stretch in which the sleeper says that they were awake or asleep."""

    model_config = _example(first_epoch=0, last_epoch=1, awake=True)

    first_epoch: _Epoch
    """The first epoch of the stretch."""
    last_epoch: _Epoch
    """The last, which is included and must have been scored."""
    awake: bool
    """False for asleep."""


class Samples(_Body):
    time: list[_Number] | None = Field(None, fail_fast=True)
    """Each sample's stamp, in seconds from the start of the night, in any order. Or give `unix_ms`, or
    `start_s` and `rate_hz`."""
    unix_ms: list[_UnixMs] | None = Field(None, fail_fast=True)
    """For a night with a `start`: each sample's stamp in Unix milliseconds, in any order."""
    start_s: _Number | None = None
    """For evenly spaced samples: the first one's stamp."""
    rate_hz: float | None = Field(None, ge=0.001, le=10_000, allow_inf_nan=False)
    """For evenly spaced samples: how many a second."""


class Numbered(_Body):
    """Any of the signals. Send each one's batches oldest first.

    Unless the night has declared its `signals`, send all signals of a stretch together.
    """

    model_config = _example(
        sequence=1,
        heart_rate={"time": [0, 20, 40, 60, 90], "bpm": [62, 61, None, 60, 60]},
        acceleration={"start_s": 0, "rate_hz": 25, "xyz": [[0, 0.02, 1], [0, 0.01, 0.99]]},
    )

    sequence: int = Field(ge=1, le=_MOST_BATCHES)
    """1 for a night's first batch, and one more for each that follows."""


def _value_field(kind: type[Chunk]) -> str:
    return fields(kind)[1].name


def _signal(kind: type[Chunk]) -> tuple[Any, Any]:
    sample: Any = _Number | None
    for size in kind.sample_shape:
        sample = Annotated[list[sample], Field(min_length=size, max_length=size, fail_fast=True)]
    about = Field(fail_fast=True, description="One for each stamp. A missing number is null.")
    values: dict[str, Any] = {_value_field(kind): (list[sample], about)}
    model = create_model(kind.__name__, __base__=Samples, __doc__=kind.__doc__, **values)
    return model | None, Field(None, description=kind.__doc__)


_SIGNALS: dict[str, Any] = {signal: _signal(kind) for signal, kind in CHUNK_TYPES.items()}
Batch = create_model("Batch", __base__=Numbered, __doc__=Numbered.__doc__, **_SIGNALS)


class Sent(NamedTuple):
    """A batch as it came."""

    sequence: int
    chunks: list[Chunk]
    in_unix_ms: frozenset[str] = frozenset()
    """The signals whose stamps are not yet seconds from the start."""

    def timed(self, start: float | None, limits: Api) -> list[Chunk]:
        """The samples, stamped in seconds from ``start``, which is in Unix seconds."""
        chunks = [_since(start, c, limits) if c.signal in self.in_unix_ms else c for c in self.chunks]
        _check_times(chunks, limits)
        return chunks


def inflate(body: bytes, limit: int) -> bytes:
    """Stops at the limit, however much the body would grow to."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        plain = inflater.decompress(body, limit + 1)
    except zlib.error:
        raise HTTPException(400, "the body is not valid gzip") from None
    if len(plain) > limit:
        raise HTTPException(413, f"a body may have at most {limit} bytes after decompression")
    if not inflater.eof or inflater.unused_data:
        raise HTTPException(400, "the body is not one whole gzip member")
    return plain


def parse_batch(body: bytes, limits: Api) -> Sent:
    too_many = f"a batch may have at most {limits.batch_samples} samples"
    # Counting punctuation refuses the worst before any of it is parsed.
    if body.count(b",") > _NUMBERS_A_SAMPLE * limits.batch_samples + _MOST_KEYS:
        raise HTTPException(413, too_many)
    if body.count(b":") > _MOST_KEYS:
        raise SampleError("body: too many fields; a signal is one object that holds lists of numbers")
    try:
        batch = Batch.model_validate_json(body)
    except ValidationError as error:
        raise SampleError(first_fault(error.errors(include_input=False, include_url=False))) from None
    chunks = [_chunk(kind, given) for name, kind in CHUNK_TYPES.items() if (given := getattr(batch, name))]
    if sum(map(len, chunks)) > limits.batch_samples:
        raise HTTPException(413, too_many)
    chunks = [chunk for chunk in chunks if len(chunk)]
    in_unix_ms = frozenset(chunk.signal for chunk in chunks if getattr(batch, chunk.signal).unix_ms)
    return Sent(batch.sequence, chunks, in_unix_ms)


def oldest_first(chunk: Chunk) -> Chunk:
    """Samples that share a stamp, as in a packet, keep their order unless all came newest first."""
    earlier, later = chunk.time[:-1], chunk.time[1:]
    if not np.count_nonzero(later < earlier):
        return chunk
    if not np.count_nonzero(later > earlier):
        return chunk[::-1]
    return chunk[np.argsort(chunk.time, kind="stable")]


def digest(chunks: Sequence[Chunk]) -> bytes:
    """The same for the same samples, however they were spelled. It is stored, so it must never change."""
    hashed = hashlib.sha256()
    for chunk in sorted(chunks, key=lambda chunk: chunk.signal):
        hashed.update(f"{chunk.signal} {len(chunk)} ".encode())
        for numbers in (chunk.time, chunk.values):
            hashed.update((np.where(np.isnan(numbers), np.inf, numbers) + 0.0).astype("<f8").tobytes())
    return hashed.digest()[:16]


def _chunk(kind: type[Chunk], given: Samples) -> Chunk:
    samples = getattr(given, _value_field(kind))
    numbers = chain.from_iterable(samples) if kind.sample_shape else samples  # NumPy is slow at nested lists
    values = np.fromiter(numbers, np.float64).reshape(len(samples), *kind.sample_shape)
    listed = [stamps for stamps in (given.time, given.unix_ms) if stamps is not None]
    if len(listed) == 1 and given.start_s is None and given.rate_hz is None:
        return kind.of(np.array(listed[0]), values)
    if not listed and given.start_s is not None and given.rate_hz is not None:
        return kind.of(given.start_s + np.arange(len(values)) / given.rate_hz, values)
    raise SampleError(f"{kind.signal}: give either time, or unix_ms, or both start_s and rate_hz")


def _since(start: float | None, chunk: Chunk, limits: Api) -> Chunk:
    if start is None:
        raise SampleError(f"{chunk.signal}: unix_ms needs a night with a start; for this one, give time")
    # Subtracting in milliseconds keeps whole ones exact.
    time_s = (chunk.time - round(start * 1e6) / 1000) / 1000
    if time_s.max() < -limits.night_hours * 3600:
        raise SampleError(
            f"{chunk.signal}: every stamp is more than {limits.night_hours:g} h before the night's start; "
            "unix_ms counts in milliseconds"
        )
    return chunk.of(time_s, chunk.values)


def _check_times(chunks: Sequence[Chunk], limits: Api) -> None:
    last = max((chunk.time.max() for chunk in chunks), default=0.0)
    # The monitor drops and counts stamps before the start, at no cost.
    first = min((chunk.time.min(where=chunk.time >= 0, initial=last) for chunk in chunks), default=0.0)
    if last > limits.night_hours * 3600:
        raise SampleError(
            f"a stamp is more than {limits.night_hours:g} h into the night; "
            "time counts in seconds from the start of the night"
        )
    if last - first > limits.batch_hours * 3600:
        raise HTTPException(413, f"a batch may span at most {limits.batch_hours:g} h")
