"""CORS: letting web apps on the listed origins call the routes that take a user's token."""

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

ADMIN = "/v1/admin"


def allow(app: FastAPI, origins: list[str]) -> None:
    """It goes outside all other middleware, so that a browser may also read a 500 or a shed request's 503."""
    if origins:
        build = app.build_middleware_stack
        app.build_middleware_stack = lambda: _shared(build(), origins)  # type: ignore[method-assign]


def _shared(app: ASGIApp, origins: list[str]) -> ASGIApp:
    # Credentials stay off: the API takes no cookie. Cross-Origin-Resource-Policy can stay `same-origin`,
    # because browsers apply it only to requests made without CORS.
    with_cors = CORSMiddleware(
        app,
        allow_origins=origins,
        allow_methods=("GET", "POST", "PUT", "PATCH", "DELETE"),
        allow_headers=("*",),
        expose_headers=("Retry-After", "Content-Disposition"),
    )

    async def choose(scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "")
        # An administrator's token has no place in a browser.
        for_users = path.startswith("/v1/") and not path.startswith(f"{ADMIN}/")
        await (with_cors if for_users else app)(scope, receive, send)

    return choose
