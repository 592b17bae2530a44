"""Measuring the time across a restart."""

import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from edgesleep.ble.clock import uptime


@dataclass(frozen=True)
class BootTime:
    boot: str
    """Empty where the system does not say."""
    uptime_s: float
    wall_s: float

    @classmethod
    def now(cls) -> Self:
        return cls(_boot_id(), uptime(), time.time())

    def since(self, earlier: "BootTime") -> float:
        """By the boot clock, which nobody sets, if both share it. Never negative."""
        same_boot = self.boot and self.boot == earlier.boot
        return max(self.uptime_s - earlier.uptime_s if same_boot else self.wall_s - earlier.wall_s, 0.0)

    def step_since(self, earlier: "BootTime") -> float:
        """How far the wall clock has been set forward, if that can be told."""
        same_boot = self.boot and self.boot == earlier.boot
        return self.wall_s - earlier.wall_s - self.since(earlier) if same_boot else 0.0


@cache
def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
