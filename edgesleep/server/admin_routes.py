"""The routes by which an app's own server manages users and their tokens. None of them reads a night."""

from collections.abc import Callable, Coroutine
from datetime import datetime
from typing import Annotated, Any

import anyio
from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import ConfigDict, Field

from edgesleep.server.access import Store, require_administrator
from edgesleep.server.admission import SMALL_BODY_BYTES, read_body, with_body
from edgesleep.server.cross_origin import ADMIN
from edgesleep.server.replies import Described, errors
from edgesleep.server.routing import OF_A_BODY
from edgesleep.server.uploading import Json
from edgesleep.store import sleepers, tokens
from edgesleep.store.schema import LARGEST_ID

_NAME = r"^[^\x00-\x1f\x7f]*[^\x00-\x1f\x7f\s][^\x00-\x1f\x7f]*$"  # on one line, and not blank
_UserId = Annotated[int, Path(ge=0, le=LARGEST_ID, description="The user's `id`.", examples=[1])]


class NewUser(Described):
    model_config = ConfigDict(
        extra="forbid", strict=True, json_schema_extra={"examples": [{"name": "u-8421"}]}
    )

    name: str = Field(max_length=200, pattern=_NAME)
    """Unique. Use your own id for the account, and one that is never given to another."""


class User(Described):
    id: int
    """Never given to another user."""
    name: str
    """What `--sleeper` takes on the command line."""


class Users(Described):
    users: list[User]
    """Oldest first."""
    next: int | None
    """Pass as `after` for the next page; null on the last."""


class Token(Described):
    id: str
    """For revoking it. It is no secret."""
    created: datetime
    """When it was made."""


class Tokens(Described):
    tokens: list[Token]
    """Oldest first."""


class IssuedToken(Described):
    id: str
    """For revoking it. It is no secret."""
    token: str
    """What the user's app sends as its bearer token. It cannot be shown again."""


class _Administered(APIRoute):
    """As with a user's routes, the token is checked before the body is read."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def admit(request: Request) -> Response:
            with request.app.state.backlog.join():
                await anyio.to_thread.run_sync(require_administrator, request, request.app.state.database)
            if self.body_field:
                request = with_body(request, await read_body(request, SMALL_BODY_BYTES))
            return await handle(request)

        return admit


router = APIRouter(prefix=f"{ADMIN}/users", route_class=_Administered, responses=errors(401, 422, 429, 503))
_EXISTED = {"model": User, "description": "A user of this name existed already."}


@router.post("", status_code=201, response_model=User, responses=OF_A_BODY | {200: _EXISTED})
def create_user(database: Store, response: Response, new: NewUser) -> Json:
    """Add a user. If the name is taken, the reply is 200 with that user, so the request is safe to retry."""
    with database.write() as connection:
        if sleepers.find(connection, new.name) is not None:
            response.status_code = 200
        return {"id": sleepers.ensure(connection, new.name), "name": new.name}


@router.get("", response_model=Users)
def list_users(
    database: Store,
    after: Annotated[int, Query(ge=0, le=LARGEST_ID, description="The previous page's `next`.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most users to return.")] = 100,
    name: Annotated[
        str | None, Query(max_length=200, pattern=_NAME, description="Only the user of this name.")
    ] = None,
) -> Json:
    """All users, a page at a time, including those made on the command line."""
    with database.read() as connection:
        found = sleepers.listed(connection, after, limit + 1, name)
    return {"users": found[:limit], "next": found[limit - 1]["id"] if len(found) > limit else None}


@router.delete("/{user_id}", status_code=204, responses=errors(404))
def remove_user(database: Store, user_id: _UserId) -> None:
    """Delete a user, with all their nights, their profile and their tokens. It cannot be undone."""
    with database.write() as connection:
        if not sleepers.delete(connection, user_id):
            raise HTTPException(404, "there is no such user")


@router.post("/{user_id}/tokens", status_code=201, response_model=IssuedToken, responses=errors(404))
def create_token(database: Store, user_id: _UserId) -> Json:
    """Make a token that reaches all of this user's data. Each request makes another."""
    with database.write() as connection:
        if not sleepers.lock(connection, user_id):
            raise HTTPException(404, "there is no such user")
        token_id, token = tokens.create(connection, user_id)
    return {"id": token_id, "token": token}


@router.get("/{user_id}/tokens", response_model=Tokens, responses=errors(404))
def list_tokens(database: Store, user_id: _UserId) -> Json:
    """A user's tokens, including those of browsers that are signed in."""
    with database.read() as connection:
        if not sleepers.exists(connection, user_id):
            raise HTTPException(404, "there is no such user")
        return {"tokens": tokens.issued(connection, user_id)}


@router.delete("/{user_id}/tokens/{token_id}", status_code=204, responses=errors(404))
def revoke_token(
    database: Store,
    user_id: _UserId,
    token_id: Annotated[str, Path(pattern="^[0-9a-f]{12}$", description="The token's `id`.")],
) -> None:
    """Make one of a user's tokens useless, at once and on every replica."""
    with database.write() as connection:
        if not tokens.revoke(connection, token_id, user_id):
            raise HTTPException(404, "this user has no such token")
