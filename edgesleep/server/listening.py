"""Listening, and serving until told to stop."""

import gc
import os
import signal
import socket
import sys
from typing import cast

import uvicorn
from fastapi import FastAPI

from edgesleep.errors import SettingsError
from edgesleep.settings import Server

_GRACE_S = 5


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
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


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
    _Server(config).run([listener])


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Event streams never end by themselves, and uvicorn waits for them before it tells the app.
        cast(FastAPI, self.config.app).state.stopping.set()
        await super().shutdown(sockets)
