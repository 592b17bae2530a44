"""Chunks of time-stamped samples. ``time`` is in seconds from the start of the night."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgesleep import wall_time
from edgesleep.errors import OptionError, SampleError

Floats: TypeAlias = NDArray[np.float64]

EPOCH_S = 30.0
DAY_S = 86400
_FLOAT = np.dtype(np.float64)
_TIMES = (timedelta, np.timedelta64)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some samples of one signal. A subclass adds exactly one field, the values.

    ``time`` may be given as timedeltas or datetimes. Datetimes are held as seconds from 1970, until a
    `Monitor` or a `Recording` counts them from its start.
    """

    time: Floats

    signal: ClassVar[str]
    """The signal's name, which is also the stem of its file in a recording folder."""
    sample_shape: ClassVar[tuple[int, ...]] = ()
    longest_step_s: ClassVar[float]
    """Stamps that are always further apart than this are in ms, or too sparse to score."""
    _dated: ClassVar[wall_time.Dated | None] = None
    """Set on a chunk that was given datetimes. It is no field, so that other chunks do not pay for it."""

    def __post_init__(self) -> None:
        field = self.__match_args__[-1]
        time, values = self.time, getattr(self, field)
        ready = type(time) is type(values) is np.ndarray and time.dtype is values.dtype is _FLOAT
        if not (ready and time.ndim == 1 and values.shape == time.shape + self.sample_shape):
            self._convert(time, field, values)

    def _convert(self, time: Any, field: str, values: Any) -> None:
        kind = type(self).__name__
        try:
            if not (type(time) is np.ndarray and time.dtype is _FLOAT and time.ndim):
                time, dated = wall_time.as_seconds(time)
                if dated:
                    object.__setattr__(self, "_dated", dated)
            if not (type(values) is np.ndarray and values.dtype is _FLOAT):
                values = self._numbers(values)
        except (TypeError, ValueError, OverflowError) as error:
            raise SampleError(
                f"{kind}: {field} must be numbers, and time seconds, timedeltas or datetimes ({error})"
            ) from None
        shape = (len(time), *self.sample_shape)
        if (len(time) == 1 and values.shape == self.sample_shape) or values.size == len(time) == 0:
            values = values.reshape(shape)
        if time.ndim != 1 or values.shape != shape:
            raise SampleError(
                f"{kind}: time of shape {time.shape} needs {field} of shape {shape}, not {values.shape}"
            )
        object.__setattr__(self, "time", time)
        object.__setattr__(self, field, values)

    def _numbers(self, values: Any) -> Floats:
        array = np.asarray(values)
        if array.ndim == 2 and array.shape[1] == 1 and hasattr(values, "columns"):
            array = array[:, 0]
        if array.dtype.kind not in "mMO":
            return array.astype(np.float64, copy=False)
        if array.dtype.kind == "O" and hasattr(values, "isna"):
            array = np.where(np.asarray(values.isna()).reshape(array.shape), np.nan, array)
        # NumPy would turn a timedelta into its count of nanoseconds.
        timed = array.dtype.kind != "O" or any(isinstance(one, _TIMES) for one in array.flat)
        numbers, dated = wall_time.as_seconds(array)
        if dated or (timed and self.signal != "rr"):
            raise TypeError("the values are times")
        return (numbers * 1e3 if timed else numbers).reshape(array.shape)

    @property
    def values(self) -> Floats:
        """The samples, whatever this signal calls them."""
        return getattr(self, self.__match_args__[-1])  # the last field; `fields` takes far longer

    @classmethod
    def of(cls, time: Floats, values: Floats) -> Self:
        """Build a chunk without knowing what this signal calls its values."""
        return cls(time, values)  # type: ignore[call-arg]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        part = self.of(self.time[rows], self.values[rows])
        if self._dated:
            object.__setattr__(part, "_dated", self._dated)
        return part


@dataclass(frozen=True, eq=False)
class Acceleration(Chunk):
    """Raw acceleration, gravity included, at 10 to 200 Hz.

    Args:
        time: each sample's seconds from the start of the night, or its timedelta or datetime.
        xyz: one row of x, y, z in g for each stamp.

    Example:
        >>> chunk = Acceleration([0.0, 0.04], [[0, 0, 1], [0, 0.1, 1]])
        >>> len(chunk), chunk.xyz.shape
        (2, (2, 3))
    """

    xyz: Floats
    signal = "acceleration"
    sample_shape = (3,)
    longest_step_s = 4.0


@dataclass(frozen=True, eq=False)
class Counts(Chunk):
    """ActiGraph vector-magnitude ``counts`` of intervals up to 30 s, each starting at ``time`` seconds."""

    counts: Floats
    signal = "counts"
    longest_step_s = 31.0


@dataclass(frozen=True, eq=False)
class HeartRate(Chunk):
    """Readings ``bpm`` in beats a minute, at ``time`` seconds, up to 6 min apart."""

    bpm: Floats
    signal = "heart_rate"
    longest_step_s = 360.0  # five minutes and some slack; at ten, scoring is hardly better than chance


@dataclass(frozen=True, eq=False)
class Intervals(Chunk):
    """Beat-to-beat intervals ``rr_ms``. ``time`` is in seconds, of the beat that ends each or its packet."""

    rr_ms: Floats
    signal = "rr"
    longest_step_s = 10.0


@dataclass(frozen=True, eq=False)
class Ecg(Chunk):
    """One ECG lead ``mv`` in millivolts, of either polarity, at ``time`` seconds and 100 to 1000 Hz."""

    mv: Floats
    signal = "ecg"
    longest_step_s = 0.9


@dataclass(frozen=True, eq=False)
class Contact(Chunk):
    """A sensor's own word, at ``time`` seconds, on whether it is ``on_skin``: 1 if so, 0 if not."""

    on_skin: Floats
    signal = "contact"
    longest_step_s = 900.0


@dataclass(frozen=True, eq=False)
class Eeg(Chunk):
    """One EEG channel ``uv`` in microvolts, at ``time`` seconds."""

    uv: Floats
    signal = "eeg"
    longest_step_s = 0.9


@dataclass(frozen=True, eq=False)
class Eog(Chunk):
    """One EOG channel ``uv`` in microvolts, at ``time`` seconds."""

    uv: Floats
    signal = "eog"
    longest_step_s = 0.9


@dataclass(frozen=True, eq=False)
class Emg(Chunk):
    """One chin EMG channel ``uv`` in microvolts, at ``time`` seconds."""

    uv: Floats
    signal = "emg"
    longest_step_s = 0.9


@dataclass(frozen=True, eq=False)
class Respiration(Chunk):
    """A breathing belt's ``effort`` in any unit, at ``time`` seconds."""

    effort: Floats
    signal = "respiration"
    longest_step_s = 4.0


CHUNK_TYPES: dict[str, type[Chunk]] = {
    kind.signal: kind
    for kind in (Acceleration, Counts, HeartRate, Intervals, Ecg, Contact, Eeg, Eog, Emg, Respiration)
}


def any_dated(chunks: Sequence[Chunk]) -> bool:
    """Whether some were given datetimes, and so need `from_start`."""
    for chunk in chunks:  # noqa: SIM110 (every push comes here, and a generator takes thrice as long)
        if getattr(chunk, "_dated", None):
            return True
    return False


def checked_start(start: wall_time.Moment | None) -> datetime | None:
    """A user's ``start`` as Python's own datetime, with a zone."""
    try:
        return None if start is None else wall_time.aware(start)
    except (ValueError, OverflowError, OSError) as error:
        raise OptionError(f"start must be the wall time at 0 s: {error}") from None


def first_moment(chunks: Sequence[Chunk]) -> datetime | None:
    """What 0 s is when no start was given: the earliest datetime, if there is one."""
    filled = [chunk for chunk in chunks if isinstance(chunk, Chunk) and np.isfinite(chunk.time).any()]
    dated = [(chunk, chunk._dated) for chunk in filled if chunk._dated]
    if not dated:
        return None
    if len(dated) < len(filled):
        raise SampleError("some times are datetimes and some are not: give start, the wall time at 0 s")
    try:
        first, its = max(dated, key=lambda pair: pair[1].zone is not None)
        zone = wall_time.zone_of(first.time, its)
        stamps = [(chunk, wall_time.unix_s(chunk.time, its, zone)) for chunk, its in dated]
        start_s = min(float(np.fmin.reduce(time)) for _, time in stamps)
        for chunk, time in stamps:
            if isinstance(chunk, Counts):  # an interval must not straddle two epochs
                edge_s = float(np.fmin.reduce(time))
                start_s = edge_s - math.ceil(round((edge_s - start_s) / EPOCH_S, 6)) * EPOCH_S
        return wall_time.moment_at(start_s, zone)
    except (ValueError, OverflowError, OSError) as error:
        raise SampleError(f"the first datetime cannot be the start ({error})") from None


def from_start(
    chunks: Sequence[Chunk], start: datetime | None, reached_s: Callable[[str], float] = lambda _: 0.0
) -> tuple[Chunk, ...]:
    """Count datetimes in seconds from ``start``, in whose zone those without one are read.

    ``reached_s`` tells how far a signal had got before, which decides in the hour that comes twice.
    """
    start_s, zone = (start.timestamp(), start.tzinfo) if start else (0.0, None)

    def counted(chunk: Chunk, dated: wall_time.Dated) -> Chunk:
        stamps = wall_time.unix_s(chunk.time, dated, zone, start_s + reached_s(chunk.signal))
        return chunk.of(np.round(stamps - start_s, 6), chunk.values)  # as fine as a float holds a Unix time

    return tuple(counted(c, dated) if (dated := getattr(c, "_dated", None)) else c for c in chunks)
