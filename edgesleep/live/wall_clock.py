"""The computer's wall clock: measuring time across a restart, and telling whether the clock is right."""

import ctypes
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from edgesleep.ble.clock import unix_time, uptime

STEP_S = 2.0
"""A smaller change of the wall clock does not count as setting it."""

_WAIT_AFTER_BOOT_S = 600.0  # after a power cut, a home's router needs some minutes too
_FAR_BEHIND_S = 2 * 3600.0  # fake-hwclock restores a time that it saved up to an hour before the cut
_UNSYNCHRONISED_US = 16_000_000  # the kernel's NTP_PHASE_LIMIT, by which systemd judges too
_HARDWARE_CLOCK = Path("/sys/class/rtc/rtc0/since_epoch")
_HARDWARE_AGREES_S = 60.0

_WAITING = "the time has not been set since booting: the alarm waits for it, for up to 10 minutes"
_OFFLINE = "the time has not been set since booting: nights and the alarm go by a clock that may be behind"
_WRONG = "the clock is hours or more behind: the alarm will not ring until the time is set"


@dataclass(frozen=True)
class BootTime:
    """A moment, for measuring the time across a restart."""

    boot: str
    """Empty where the system does not say."""
    uptime_s: float
    wall_s: float

    @classmethod
    def now(cls) -> Self:
        return cls(_boot_id(), uptime(), unix_time())

    def shares_boot(self, other: "BootTime") -> bool:
        return bool(self.boot) and self.boot == other.boot

    def since(self, earlier: "BootTime") -> float:
        """By the boot clock, which nobody sets, if both share it. Never negative."""
        same_boot = self.shares_boot(earlier)
        return max(self.uptime_s - earlier.uptime_s if same_boot else self.wall_s - earlier.wall_s, 0.0)

    def step_since(self, earlier: "BootTime") -> float:
        """How far the wall clock has been set forward, if that can be told."""
        return self.wall_s - earlier.wall_s - self.since(earlier) if self.shares_boot(earlier) else 0.0


class ClockWatch:
    """Doubts the wall clock until a hardware clock, a time service or a person has set it.

    Many computers with a good clock never say so. Doubt therefore holds the alarm back only soon after
    booting, or while the clock is known to be far behind. A ``simulated`` time is never in doubt.
    """

    def __init__(self, note: Callable[[str], None], simulated: bool) -> None:
        self._note, self._first = note, BootTime.now()
        self._far_behind = False
        self.is_set = simulated or _hardware_agrees()
        self.doubt = self._told = ""

    @property
    def may_ring(self) -> bool:
        return self.doubt not in (_WAITING, _WRONG)

    @property
    def advice(self) -> str:
        """The one doubt that needs a person."""
        return _WRONG if self.doubt == _WRONG else ""

    def has_passed(self, wall_s: float) -> None:
        """An earlier process saw this time."""
        self._far_behind = wall_s - unix_time() > _FAR_BEHIND_S

    def check(self, *, matters: bool) -> bool:
        """Look again, and return whether `doubt` has changed. It is told once the time ``matters``."""
        now = BootTime.now()
        # It stays set: the kernel withdraws its word after nine hours offline, with the clock still good.
        self.is_set = self.is_set or abs(now.step_since(self._first)) > STEP_S or not _unsynchronised()
        if self.is_set:
            doubt = ""
        elif self._far_behind:
            doubt = _WRONG
        else:
            doubt = _WAITING if now.uptime_s < _WAIT_AFTER_BOOT_S else _OFFLINE
        changed, self.doubt = doubt != self.doubt, doubt
        if matters and doubt != self._told:
            self._told = doubt
            self._note(doubt or "the time is now set")
        return changed


class _Timex(ctypes.Structure):
    """The start of ``struct timex`` in adjtimex(2), and room for the rest."""

    _fields_ = (
        ("modes", ctypes.c_uint),  # left at 0, which only reads
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_char * 256),
    )


def _unsynchronised() -> bool:
    """Whether the kernel says that no time service steers the clock. False where it cannot be asked."""
    timex = _Timex()
    answered = sys.platform == "linux" and _libc().adjtimex(ctypes.byref(timex)) >= 0
    return answered and timex.maxerror >= _UNSYNCHRONISED_US


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _hardware_agrees() -> bool:
    """A Pi 5 without its battery has a hardware clock too, but that one starts again from 1970."""
    try:
        return abs(int(_HARDWARE_CLOCK.read_text()) - time.time()) < _HARDWARE_AGREES_S
    except (OSError, ValueError):
        return False


@cache
def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
