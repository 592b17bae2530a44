"""Starting, feeding and finishing a night. The routes' docstrings go into the OpenAPI document."""

import asyncio

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from edgesleep.server import replies, uploading
from edgesleep.server.access import Store
from edgesleep.server.admission import Sleeper, encoding, read_body
from edgesleep.server.bodies import NewNight, inflate, parse_batch
from edgesleep.server.replies import errors
from edgesleep.server.routing import OF_A_BODY, OF_A_NIGHT, NightId, v1_router

router = v1_router()

# A batch is parsed off the event loop, so FastAPI does not know of it.
_BATCH = {"application/json": {"schema": {"$ref": "#/components/schemas/Batch"}}}


@router.post("/nights", status_code=201, response_model=replies.Night, responses=OF_A_BODY | errors(409))
def start_night(request: Request, database: Store, sleeper: Sleeper, new: NewNight) -> Response:
    """Start a night that takes batches. Give a `key`, so that the request is safe to retry."""
    return JSONResponse(uploading.start(database, sleeper, new, request.app.state.settings.api), 201)


@router.post(
    "/nights/{night_id}/batches",
    response_model=replies.Accepted,
    responses=OF_A_BODY | errors(404, 409),
    openapi_extra={"requestBody": {"required": True, "content": _BATCH}},
)
async def upload_batch(request: Request, night_id: NightId) -> Response:
    """Score the next samples of a night. The body may be sent with `Content-Encoding: gzip`.

    200 means that the batch is committed. With no reply, or with 408, 429 or 503, send it again: the same
    samples under the same number get the same answer and change nothing, even once the night is finished.
    A refused batch changes nothing, and its number stays free.
    """
    shared, limits = request.app.state, request.app.state.settings.api
    sleeper = request.state.sleeper  # spares FastAPI solving a dependency
    with shared.backlog.step_out():
        body = await read_body(request, limits.body_bytes, ("identity", "gzip"))

    def score() -> Response:
        plain = inflate(body, limits.body_bytes) if encoding(request) == "gzip" else body
        sent = parse_batch(plain, limits)
        return JSONResponse(uploading.push(shared.database, shared.warm, sleeper, night_id, sent, limits))

    return await asyncio.get_running_loop().run_in_executor(shared.scorers, score)


@router.post("/nights/{night_id}/finish", response_model=replies.Finished, responses=OF_A_NIGHT | errors(409))
def finish_night(database: Store, sleeper: Sleeper, night_id: NightId) -> Response:
    """End a night after its last batch's reply, and get the remaining states. A repeat gives the same.

    422 means that its samples are too far apart to be scored. The night then stays open.
    """
    return JSONResponse(uploading.finish(database, sleeper, night_id))
