"""Where the time-of-night prior begins, for someone who puts the sensor on before going to bed."""

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S

SUSTAINED_EPOCHS = 20
"""Ten minutes, as in the usual definition of persistent sleep."""


class Bedtime(Stateful):
    """Until the night has begun, each epoch in which the person is plainly up moves ``origin_s`` to its end.

    The night has begun once sleep since the origin leads wake by `SUSTAINED_EPOCHS`. From then on the origin
    stays, so a trip to the bathroom does not restart the prior.

    Score an epoch's provisional state with the origin as it stands, and then `see` that epoch. A final state
    also takes the origin as it stands, which by then has seen its 10 later epochs and no more.
    """

    saved = ("origin_s", "slept")

    def __init__(self, lights_off_s: float = 0.0, *, begun: bool = False) -> None:
        self.origin_s = float(lights_off_s)
        self.slept = SUSTAINED_EPOCHS if begun else 0

    @property
    def begun(self) -> bool:
        return self.slept >= SUSTAINED_EPOCHS

    def see(self, epoch: int, *, up: bool, asleep: bool | None) -> None:
        """Take in the next epoch. ``asleep`` is None if it could not be scored."""
        end_s = float((epoch + 1) * EPOCH_S)
        if self.begun or end_s <= self.origin_s:
            return
        if up:
            self.origin_s, self.slept = end_s, 0
        elif asleep is not None:
            self.slept = self.slept + 1 if asleep else max(self.slept - 1, 0)
