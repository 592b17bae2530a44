"""Putting the application together, and serving it until told to stop."""

import functools
import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path
from typing import cast

import anyio
import uvicorn
from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from edgesleep.errors import SettingsError, StoreError
from edgesleep.model import load_model
from edgesleep.server import (
    access,
    addresses,
    admin_routes,
    api,
    operations,
    page,
    problems,
    reference,
    sign_in,
    upload_routes,
    uploading,
    view_routes,
)
from edgesleep.server.admission import Backlog, Rate, Slots
from edgesleep.server.warm import WarmMonitors
from edgesleep.settings import Server, Settings
from edgesleep.store.database import Database

_log = logging.getLogger(__name__)
_STATIC = Path(__file__).with_name("static")
# They share one interpreter lock: more would only slow whichever holds the database's. SQLite has just one.
_SCORERS, _SQLITE_SCORERS = 4, 2
_SWEEP_S = 600
_GRACE_S = 5
_YOUNG_OBJECTS = 5000  # a batch's lists come and go below this, so they start no collection


def create_app(database: Database, settings: Settings) -> FastAPI:
    """``settings.server.host`` must be where it will listen: on loopback, its address signs a browser in."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="edgesleep",
        version="1",
        docs_url=None,
        redoc_url=None,
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.openapi = functools.cache(lambda: reference.document(app, settings.api))  # type: ignore[method-assign]
    app.state.database, app.state.settings = database, settings
    # Marks can teach a model that is not shipped only if it is at hand.
    app.state.own_models = (load_model(settings.live.model),) if settings.live.model else ()
    app.state.rate = Rate(settings.api.requests_per_minute)
    app.state.requests = Slots(settings.api.requests_at_once, "requests")
    app.state.streams = Slots(settings.api.streams, "streams")
    app.state.backlog = Backlog(settings.api.backlog)
    app.state.warm = WarmMonitors(settings.api.warm_megabytes)
    # Handing work to these costs less than handing it to the threads that FastAPI uses.
    app.state.scorers = ThreadPoolExecutor(_SQLITE_SCORERS if database.is_sqlite else _SCORERS, "scorer")
    app.state.metrics = operations.Metrics()
    app.state.stopping = threading.Event()
    access.install(app)
    app.add_middleware(operations.Measured, metrics=app.state.metrics)
    problems.install(app)
    for routes in (upload_routes, api, view_routes, admin_routes, operations, reference, sign_in, page):
        app.include_router(routes.router)
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    def index() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    return app


def listen(server: Server) -> socket.socket:
    family = socket.AF_INET6 if ":" in server.host else socket.AF_INET
    try:
        address = socket.getaddrinfo(server.host, server.port, family, socket.SOCK_STREAM)[0][4]
    except (OSError, UnicodeError):
        raise SettingsError(f"cannot listen on {server.host!r}: not an address or a known name") from None
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise SettingsError(f"cannot listen on {server.host}, port {server.port}: {cause}") from None
    # Connections inherit this. Without it, a reply's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url(listener: socket.socket) -> str:
    return addresses.url(*listener.getsockname()[:2])


def serve(app: FastAPI, listener: socket.socket) -> None:
    # uvicorn raises the signal again once it has stopped; exiting lets the caller tidy up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_GRACE_S,
    )
    gc.freeze()  # or each full collection would walk every imported module, and stall all requests
    gc.set_threshold(_YOUNG_OBJECTS)
    _Server(config).run([listener])


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Event streams never end by themselves, and uvicorn waits for them before it tells the app.
        cast(FastAPI, self.config.app).state.stopping.set()
        await super().shutdown(sockets)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    sweeper = threading.Thread(target=_sweep, args=(app,), name="sweeper", daemon=True)
    sweeper.start()
    try:
        yield
    finally:
        app.state.stopping.set()
        await anyio.to_thread.run_sync(sweeper.join)


def _sweep(app: FastAPI) -> None:
    shared, hours = app.state, app.state.settings.api.abandon_hours
    # Waiting first gives phones the time to come back after the server itself was away.
    while not shared.stopping.wait(min(_SWEEP_S, hours * 3600 / 4)):
        shared.warm.drop_idle()
        try:
            shared.metrics.abandoned.inc(uploading.finish_abandoned(shared.database, hours, shared.stopping))
        except StoreError as error:
            _log.error("%s", error)
        except Exception:
            _log.exception("cannot finish abandoned nights")
