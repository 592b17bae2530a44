"""Scoring a whole recording, by running it through a monitor."""

import logging

from edgesleep.features.table import BLOCK_S
from edgesleep.model import ModelSource, load_model, shipped_names
from edgesleep.monitor import Monitor, prior_for_one_night, runs_for_days
from edgesleep.recording import LONGEST_NIGHT_S, Recording, across_gaps
from edgesleep.states import State

SCALE_FREE_MODEL = "ucvc"
PRIOR_OFF = f"over {LONGEST_NIGHT_S / 3600:g} h long, so the time-of-night prior is off"

_log = logging.getLogger(__name__)


def score(
    recording: Recording,
    model: ModelSource | None = None,
    *,
    lights_off_s: float | None = None,
    prior: bool = True,
    worn_on: str | None = None,
) -> list[State]:
    """Every state, provisional and final, that a `Monitor` gives for a whole recording.

    Lights off is by default the start; but a recording of over 16 h then has the prior off.
    """
    model, remark = model_for(recording, model)
    if remark:
        _log.warning("%s: %s", recording.name, remark)
    monitor = Monitor(
        model, start=recording.start, lights_off_s=lights_off_s or 0.0, prior=prior, worn_on=worn_on
    )
    monitor.require(recording.signals)
    if guessed := prior and lights_off_s is None:
        prior_for_one_night(monitor, wait=True)
    states = run_through(monitor, recording)
    if guessed and runs_for_days(monitor):
        _log.warning("%s: %s", recording.name, PRIOR_OFF)
    return states


def run_through(monitor: Monitor, recording: Recording) -> list[State]:
    """Give a monitor the whole recording, and finish."""
    states = []
    for step in across_gaps(recording.blocks(BLOCK_S)):
        states += monitor.advance(step) if isinstance(step, float) else monitor.push(*step)
    return states + monitor.finish()


def model_for(recording: Recording, model: ModelSource | None) -> tuple[ModelSource | None, str | None]:
    """The model that suits the scale of a recording's counts, and what its user must be told."""
    if recording.count_scale == "actigraph" or "counts" not in recording.signals:
        return model, None
    cause = "its counts are not on ActiGraph's scale"
    if model is None:
        return SCALE_FREE_MODEL, f"{cause}, so the scale-free model {SCALE_FREE_MODEL} scores them"
    loaded = load_model(model)
    shipped = loaded.name in shipped_names() and loaded.metadata == load_model(loaded.name).metadata
    if shipped and loaded.name != SCALE_FREE_MODEL and "counts" in loaded.signals:
        return model, (
            f"warning: {cause}, to which the model {loaded.name} was fitted; "
            f"use {SCALE_FREE_MODEL}, or a model from `edgesleep calibrate`"
        )
    return model, None
