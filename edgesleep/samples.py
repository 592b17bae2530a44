"""Chunks of time-stamped samples. ``time`` is in seconds from the start of the night."""

from dataclasses import dataclass
from typing import ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import SampleError

Floats: TypeAlias = NDArray[np.float64]

EPOCH_S = 30.0


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some samples of one signal. A subclass adds exactly one field, the values."""

    time: Floats

    signal: ClassVar[str]
    """The signal's name, which is also the stem of its file in a recording folder."""
    sample_shape: ClassVar[tuple[int, ...]] = ()
    longest_step_s: ClassVar[float]
    """Stamps that are always further apart than this are in ms, or too sparse to score."""

    def __post_init__(self) -> None:
        kind, field = type(self).__name__, self.__match_args__[-1]
        if np.asarray(self.time).dtype.kind in "mM":
            raise SampleError(f"{kind}: time must be seconds from the start of the night, not dates")
        try:
            time = np.array(self.time, dtype=np.float64, copy=None, ndmin=1)
            values = np.asarray(getattr(self, field), dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise SampleError(f"{kind}: time and {field} must be numbers ({error})") from None
        shape = (len(time), *self.sample_shape)
        if (len(time) == 1 and values.shape == self.sample_shape) or values.size == len(time) == 0:
            values = values.reshape(shape)
        if time.ndim != 1 or values.shape != shape:
            raise SampleError(
                f"{kind}: time of shape {time.shape} needs {field} of shape {shape}, not {values.shape}"
            )
        object.__setattr__(self, "time", time)
        object.__setattr__(self, field, values)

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
        return self.of(self.time[rows], self.values[rows])


@dataclass(frozen=True, eq=False)
class Acceleration(Chunk):
    """Raw acceleration, gravity included, at 10 to 200 Hz.

    Args:
        time: each sample's seconds from the start of the night.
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
