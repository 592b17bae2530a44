"""The routes under /v1 with which an app draws a night, and shows the settings that the page has."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import Path, Response
from fastapi.responses import JSONResponse
from pydantic import ConfigDict, Field

from edgesleep.server import night_views, replies
from edgesleep.server.access import Store, own_night
from edgesleep.server.admission import Sleeper
from edgesleep.server.replies import Described, errors
from edgesleep.server.routing import OF_A_BODY, OF_A_NIGHT, After, NightId, v1_router
from edgesleep.server.uploading import Json
from edgesleep.states import StateName
from edgesleep.store import epochs, learning, preferences, reviews

router = v1_router()

_FILE = {
    "description": "The file.",
    "content": {kind: {} for kind in night_views.MEDIA_TYPES.values()},
}


def _changes(**example: Any) -> ConfigDict:
    return ConfigDict(extra="forbid", strict=True, json_schema_extra={"examples": [example]})


class Epoch(replies.Signs):
    """The latest that was said of an epoch while it was scored, and what it showed."""

    epoch: int
    """Counted from 0. It starts 30 s times this into the night."""
    state: StateName
    """Without hindsight or corrections."""
    final: bool
    """Whether `state` can no longer change."""


class Epochs(Described):
    epochs: list[Epoch]
    """In order. Replace those that you have already."""
    cursor: int
    """Pass as `after` to get only the epochs that have changed since."""


class Stretch(Described):
    first_epoch: int
    """The first epoch of the stretch."""
    last_epoch: int
    """The last, included."""


class Run(Stretch):
    state: StateName
    """With hindsight and corrections."""
    stage: str | None
    """From a staging model, or estimated if the user's `stages` preference is on."""


class Hindsight(Described):
    """A night as it is known afterwards. Its summary counts these runs."""

    runs: list[Run]
    """From bedtime to rising."""
    not_worn: list[Stretch]
    """When the sensor had been put down, in the whole recording."""
    out_of_bed: list[Stretch]
    """When the sleeper was up between two sleeps. In `runs` it is wake."""
    stage_min: dict[str, float] | None
    """Time in each stage, if the `stages` preference is on and stages could be estimated."""


class Preferences(Described):
    goal_min: int | None
    """The sleep goal, which the trends count nights against; null if there is none."""
    stages: bool
    """Whether a night's hindsight has estimated stages."""


class PreferenceEdits(Described):
    """A field that is left out stays as it is."""

    model_config = _changes(goal_min=450)

    goal_min: int | None = None
    """From 180 to 840. Null removes the goal."""
    stages: bool = False
    """Whether to estimate stages in a night's hindsight."""


class Profile(Described):
    """What has been learnt of the user. Each new night starts from it."""

    sensitivity: float
    """From -1 to 1. A higher one finds more wake."""
    use_baselines: bool
    """Whether a night starts from the baselines of earlier ones."""
    has_baselines: bool
    """Whether there are any yet."""
    marks: int
    """How many corrections it has learnt from."""
    marked_epochs: int
    """How many epochs those cover."""


class ProfileEdits(Described):
    """A field that is left out stays as it is."""

    model_config = _changes(sensitivity=0.25)

    sensitivity: float = Field(0.0, ge=-1, le=1, allow_inf_nan=False)
    """A higher one finds more wake."""
    use_baselines: bool = False
    """Whether a night starts from the baselines of earlier ones."""


@router.get("/nights/{night_id}/epochs", response_model=Epochs, responses=OF_A_NIGHT)
def read_epochs(database: Store, sleeper: Sleeper, night_id: NightId, after: After = 0) -> Response:
    """A night's heart rate, activity and state, once for each epoch."""
    with database.read() as connection:
        entries = epochs.read(connection, own_night(connection, sleeper, night_id), after)
    latest = {entry.state.epoch: entry for entry in entries}
    shown = [
        {"epoch": epoch, "state": entry.state.state, "final": entry.state.final}
        | {name: getattr(entry, name) for name in replies.Signs.model_fields}
        for epoch, entry in sorted(latest.items())
    ]
    return JSONResponse({"epochs": shown, "cursor": after + len(entries)})


@router.get("/nights/{night_id}/hindsight", response_model=Hindsight, responses=OF_A_NIGHT)
def read_hindsight(database: Store, sleeper: Sleeper, night_id: NightId) -> Json:
    """Sleep and wake from bedtime to rising, with hindsight and corrections, as the page draws them."""
    with database.read() as connection:
        night = own_night(connection, sleeper, night_id)
        if not (entries := epochs.read(connection, night)):
            return {"runs": [], "not_worn": [], "out_of_bed": [], "stage_min": None}
        seen = night_views.hindsight(connection, night, reviews.whole(connection, night, entries), entries)
    return {
        "runs": [dict(zip(Run.model_fields, run, strict=True)) for run in seen["runs"]],
        **{
            name: [{"first_epoch": first, "last_epoch": stop - 1} for first, stop in seen[name]]
            for name in ("not_worn", "out_of_bed")
        },
        "stage_min": seen["stage_min"],
    }


@router.get(
    "/nights/{night_id}/export/{kind}",
    response_class=Response,
    responses=OF_A_NIGHT | errors(409) | {200: _FILE},
)
def download_night(
    database: Store,
    sleeper: Sleeper,
    night_id: NightId,
    kind: Annotated[night_views.FileKind, Path(description="`html` is a report with a chart.")],
) -> Response:
    """A night as a file to save or share. 409 means that the server lacks the extra that this kind needs."""
    return night_views.download(database, sleeper, night_id, kind)


@router.get("/me/preferences", response_model=Preferences)
def read_preferences(database: Store, sleeper: Sleeper) -> Json:
    """The user's sleep goal, and whether they want stages. The page shows the same."""
    with database.read() as connection:
        return asdict(preferences.get(connection, sleeper))


@router.patch("/me/preferences", response_model=Preferences, responses=OF_A_BODY)
def edit_preferences(database: Store, sleeper: Sleeper, given: PreferenceEdits) -> Json:
    """Set or remove the sleep goal, or turn stages on or off."""
    with database.write() as connection:
        return asdict(preferences.change(connection, sleeper, **given.model_dump(exclude_unset=True)))


@router.get("/me/profile", response_model=Profile)
def read_profile(database: Store, sleeper: Sleeper) -> Json:
    """What has been learnt of the user."""
    with database.read() as connection:
        return learning.describe(connection, sleeper)


@router.patch("/me/profile", response_model=Profile, responses=OF_A_BODY)
def edit_profile(database: Store, sleeper: Sleeper, given: ProfileEdits) -> Json:
    """Change how the user's next nights are scored."""
    with database.write() as connection:
        learning.change_profile(connection, sleeper, **given.model_dump(exclude_unset=True))
        return learning.describe(connection, sleeper)


@router.delete("/me/profile", status_code=204)
def reset_profile(database: Store, sleeper: Sleeper) -> None:
    """Forget what has been learnt, and the corrections of all nights, from which it would be learnt again."""
    with database.write() as connection:
        learning.reset(connection, sleeper)
