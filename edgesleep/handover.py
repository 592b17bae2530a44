"""Keeps a change of model from flipping the state by itself."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

Margins: TypeAlias = Callable[[str], float | None]
"""For one epoch: by a model's name, its log odds of wake above its threshold's; None if it cannot score."""

_FADE = 0.5 ** (1 / 4)  # for each epoch: a half-life of 2 min
_SURE = 2.0  # the most margin that is handed over, so a change of this much in the new model's always shows
_SPENT = 0.01


class Handover:
    """One head's shift of the log odds of wake.

    The old and the new model are compared on an epoch that both could score. The shift makes the new one as
    sure of the old one's state there, and then fades. So what flips the state is a change in the new model's
    own evidence, or its disagreeing for minutes.
    """

    def __init__(self) -> None:
        self._model: str | None = None
        self._epoch = 0
        self._shift = 0.0
        self._before: Margins = lambda _: None  # asked only at a handover, which spares running every model

    def shift(self, epoch: int, model: str, now: Margins) -> float:
        """What to add for the next epoch that is scored, which ``model`` answers."""
        passed = epoch - self._epoch
        self._shift *= _FADE**passed
        if self._model not in (None, model):
            self._shift = self._carried(self._model, model, now) * _FADE ** (passed - 1)
        if abs(self._shift) < _SPENT:
            self._shift = 0.0
        self._model, self._epoch, self._before = model, epoch, now
        return self._shift

    def _carried(self, old_model: str, new_model: str, now: Margins) -> float:
        # A signal has come back; one has dropped out; or both at once, and the two share no epoch.
        for of_old, of_new in ((now, now), (self._before, self._before), (self._before, now)):
            if (old := of_old(old_model)) is not None and (new := of_new(new_model)) is not None:
                said = old + self._shift
                return max(min(said, _SURE) - new, 0.0) if said >= 0 else min(max(said, -_SURE) - new, 0.0)
        return 0.0

    def save(self, models: Iterable[str]) -> dict[str, Any]:
        margins = {name: margin for name in models if (margin := self._before(name)) is not None}
        return {"model": self._model, "epoch": self._epoch, "shift": self._shift, "margins": margins}

    def load(self, data: dict[str, Any]) -> None:
        self._model, self._epoch, self._shift = data["model"], int(data["epoch"]), float(data["shift"])
        self._before = {name: float(margin) for name, margin in data["margins"].items()}.get
