"""The datetimes and timedeltas of Python, NumPy and pandas as seconds, without importing pandas."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
Moment: TypeAlias = datetime | np.datetime64

_1970 = datetime(1970, 1, 1)
_SECOND = np.timedelta64(1, "s")
_MOMENTS, _DURATIONS = (datetime, np.datetime64), (timedelta, np.timedelta64)


@dataclass(frozen=True)
class Dated:
    """Marks seconds that count from 1970: in UTC, or without a ``zone`` as a clock on the wall does."""

    zone: tzinfo | None


def as_seconds(times: Any) -> tuple[_Floats, Dated | None]:
    """Numbers stay as they are, and NaT is NaN. Raises a TypeError or ValueError for anything else."""
    if zone := getattr(getattr(times, "dtype", None), "tz", None):  # NumPy would make an object of each
        return as_seconds(times.to_numpy(dtype="datetime64[us]"))[0], Dated(_portable(zone))
    array = np.array(times, copy=None, ndmin=1)
    if array.dtype.kind == "f":
        return array.astype(np.float64, copy=False), None
    if array.dtype.kind == "M":
        return (array.astype("datetime64[us]") - np.datetime64(_1970)) / _SECOND, Dated(None)
    if array.dtype.kind == "m":
        if np.datetime_data(array.dtype)[0] == "generic":
            raise ValueError("a timedelta64 needs a unit")
        return array / _SECOND, None
    if array.dtype.kind == "O" and any(isinstance(time, _MOMENTS + _DURATIONS) for time in array.flat):
        return _of_objects(array)
    return array.astype(np.float64, copy=False), None


def _of_objects(times: NDArray[Any]) -> tuple[_Floats, Dated | None]:
    seconds = np.full(len(times), np.nan)
    known = [place for place, time in enumerate(times) if time is not None and time == time]
    if all(isinstance(time, _DURATIONS) for time in times[known]):
        seconds[known] = [time / _SECOND for time in times[known]]
        return seconds, None
    if not all(isinstance(time, _MOMENTS) for time in times[known]):
        raise ValueError("numbers, datetimes and timedeltas are mixed")
    moments = [_plain(time) for time in times[known]]
    if len({moment.tzinfo is None for moment in moments}) > 1:
        raise ValueError("some datetimes have a zone and some have none")
    seconds[known] = [at.timestamp() if at.tzinfo else (at - _1970).total_seconds() for at in moments]
    return seconds, Dated(moments[0].tzinfo)


def aware(moment: Moment) -> datetime:
    """As Python's own datetime, with this machine's zone if it has none. Raises a ValueError."""
    if not isinstance(moment, _MOMENTS) or moment != moment:
        raise ValueError(f"{moment!r} is not a datetime")
    plain = _plain(moment)
    return plain if plain.tzinfo else plain.astimezone(local_zone(plain))


def _plain(moment: Moment) -> datetime:
    if isinstance(moment, np.datetime64):
        return _1970 + timedelta(microseconds=int(moment.astype("datetime64[us]").astype(np.int64)))
    plain = datetime.combine(moment.date(), moment.time()).replace(fold=moment.fold)
    if moment.tzinfo is None or (offset := moment.utcoffset()) is None:
        return plain
    return plain.replace(tzinfo=timezone(offset)).astimezone(_portable(moment.tzinfo))


def _portable(zone: tzinfo) -> tzinfo:
    """A zone of pytz gives wrong offsets to `datetime.replace`, and has no ``key`` for a checkpoint."""
    return ZoneInfo(name) if (name := getattr(zone, "zone", None)) else zone


def local_zone(moment: datetime) -> tzinfo | None:
    """This machine's zone, with its daylight saving. If it has no name, its offset at that moment."""
    import tzlocal

    local = moment.astimezone()
    with suppress(LookupError, ValueError, OSError):
        zone = ZoneInfo(tzlocal.get_localzone_name() or "")
        if local.astimezone(zone).utcoffset() == local.utcoffset():
            return zone
    return local.tzinfo


def zone_of(seconds: _Floats, dated: Dated) -> tzinfo | None:
    """The stamps' own zone, or else this machine's. At least one must be a number."""
    return dated.zone or local_zone(_1970 + timedelta(seconds=float(np.nanmedian(seconds))))


def unix_s(seconds: _Floats, dated: Dated, zone: tzinfo | None, previous_s: float = -np.inf) -> _Floats:
    """Unix times. Stamps without a zone are read on the clock of ``zone``.

    When the clocks go back, an hour comes twice. A stamp in it takes the pass that is nearer the stamp
    before it, which for the first is the Unix time ``previous_s``.
    """
    known = np.flatnonzero(np.isfinite(seconds))
    if dated.zone or not len(known):
        return seconds
    # Clocks change on a quarter of an hour, so each quarter is looked up once.
    quarters, quarter = np.unique(seconds[known] // 900 * 900, return_inverse=True)
    offsets = np.array([[_offset_s(at, zone, fold) for fold in (0, 1)] for at in quarters.tolist()])
    stamps, repeat_s = seconds[known] - offsets[quarter, 0], (offsets[:, 0] - offsets[:, 1])[quarter]
    for place in np.flatnonzero(repeat_s > 0).tolist():
        if (stamps[place - 1] if place else previous_s) > stamps[place] + repeat_s[place] / 2:
            stamps[place] += repeat_s[place]
    unix = seconds.copy()
    unix[known] = stamps
    return unix


def _offset_s(clock_s: float, zone: tzinfo | None, fold: int) -> float:
    try:
        return clock_s - (_1970 + timedelta(seconds=clock_s)).replace(tzinfo=zone, fold=fold).timestamp()
    except (OverflowError, ValueError, OSError):
        return np.nan  # a placeholder such as the year 1


def moment_at(time_s: float, zone: tzinfo | None) -> datetime:
    """The datetime of a Unix time."""
    return datetime.fromtimestamp(time_s, UTC).astimezone(zone)
