"""A sleeper's nights over the weeks, as plain data. docs/nights.md defines each figure."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime, timedelta
from statistics import fmean
from typing import Any

from edgesleep.personal import regularity, usual
from edgesleep.personal.regularity import Span
from edgesleep.samples import DAY_S
from edgesleep.summary import Summary
from edgesleep.vitals import Vitals

_VITALS = tuple(field.name for field in fields(Vitals))
_AVERAGED = (
    *("total_sleep_min", "onset_latency_min", "efficiency_percent", "wake_after_onset_min", "awakenings"),
    *("time_in_bed_min", *_VITALS),
)
_NOON_S = DAY_S // 2
_MOST_ROWS = 366  # one wrong clock must not add decades of empty rows


@dataclass(frozen=True)
class PastNight:
    """A finished night or nap. Its times are seconds from ``start``."""

    id: int
    start: datetime | None
    """In the sleeper's zone of that night. Without it, the night has figures but no place on the clock."""
    summary: Summary
    bedtime_s: float | None = None
    rising_s: float | None = None
    nap: bool = False
    asleep: Sequence[Span] = ()
    unknown: Sequence[Span] = ()
    """The stretches in bed that had no signal, or in which the sensor was not worn."""

    @property
    def midpoint_s(self) -> float | None:
        return regularity.midpoint_s(self.asleep)

    def wall_time(self, time_s: float | None) -> datetime | None:
        if self.start is None or time_s is None:
            return None
        return datetime.fromtimestamp(self.start.timestamp() + time_s, self.start.tzinfo)


def trends(
    nights: Sequence[PastNight], goal_min: float | None = None, earlier: Sequence[PastNight] = ()
) -> dict[str, Any]:
    """``nights`` are those to show, and ``earlier`` ones only set the usual ranges. Both are oldest first."""
    full = [night for night in nights if not night.nap]
    ranges = usual_vitals([*(night for night in earlier if not night.nap), *full])
    ranges = ranges[len(ranges) - len(full) :]
    slept = _known(night.summary.total_sleep_min for night in full)
    return {
        "nights": [
            _shown(night) | {"usual": usual_then, "goal_met": _met(night, goal_min)}
            for night, usual_then in zip(full, ranges, strict=True)
        ],
        "naps": [_shown(night) for night in nights if night.nap],
        "averages": _averages(full),
        "regularity": asdict(regularity_of(nights)) | {"least_pairs": regularity.LEAST_PAIRS},
        "goal": None
        if goal_min is None
        else {"sleep_min": goal_min, "met": sum(total >= goal_min for total in slept), "of": len(slept)},
        "actogram": _actogram(nights),
    }


def usual_vitals(nights: Sequence[PastNight]) -> list[dict[str, Any]]:
    """For each night, oldest first and without naps, how each vital stands against the nights before."""
    columns = []
    for name in _VITALS:
        values = [getattr(night.summary, name) for night in nights]
        columns.append(map(_standing, values, usual.usual_ranges(values)))
    return [dict(zip(_VITALS, row, strict=True)) for row in zip(*columns, strict=True)]


def _standing(value: float | None, limits: tuple[float, float] | None) -> dict[str, Any] | None:
    if limits is None:
        return None
    low, high = limits
    stands = None if value is None else "below" if value < low else "above" if value > high else "within"
    return {"low": low, "high": high, "stands": stands}


def _met(night: PastNight, goal_min: float | None) -> bool | None:
    total = night.summary.total_sleep_min
    return None if goal_min is None or total is None else total >= goal_min


def _moments(night: PastNight) -> dict[str, datetime | None]:
    times_s = {"bedtime": night.bedtime_s, "rising": night.rising_s, "midpoint": night.midpoint_s}
    return {name: night.wall_time(time_s) for name, time_s in times_s.items()}


def _shown(night: PastNight) -> dict[str, Any]:
    moments = _moments(night)
    middle = moments["midpoint"] or moments["bedtime"] or night.start
    day = middle and (middle.date() if night.nap else _row(_clock_s(middle) - _NOON_S))
    return {
        "id": night.id,
        "date": day and day.isoformat(),
        **{name: moment and moment.isoformat(timespec="seconds") for name, moment in moments.items()},
        "summary": asdict(night.summary),
    }


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _averages(nights: Sequence[PastNight]) -> dict[str, Any]:
    averages: dict[str, Any] = {}
    for name in _AVERAGED:
        values = _known(getattr(night.summary, name) for night in nights)
        averages[name] = round(fmean(values), 1) if values else None
    moments = [_moments(night) for night in nights]
    for name in ("bedtime", "rising", "midpoint"):
        mean_s = regularity.mean_time_s([_clock_s(moment) for one in moments if (moment := one[name])])
        minutes = None if mean_s is None else round(mean_s / 60) % 1440
        averages[name] = None if minutes is None else f"{minutes // 60:02}:{minutes % 60:02}"
    return averages


def regularity_of(nights: Sequence[PastNight]) -> regularity.Regularity:
    """Of those nights and naps that have a place on the clock."""
    placed = [(night.start.timestamp(), night) for night in nights if night.start]
    return regularity.regularity(
        [at + night.midpoint_s for at, night in placed if night.midpoint_s is not None and not night.nap],
        [(at + first, at + stop) for at, night in placed for first, stop in night.asleep],
        [(at + first, at + stop) for at, night in placed for first, stop in night.unknown],
    )


def _actogram(nights: Sequence[PastNight]) -> list[dict[str, Any]]:
    """One row a day, from noon to noon on the sleeper's clock, with spans in minutes after that noon."""
    drawn: dict[date, list[dict[str, Any]]] = {}
    for night in nights:
        if night.start is None:
            continue
        in_bed = (
            [] if night.bedtime_s is None or night.rising_s is None else [(night.bedtime_s, night.rising_s)]
        )
        for kind, spans in (("in_bed", in_bed), ("nap" if night.nap else "sleep", night.asleep)):
            for span in spans:
                for day, first, stop in _in_rows(night.start, span):
                    piece = {"night": night.id, "kind": kind, "from_min": first, "to_min": stop}
                    drawn.setdefault(day, []).append(piece)
    if not drawn:
        return []
    last = max(drawn)
    days = [last - timedelta(back) for back in reversed(range(min((last - min(drawn)).days + 1, _MOST_ROWS)))]
    return [{"date": day.isoformat(), "spans": drawn.get(day, [])} for day in days]


def _in_rows(start: datetime, span: Span) -> Iterator[tuple[date, float, float]]:
    for first_s, stop_s in _on_the_clock(start, *(round(start.timestamp() + time_s) for time_s in span)):
        first_s, stop_s = first_s - _NOON_S, stop_s - _NOON_S
        for noon_s in range(first_s - first_s % DAY_S, stop_s, DAY_S):
            yield (
                _row(noon_s),
                round(max(first_s - noon_s, 0) / 60, 1),
                round(min(stop_s - noon_s, DAY_S) / 60, 1),
            )


def _on_the_clock(start: datetime, first: int, stop: int) -> list[tuple[int, int]]:
    """A span of Unix seconds as the clock read, in two parts if the clock was changed within it."""

    def offset_s(time: int) -> int:
        return _clock_s(datetime.fromtimestamp(time, start.tzinfo)) - time

    before, after = offset_s(first), offset_s(stop - 1)
    if before == after or stop <= first:
        return [(first + before, stop + before)]
    change = first + bisect_left(range(first, stop), True, key=lambda time: offset_s(time) != before)
    return [(first + before, change + before), (change + after, stop + after)]


def _clock_s(moment: datetime) -> int:
    """Seconds since 1970 as a clock on the wall counts them."""
    return (moment.replace(tzinfo=None) - datetime(1970, 1, 1)) // timedelta(seconds=1)


def _row(after_noon_s: int) -> date:
    return date(1970, 1, 1) + timedelta(after_noon_s // DAY_S)
