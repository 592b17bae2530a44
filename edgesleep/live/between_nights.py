"""What the last night and the page say about when the next night begins."""

from typing import Any

from edgesleep.ble.discovery import Sensor
from edgesleep.ble.events import Event
from edgesleep.live.night import WearerWatch
from edgesleep.live.wall_clock import BootTime
from edgesleep.model import Model
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Live

_BED_HOLDS_S = 3600.0
_SAME_DAY_S = 3 * 3600.0  # someone who is back after longer may as well have just put the sensor on


class BetweenNights:
    """Putting the sensor on begins a night. Keeping it on after rising does not."""

    def __init__(self, model: Model | None, limits: Live) -> None:
        self._model, self._limits = model, limits
        self._after_a_night = False
        self._seen_up: BootTime | None = None
        self.follows_a_rising = False
        self.going_to_bed: BootTime | None = None
        """When the page was told so, with no night open."""

    @property
    def risen(self) -> bool:
        """Whether the sleeper has got up, and is not known to have taken the sensor off since."""
        return self._seen_up is not None and BootTime.now().since(self._seen_up) < _SAME_DAY_S

    @property
    def expects_bed(self) -> bool:
        return self.going_to_bed is not None and BootTime.now().since(self.going_to_bed) < _BED_HOLDS_S

    def worn_on(self, sensor: Sensor) -> str | None:
        return sensor.device.worn_on if self._limits.posture else None

    def watch(self, sensor: Sensor) -> WearerWatch:
        # After a rising, the time of night would take an hour at a desk for sleep.
        monitor = TracingMonitor(self._model, prior=not self.risen, worn_on=self.worn_on(sensor))
        needs_movement = self._after_a_night and "ecg" not in sensor.device.signals
        return WearerWatch(monitor, needs_movement, sees_posture=self.worn_on(sensor) == "chest")

    def begins_night(self, watch: WearerWatch, event: Event) -> bool:
        if not self.risen or self.expects_bed:
            return watch.sees_wearer(event)
        settled = watch.sees_rest(event)
        if watch.latest == "not_worn":
            self._seen_up = None
        elif watch.latest in ("wake", "sleep"):
            self._seen_up = BootTime.now()
        return settled

    def night_began(self) -> BootTime | None:
        """When the sleeper said that they were going to bed, if that was for this night."""
        pressed = self.going_to_bed if self.expects_bed else None
        self._seen_up = self.going_to_bed = None
        return pressed

    def night_ended(self, *, risen: bool) -> None:
        self._after_a_night = True
        self.follows_a_rising |= risen
        self._seen_up = BootTime.now() if risen else None

    def recall(self, status: dict[str, Any]) -> None:
        """Go on from the status that an earlier process left."""
        if status.get("risen"):
            self._after_a_night = self.follows_a_rising = True
            self._seen_up = BootTime("", 0.0, status["updated"])
        if status.get("bedtime"):
            self.going_to_bed = BootTime("", 0.0, status["bedtime"])
