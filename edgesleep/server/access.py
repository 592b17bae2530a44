"""Whose data a request may reach, and keeping other sites in the same browser out."""

import re
from importlib import import_module
from typing import Annotated

import sqlalchemy as sa
from fastapi import Depends, HTTPException, Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from edgesleep.model import Model
from edgesleep.server.addresses import is_loopback
from edgesleep.server.problems import problem
from edgesleep.store import nights, sleepers, tokens
from edgesleep.store.database import Database

COOKIE = "edgesleep_token"
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-", "x-real-ip", "cf-connecting-ip", "true-client-ip")


async def _database(request: Request) -> Database:
    return request.app.state.database


Store = Annotated[Database, Depends(_database)]


def bearer_token(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def bearer_sleeper(request: Request, database: Store) -> int:
    """The owner of the bearer token. Neither a cookie nor loopback stands in for one."""
    with database.read() as connection:
        sleeper_id = tokens.owner(connection, bearer_token(request))
    if sleeper_id is None:
        detail = "this needs a valid token; `edgesleep tokens create` makes one"
        raise HTTPException(401, detail, {"www-authenticate": "Bearer"})
    return sleeper_id


def page_sleeper(request: Request, database: Store) -> int:
    """The token's owner, or for someone at this machine the sleeper in the settings."""
    if bearer_token(request):
        return bearer_sleeper(request, database)
    name = request.app.state.settings.sleeper
    with database.read() as connection:
        if (owner := tokens.owner(connection, request.cookies.get(COOKIE, ""))) is not None:
            return owner
        known = sleepers.find(connection, name)
    if not _is_local(request):
        return bearer_sleeper(request, database)
    if known is not None:
        return known
    with database.write() as connection:
        return sleepers.ensure(connection, name)


def own_night(
    connection: sa.Connection, sleeper_id: int, night_id: int, *, lock: bool = False
) -> nights.StoredNight:
    if (night := nights.get(connection, sleeper_id, night_id, lock=lock)) is None:
        raise HTTPException(404, "there is no such night")
    return night


def ready_to_learn(request: Request) -> tuple[Model, ...]:
    """The models that are not shipped. Call it before a transaction that changes marks."""
    import_module("river.optim")  # this takes seconds, for which others must not be locked out of the store
    return request.app.state.own_models


def _is_local(request: Request) -> bool:
    # A site that has pointed its own name at 127.0.0.1 (DNS rebinding) still sends that name as Host.
    named = re.sub(r":\d+$", "", request.headers.get("host", "")).strip("[]")
    peer = request.client.host if request.client else ""
    proxied = any(name.startswith(_PROXY_HEADERS) for name in request.headers)
    return not proxied and all(map(is_loopback, (request.app.state.settings.server.host, named, peer)))


PAGE = "/page"
_PAGE_BODY_BYTES = 16 * 1024
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "manifest-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "cache-control": "no-store",
}


class Guard:
    """Adds the browser's protections to every reply, and screens the page's routes before a body is read."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def protect(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        screened = scope["type"] == "http" and scope["path"].startswith(f"{PAGE}/")
        refusal = _refusal(Headers(scope=scope)) if screened else None
        await (refusal or self._app)(scope, receive, protect)


def _refusal(headers: Headers) -> Response | None:
    if _from_another_site(headers):
        return problem(403, "only edgesleep's own page may ask this")
    if "transfer-encoding" in headers:
        return problem(411, "give the body's length")
    if int(headers.get("content-length", 0)) > _PAGE_BODY_BYTES:
        return problem(413, f"a body may have at most {_PAGE_BODY_BYTES} bytes")
    return None


def _from_another_site(headers: Headers) -> bool:
    """Another port counts too, though it shares our cookies."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    # Over plain HTTP to another machine, browsers send only Origin, and always do with a change.
    return "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")
