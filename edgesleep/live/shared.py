"""What the jobs of the service share: its options, its parts, and the sensor and the night at hand."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol
from zoneinfo import ZoneInfo

from edgesleep.ble.clock import NightClock, follow_simulator
from edgesleep.ble.discovery import Sensor
from edgesleep.ble.events import Event
from edgesleep.live.backlog import BackloggedStore
from edgesleep.live.between_nights import BetweenNights
from edgesleep.live.controls import Controls
from edgesleep.live.figures import Mornings
from edgesleep.live.misdated import MisdatedNights
from edgesleep.live.open_night import LightsOff, OpenNight
from edgesleep.live.pending import StoredProfile
from edgesleep.live.phone import Phone
from edgesleep.live.sensor_choice import SensorChoice
from edgesleep.live.status import Status
from edgesleep.live.wall_clock import ClockWatch
from edgesleep.model import Model, load_model
from edgesleep.monitor import Monitor
from edgesleep.outputs.hub import Outputs
from edgesleep.settings import Settings
from edgesleep.states import State


class Screen(Protocol):
    """Where the person at the terminal is told."""

    def note(self, text: str) -> None: ...
    def introduce(self, sensor: Sensor, model: Model | None) -> None: ...
    def tell(self, event: Event) -> None: ...
    def begin(self, sensor: Sensor, lights_off_s: float, earlier: list[State]) -> None: ...
    def show(self, states: list[State]) -> None: ...
    def end(self, night: OpenNight) -> None: ...


@dataclass(frozen=True)
class ServiceOptions:
    settings: Settings
    speed: float
    lights_off_s: LightsOff
    record: Path | None = None
    lights_off_given: bool = False
    """Whether even a lights-off of 0 is the sleeper's word."""
    device_named: bool = False
    """By a flag, which the page cannot override."""
    unattended: bool = False
    """Nobody is there to read an error, so a sensor is waited for until one is chosen."""
    leaves_open: Callable[[], bool] = lambda: False
    """Asked on stopping: whether the night is left for the next start to resume."""


class Shared:
    """Only the event loop's thread touches it."""

    def __init__(
        self, options: ServiceOptions, screen: Screen, outputs: Outputs, stop: asyncio.Event
    ) -> None:
        self.options, self.screen, self.outputs, self.stop = options, screen, outputs, stop
        self.limits = options.settings.live
        self.zone = ZoneInfo(options.settings.zone())
        self.model = load_model(self.limits.model) if self.limits.model else None
        self.trial = Monitor(self.model)  # models load before the radio is touched
        self.store = BackloggedStore(options.settings, screen.note)
        self.wall = ClockWatch(screen.note, simulated=options.speed != 1 or follow_simulator())
        self.clock = NightClock(options.speed)
        """The events' clock, which begins anew after each night."""
        self.status = Status(self.store, outputs, self.wall)
        self.phone = Phone(options.settings, screen.note, named=options.device_named)
        self.choice = SensorChoice(self.clock, self.limits.adapter, self.status, screen.note)
        self.mornings = Mornings(self.store, outputs, self.phone)
        self.misdated = MisdatedNights(options.lights_off_s)
        self.between = BetweenNights(self.model, self.limits)
        self.controls = Controls(
            self.phone, self.store, self.status, outputs, self.between, lambda: self.clock.now()
        )
        self.sensor: Sensor | None = None
        self.night: OpenNight | None = None
        self.profile = StoredProfile()
        """As last read, for a night that begins while the store is stalled."""
        self.leave = asyncio.Event()
        """The page has ended the night, or chosen another sensor."""
        self.fast_since: float | None = None
        """The uptime from which the wall clock runs at a simulated sensor's speed."""
