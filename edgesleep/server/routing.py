"""What the modules of routes under /v1 share."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from edgesleep.server.admission import Admitted
from edgesleep.server.replies import errors
from edgesleep.store.schema import LARGEST_ID

NightId = Annotated[int, Path(ge=0, le=LARGEST_ID, description="The night's `id`.", examples=[1])]
After = Annotated[int, Query(ge=0, le=LARGEST_ID, description="A `cursor`: leave out this many states.")]

OF_A_NIGHT = errors(404, 422)
OF_A_BODY = errors(400, 408, 413, 415, 422)


def v1_router() -> APIRouter:
    """A router whose routes need a user's token."""
    return APIRouter(prefix="/v1", route_class=Admitted, responses=errors(401, 429, 503))
