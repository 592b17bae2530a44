"""Starting from what earlier processes left in the store."""

from dataclasses import replace
from functools import partial

from edgesleep.ble.clock import NightClock
from edgesleep.live import finding, obeying
from edgesleep.live.pending import Leftovers
from edgesleep.live.phone import Wishes
from edgesleep.live.recovery import Resumed, recover
from edgesleep.live.shared import Shared


async def open_store(shared: Shared) -> None:
    """Take up a night to go on with. A store that answers late has its nights finalised."""
    leftovers = await shared.store.open(shared.status.now(), partial(_finalise, shared))
    resumed = leftovers and _recover(shared, leftovers, may_resume=True)
    obeying.heed(shared, replace(leftovers.wishes, requests=()) if leftovers else Wishes())
    if not resumed:
        return
    night, stored = resumed.night, resumed.night.pending.night
    assert stored
    shared.night, shared.clock = night, NightClock(shared.options.speed, resumed.now_s)
    shared.clock.begin()
    shared.screen.begin(night.sensor, stored.lights_off_s, resumed.states)
    shared.outputs.night_started(stored.id, list(resumed.states))
    shared.between.night_began()
    finding.adopt(shared, night.sensor)


def _recover(shared: Shared, leftovers: Leftovers, may_resume: bool) -> Resumed | None:
    shared.profile = leftovers.profile
    shared.wall.has_passed(leftovers.status.get("updated", 0.0))
    shared.misdated.load(leftovers.misdated)
    if may_resume:
        shared.phone.take(replace(leftovers.wishes, requests=()))
        if shared.options.unattended:
            shared.controls.recall(leftovers.status)
    limits, options = replace(shared.limits, device=shared.phone.device), shared.options
    resumed, finalised = recover(
        leftovers, shared.model, limits, options.speed, shared.screen.note, may_resume=may_resume
    )
    for pending, night in finalised:
        if night:
            shared.misdated.add(night)
        shared.mornings.expect(pending)
    shared.status.keep(*(pending for pending, _ in finalised))
    return resumed


def _finalise(shared: Shared, leftovers: Leftovers) -> None:
    _recover(shared, leftovers, may_resume=False)
