"""What a device file is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from edgesleep.ble.collector import Collector
from edgesleep.ble.link import Link


class Feed(ABC):
    """Speaks one protocol for a night. For each new link the supervisor calls these methods in turn.

    One of `link.FAILURES` from any of them ends the link, and another is made.
    """

    def __init__(self, collector: Collector) -> None:
        self.collector = collector
        self.clock = collector.clock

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
