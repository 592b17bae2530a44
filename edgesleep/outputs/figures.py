"""What is published of a finished night."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from edgesleep.summary import Summary

FROM_SUMMARY = ("total_sleep_min", "efficiency_percent", "sleeping_hr_bpm", "lowest_hr_bpm", "rmssd_ms")
"""The sleep parameters that Home Assistant gets as sensors."""


@dataclass(frozen=True)
class Figures:
    """None is what the night cannot give."""

    summary: Summary
    bedtime: datetime | None = None
    rising: datetime | None = None
    midpoint: datetime | None = None
    nap: bool = False
    regularity_index: float | None = None
    goal_min: int | None = None

    def beside_summary(self) -> dict[str, Any]:
        moments = {"bedtime": self.bedtime, "rising": self.rising, "midpoint": self.midpoint}
        slept_min, goal_min = self.summary.total_sleep_min, None if self.nap else self.goal_min
        return {name: at and at.isoformat(timespec="seconds") for name, at in moments.items()} | {
            "regularity_index": self.regularity_index,
            "goal_min": goal_min,
            "goal_met": None if goal_min is None or slept_min is None else slept_min >= goal_min,
        }


def as_sensors(figures: Figures | None) -> dict[str, Any]:
    """Every field is there, and null without a night, so that a deleted night's values do not linger."""
    figures = figures or Figures(Summary(None, None, None, None, None, 0.0, 0.0))
    return {name: getattr(figures.summary, name) for name in FROM_SUMMARY} | figures.beside_summary()
