"""Whose data a request may reach, and keeping other sites in the same browser out."""

import re
import secrets
from importlib import import_module
from typing import Annotated

import sqlalchemy as sa
from fastapi import Depends, FastAPI, HTTPException, Request
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from edgesleep.model import Model
from edgesleep.server import cross_origin
from edgesleep.server.addresses import is_loopback
from edgesleep.server.failed_sign_ins import FailedSignIns
from edgesleep.server.problems import problem
from edgesleep.store import nights, tokens
from edgesleep.store.database import Database

COOKIE = "edgesleep_token"
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-", "x-real-ip", "cf-connecting-ip", "true-client-ip")


def install(app: FastAPI) -> None:
    """It needs ``app.state.settings``."""
    shared = app.state
    shared.cookie, shared.local_key = COOKIE, secrets.token_urlsafe(16)
    shared.failed_sign_ins = FailedSignIns(shared.settings.api.failed_sign_ins_per_minute)
    app.add_middleware(Guard)
    cross_origin.allow(app, shared.settings.api.origins())


def invitation(app: FastAPI, url: str) -> str:
    """The address to print. On loopback it carries this process's key, which signs a browser in.

    Nothing in a request proves that its sender is at this machine, since a proxy or a tunnel can pass one
    on unchanged. Having read the server's output does. Browsers send a fragment to no server.
    """
    return f"{url}#key={app.state.local_key}" if is_loopback(app.state.settings.server.host) else url


async def _database(request: Request) -> Database:
    return request.app.state.database


Store = Annotated[Database, Depends(_database)]


def bearer_token(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def cookie_token(request: Request) -> str:
    return request.cookies.get(request.app.state.cookie, "")


def bearer_sleeper(request: Request, database: Store) -> int:
    """The owner of the bearer token. A cookie does not stand in for one."""
    return _owner(request, database, bearer_token(request))


def page_sleeper(request: Request, database: Store) -> int:
    """The owner of the bearer token, or else of the one in the cookie."""
    return _owner(request, database, bearer_token(request) or cookie_token(request))


def _owner(request: Request, database: Database, token: str) -> int:
    with database.read() as connection:
        if (sleeper_id := tokens.owner(connection, token)) is not None:
            return sleeper_id
    raise refusal(request, token)


def require_administrator(request: Request, database: Database) -> None:
    token = bearer_token(request)
    with database.read() as connection:
        if tokens.is_administrator(connection, token):
            return
    raise refusal(request, token, "an administrator's token; `edgesleep tokens create --admin` makes one")


def refusal(
    request: Request, token: str, needed: str = "a valid token of a user; `edgesleep tokens create` makes one"
) -> HTTPException:
    """For a token that was found wrong. Sending none is not a failed sign-in."""
    if token:
        count_failure(request)
    return HTTPException(401, f"this needs {needed}", {"www-authenticate": "Bearer"})


def count_failure(request: Request) -> None:
    """By the peer's address, since anyone can write a forwarding header. Raises 429 after too many."""
    request.app.state.failed_sign_ins.count(_peer(request))


def is_local_key(request: Request, code: str) -> bool:
    """The key may have reached a log, so it is refused from anyone who is plainly not at this machine."""
    return secrets.compare_digest(
        tokens.digest(code), tokens.digest(request.app.state.local_key)
    ) and _looks_local(request)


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


def _peer(request: Request) -> str:
    return request.client.host if request.client else ""


def _looks_local(request: Request) -> bool:
    # A site that has pointed its own name at 127.0.0.1 (DNS rebinding) still sends that name as Host.
    named = re.sub(r":\d+$", "", request.headers.get("host", "")).strip("[]")
    proxied = any(name.startswith(_PROXY_HEADERS) for name in request.headers)
    return not proxied and all(
        map(is_loopback, (request.app.state.settings.server.host, named, _peer(request)))
    )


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
_RAW_HEADERS = dict(Headers(_HEADERS).raw)


class Guard:
    """Adds the browser's protections to every reply, and screens the page's routes before a body is read."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def protect(message: Message) -> None:
            if message["type"] == "http.response.start":
                others = [header for header in message["headers"] if header[0] not in _RAW_HEADERS]
                message["headers"] = [*others, *_RAW_HEADERS.items()]
            await send(message)

        screened = scope["type"] == "http" and scope["path"].startswith(f"{PAGE}/")
        refused = _screened_out(Headers(scope=scope)) if screened else None
        await (refused or self._app)(scope, receive, protect)


def _screened_out(headers: Headers) -> Response | None:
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
