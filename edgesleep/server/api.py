"""The routes under /v1. Their docstrings are the OpenAPI document's descriptions."""

from dataclasses import asdict
from typing import Annotated

from fastapi import Header, HTTPException, Path, Query, Request, Response
from fastapi.responses import JSONResponse

from edgesleep.model import load_model, shipped_names
from edgesleep.server import night_views, replies, streams, uploading
from edgesleep.server.access import Store, bearer_token, own_night, ready_to_learn
from edgesleep.server.admission import Sleeper, Stream
from edgesleep.server.bodies import NewCorrection, NightChanges
from edgesleep.server.night_views import is_live
from edgesleep.server.replies import errors
from edgesleep.server.routing import OF_A_BODY, OF_A_NIGHT, After, NightId, v1_router
from edgesleep.server.uploading import Json
from edgesleep.signals.sources import SOURCES
from edgesleep.store import epochs, learning, nights, reviews, sleepers, trends, uploads
from edgesleep.store.schema import LARGEST_ID
from edgesleep.store.uploads import ConflictError

router = v1_router()


_EVENTS = {
    "description": "The stream.",
    "content": {
        "text/event-stream": {
            "schema": {"type": "string"},
            "example": "id: 1\n"
            'data: {"epoch": 0, "time": 0.0, "state": "wake", "p_wake": 0.9, "final": false}\n\n'
            'event: end\ndata: {"reason": "finished"}\n\n',
        }
    },
}


@router.get("/nights/{night_id}/states", response_model=replies.States, responses=OF_A_NIGHT)
def read_states(
    database: Store,
    sleeper: Sleeper,
    night_id: NightId,
    after: After = 0,
    limit: Annotated[int, Query(ge=1, le=10_000, description="The most states to return.")] = 2500,
) -> Response:
    """A night's states after a cursor, provisional and final, in the order in which they were given."""
    with database.read() as connection:
        night = own_night(connection, sleeper, night_id)
        states = uploading.shown(epochs.read(connection, night, after, limit))
    cursor = after + len(states)
    finished = night.finished and cursor >= night.state_count
    return JSONResponse({"states": states, "cursor": cursor, "finished": finished})


@router.get("/nights/{night_id}/events", response_class=Response, responses=OF_A_NIGHT | {200: _EVENTS})
def follow_states(
    request: Request,
    database: Store,
    sleeper: Sleeper,
    night_id: NightId,
    after: After = 0,
    last_event_id: Annotated[
        int | None, Header(ge=0, le=LARGEST_ID, description="Overrides `after`.")
    ] = None,
) -> Response:
    """A night's states as server-sent events: `data` is a `State`, and `id` its cursor.

    The last event is named `end`; its `reason` is `finished`, `deleted` or `revoked`. If the stream closes
    without one, connect again with `Last-Event-ID`. A comment is sent after every 15 s of silence.
    """
    with database.read() as connection:
        own_night(connection, sleeper, night_id)
    cursor = after if last_event_id is None else last_event_id
    events = streams.events(database, bearer_token(request), night_id, cursor, request.app.state.stopping)
    return Stream(events, media_type="text/event-stream", headers={"x-accel-buffering": "no"})


@router.get("/nights", response_model=replies.Nights, responses=errors(422))
def list_nights(
    database: Store,
    sleeper: Sleeper,
    limit: Annotated[int, Query(ge=1, le=100, description="The most nights to return.")] = 20,
    before: Annotated[
        str | None,
        Query(pattern=r"^-?[0-9]{1,12}\.[0-9]{1,24}_[0-9]{1,9}$", description="The previous page's `next`."),
    ] = None,
) -> Response:
    """The user's nights with their summaries, newest first, a page at a time."""
    dated, _, night_id = (before or "").partition("_")
    with database.read() as connection:
        cursor = (float(dated), int(night_id)) if before else None
        found = nights.history(connection, sleeper, limit=limit + 1, before=cursor)
        page = filter(None, (uploads.get(connection, sleeper, night.id) for night in found[:limit]))
        shown = uploading.describe_page(connection, list(page))
    following = f"{found[limit - 1].dated:.20f}_{found[limit - 1].id}" if len(found) > limit else None
    return JSONResponse({"nights": shown, "next": following})


@router.get("/nights/{night_id}", response_model=replies.Night, responses=OF_A_NIGHT)
def read_night(database: Store, sleeper: Sleeper, night_id: NightId) -> Response:
    """One night, with its summary and the number of the batch that it expects."""
    with database.read() as connection:
        return JSONResponse(uploading.describe(connection, uploading.load(connection, sleeper, night_id)))


@router.patch("/nights/{night_id}", response_model=replies.Night, responses=OF_A_BODY | errors(404))
def edit_night(database: Store, sleeper: Sleeper, night_id: NightId, changes: NightChanges) -> Response:
    """Correct a night's bedtime or rising, call it a nap, or set its note or zone, finished or not.

    Its summary changes at once. No state does. The request is safe to retry.
    """
    with database.write() as connection:
        night_views.edit(connection, own_night(connection, sleeper, night_id, lock=True), changes)
        return JSONResponse(uploading.describe(connection, uploading.load(connection, sleeper, night_id)))


@router.delete("/nights/{night_id}", status_code=204, responses=OF_A_NIGHT | errors(409))
def delete_night(request: Request, database: Store, sleeper: Sleeper, night_id: NightId) -> None:
    """Delete a night, finished or not, with its corrections."""
    with database.read() as connection:
        marked = reviews.marks(connection, own_night(connection, sleeper, night_id))
    models = ready_to_learn(request) if marked else request.app.state.own_models
    with database.write() as connection:
        night = own_night(connection, sleeper, night_id, lock=True)
        if night.source != uploads.SOURCE and is_live(night):
            raise ConflictError("night_live", "this night is still being recorded")
        learning.delete_night(connection, night, models=models)


@router.get("/nights/{night_id}/corrections", response_model=replies.Corrections, responses=OF_A_NIGHT)
def list_corrections(database: Store, sleeper: Sleeper, night_id: NightId) -> Json:
    """The corrections of one night."""
    with database.read() as connection:
        marks = reviews.marks(connection, own_night(connection, sleeper, night_id))
    return {"corrections": [asdict(mark) for mark in marks]}


@router.post(
    "/nights/{night_id}/corrections",
    status_code=201,
    response_model=replies.Correction,
    responses=OF_A_BODY | errors(404),
)
def add_correction(
    request: Request, database: Store, sleeper: Sleeper, night_id: NightId, new: NewCorrection
) -> Json:
    """Say that the sleeper was awake or asleep. The night's summary changes at once; no state does.

    A repeat of the night's latest correction returns that one, so the request is safe to retry.
    """
    models, stretch = ready_to_learn(request), (new.first_epoch, new.last_epoch, new.awake)
    with database.write() as connection:
        night = own_night(connection, sleeper, night_id, lock=True)
        for latest in reviews.marks(connection, night)[-1:]:
            if (latest.first_epoch, latest.last_epoch, latest.awake) == stretch:
                return asdict(latest)
        return asdict(learning.add_mark(connection, night, *stretch, models=models))


@router.delete("/nights/{night_id}/corrections/{correction_id}", status_code=204, responses=OF_A_NIGHT)
def delete_correction(
    request: Request,
    database: Store,
    sleeper: Sleeper,
    night_id: NightId,
    correction_id: Annotated[int, Path(ge=0, le=LARGEST_ID, description="The correction's `id`.")],
) -> None:
    """Undo a correction. The night's summary changes at once."""
    models = ready_to_learn(request)
    with database.write() as connection:
        night = own_night(connection, sleeper, night_id, lock=True)
        if not learning.remove_mark(connection, night, correction_id, models=models):
            raise HTTPException(404, "there is no such correction")


@router.get("/trends", response_model=replies.Trends, responses=errors(422))
def read_trends(
    database: Store,
    sleeper: Sleeper,
    weeks: Annotated[int, Query(ge=1, le=trends.MOST_WEEKS, description="How many weeks to cover.")] = 4,
) -> Response:
    """Averages, regularity and an actogram, for the weeks that end with the newest finished night."""
    with database.read() as connection:
        return JSONResponse(trends.of_weeks(connection, sleeper, weeks))


@router.get("/me/export", response_model=replies.Export)
def export_user(database: Store, sleeper: Sleeper) -> Response:
    """Everything that is held on the user, as one JSON document, streamed a night at a time."""
    return Stream(streams.user_export(database, sleeper), media_type="application/json")


@router.delete("/me", status_code=204)
def delete_user(database: Store, sleeper: Sleeper) -> None:
    """Delete the user, with all their nights, their profile and their tokens. It cannot be undone."""
    with database.write() as connection:
        sleepers.delete(connection, sleeper)


@router.get("/models", response_model=replies.Models)
def list_models() -> Json:
    """The models that a night can name, and the signals that each needs."""
    listed = []
    for name in shipped_names():
        model = load_model(name)
        needs = [SOURCES[signal] for signal in sorted(model.signals)]
        listed.append({"name": name, "needs": needs, "classes": model.classes})
    return {"models": listed}
