"""What a supervised sensor reports. Every ``time_s`` is on the night's clock."""

from dataclasses import dataclass
from typing import TypeAlias

from edgesleep.samples import Chunk


@dataclass(frozen=True)
class Samples:
    """All that has arrived since the last such event, one chunk for each signal."""

    chunks: tuple[Chunk, ...]


@dataclass(frozen=True)
class Tick:
    """This time has come. One marks each new epoch, whether or not the link is up."""

    time_s: float


@dataclass(frozen=True)
class LinkState:
    time_s: float
    connected: bool
    reason: str = ""
    """Why the link is down."""
    advice: str = ""
    """What the sleeper can do about a lasting fault, whether or not the link is up."""


@dataclass(frozen=True)
class Battery:
    time_s: float
    percent: int


@dataclass(frozen=True)
class Notice:
    """Something that the sleeper may want to know, such as a refused stream."""

    time_s: float
    text: str


Event: TypeAlias = Samples | Tick | LinkState | Battery | Notice
