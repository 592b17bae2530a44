"""What a device file is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from edgesleep.ble.collector import Collector
from edgesleep.ble.link import Link


class Feed(ABC):
    """Speaks one protocol for a night. For each new link the supervisor calls these methods in turn.

    One of `failures.FAILURES` from any of them ends the link, and another is made.
    """

    def __init__(self, collector: Collector) -> None:
        self.collector = collector
        self.clock = collector.clock
        self.advice = ""
        """What the sleeper can do about a signal that stays missing."""
        self.wants_bond = False
        """Whether it goes without a signal that pairing might bring."""

    @property
    def may_be_silent(self) -> bool:
        """Whether a sound link can carry nothing for minutes."""
        return False

    def leave_out(self, signal: str) -> None:  # noqa: B027
        """Do not ask the sensor for this signal, if there is a choice."""

    async def prepare(self, link: Link) -> None:  # noqa: B027
        """Do all that can be done before samples flow."""

    @abstractmethod
    async def start(self, link: Link) -> None:
        """Make samples flow into the collector, and call ``clock.begin()`` once they do."""

    async def check(self, link: Link, time_s: float) -> None:  # noqa: B027
        """Called about twice a second, when all packets from before ``time_s`` have been received."""

    async def stop(self, link: Link) -> None:  # noqa: B027
        """Leave the sensor idle at the end of the night, if the link is up."""


@dataclass(frozen=True)
class Device:
    """A kind of sensor."""

    kind: str
    signals: frozenset[str]
    """What it can give, by the chunks' names for their signals."""
    feeds: Callable[[Collector], Sequence[Feed]]
    name_prefixes: tuple[str, ...] = ()
    """How its advertised name begins."""
    service: str | None = None
    """An advertised service by which it is known when no device claims its name."""
    worn_on: str | None = None
    """Where it is worn, if that is known. ``"chest"`` also says that its x axis runs along the trunk."""
    pairs_again: bool = False
    """Whether it accepts a new pairing unaided, so that a bond which may be stale can safely be removed."""
    pairing_cure: str = "close other apps that use it, restart it, and run `bluetoothctl remove {address}`"

    def without(self, signal: str) -> "Device":
        if signal not in self.signals:
            return self

        def feeds(collector: Collector) -> Sequence[Feed]:
            made = self.feeds(collector)
            for feed in made:
                feed.leave_out(signal)
            return made

        return replace(self, signals=self.signals - {signal}, feeds=feeds)
