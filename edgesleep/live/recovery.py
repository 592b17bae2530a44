"""What becomes of the nights that a restart, a kill or a power cut left unfinished."""

from collections.abc import Callable
from dataclasses import dataclass

from edgesleep.errors import CheckpointError, EdgesleepError
from edgesleep.live.open_night import OpenNight
from edgesleep.live.pending import Leftovers, PendingNight
from edgesleep.live.recorder import Recorder
from edgesleep.model import Model
from edgesleep.settings import Live
from edgesleep.states import State


@dataclass(frozen=True)
class Resumed:
    night: OpenNight
    now_s: float
    """The time that it has reached."""
    states: list[State]


def recover(
    leftovers: Leftovers,
    model: Model | None,
    limits: Live,
    speed: float,
    note: Callable[[str], None],
    *,
    may_resume: bool,
) -> tuple[Resumed | None, list[tuple[PendingNight, OpenNight | None]]]:
    """The newest night that it makes sense to go on with, and the others, finalised and yet to be stored."""
    resumed = None
    finalised: list[tuple[PendingNight, OpenNight | None]] = []
    for pending, entries in leftovers.unfinished:
        assert pending.night
        name = f"night {pending.night.id}"
        try:
            night, now_s, recorded = OpenNight.restore(pending, model, entries, speed)
        except EdgesleepError as error:
            cause = error if pending.checkpoint else CheckpointError("its checkpoint is damaged")
            note(f"{name} ends with its stored states: {cause}")
            pending.checkpoint = None
            finalised.append((pending, None))
            continue
        night.recorder = Recorder.resume(recorded, note) if recorded else None
        same = night.sensor.answers_to(limits.device) and night.model is model
        if may_resume and not resumed and same and not night.absence.ends_night(now_s, limits):
            resumed = Resumed(night, now_s, [entry.state for entry in entries])
            note(f"resuming {name}")
        else:
            night.finish()
            finalised.append((pending, night))
            note(f"{name} was cut short, and is now finalised")
    return resumed, finalised
