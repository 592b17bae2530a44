"""Stored nights and their trends as text for a terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from edgesleep.cli.terminal.messages import printable

Json = dict[str, Any]

_ROW = "{:>5}  {:16}  {:11}  {:>6}  {:>10}  {:>10}  {:>5}  {:>5}  {}"
_COLUMNS = ("ID", "Start", "In bed", "Asleep", "Efficiency", "Awakenings", "Pulse", "RMSSD", "Name")
_SIGNS = {"above": "+", "below": "-"}
_AVERAGES = {
    "onset_latency_min": ("Time to fall asleep", "min"),
    "efficiency_percent": ("Efficiency", "%"),
    "wake_after_onset_min": ("Awake in the night", "min"),
    "awakenings": ("Awakenings", ""),
    "sleeping_hr_bpm": ("Sleeping heart rate", "bpm"),
    "lowest_hr_bpm": ("Lowest heart rate", "bpm"),
    "rmssd_ms": ("RMSSD", "ms"),
}


def table(listed: Sequence[Json]) -> Iterator[str]:
    """The nights, and then the naps."""
    yield _ROW.format(*_COLUMNS)
    yield from (_row(night) for night in listed if not night["nap"])
    if naps := [_row(night) for night in listed if night["nap"]]:
        yield from ("", "Naps", *naps)
    if any(_sign(night, name) for night in listed for name in ("sleeping_hr_bpm", "rmssd_ms")):
        yield from ("", "+ is above your usual range, and - is below it.")


def trend_lines(trends: Json) -> Iterator[str]:
    averages, regularity, goal = trends["averages"], trends["regularity"], trends["goal"]
    usual = trends["nights"][-1]["usual"] if trends["nights"] else {}
    rows = {"Nights": str(len(trends["nights"])), "Naps, not averaged": str(len(trends["naps"]))}
    rows |= {name.capitalize(): averages[name] or "-" for name in ("bedtime", "midpoint", "rising")}
    rows["Asleep"] = _hours(averages["total_sleep_min"])
    for name, (label, unit) in _AVERAGES.items():
        rows[label] = "-" if averages[name] is None else f"{averages[name]:.1f} {unit}".rstrip()
        if limits := usual.get(name):
            rows[label] += f" (usually {limits['low']:.0f} to {limits['high']:.0f})"
    too_few = f"- (needs {regularity['least_pairs']} pairs of days in a row)"
    rows["Sleep Regularity Index"] = too_few if regularity["index"] is None else f"{regularity['index']:.0f}"
    if goal:
        rows[f"Goal of {_hours(goal['sleep_min'])}"] = f"met on {goal['met']} of {goal['of']} nights"
    return (f"{label:24}{value}" for label, value in rows.items())


def _row(night: Json) -> str:
    summary = night["summary"]
    efficiency = summary["efficiency_percent"]
    name = night["name"] + ("" if night["finished"] else " (unfinished)")
    return _ROW.format(
        night["id"],
        (night["start"] or "-")[:16].replace("T", " "),
        f"{night['bedtime'][11:16]}-{night['rising'][11:16]}"
        if night["bedtime"] and night["rising"]
        else "-",
        _hours(summary["total_sleep_min"]),
        "-" if efficiency is None else f"{efficiency:.1f} %",
        "-" if summary["awakenings"] is None else summary["awakenings"],
        _vital(night, "sleeping_hr_bpm"),
        _vital(night, "rmssd_ms"),
        printable(f"{name}: {night['note']}" if night["note"] else name),
    )


def _hours(minutes: float | None) -> str:
    return "-" if minutes is None else f"{minutes // 60:.0f}:{int(minutes % 60):02d}"


def _vital(night: Json, name: str) -> str:
    value = night["summary"][name]
    return "- " if value is None else f"{value:.0f}{_sign(night, name):1}"


def _sign(night: Json, name: str) -> str:
    limits = night["usual"] and night["usual"][name]
    return _SIGNS.get(limits["stands"], "") if limits else ""
