"""What every request to the API passes first: the backlog, its token, its user's limits, then its body."""

import asyncio
import math
import random
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import anyio
from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from edgesleep.server.access import bearer_sleeper

SMALL_BODY_BYTES = 8192
_BODY_S = 300  # enough for the largest batch at 250 kbit/s
# Spread out, and long enough that refusing thousands of returning phones does not itself fill the server.
_COME_BACK_S = (2, 10)

# The counters below are used only on the event loop, so they need no lock.


class Rate:
    """Counts each user's requests, and forgets them all every minute."""

    def __init__(self, per_minute: int) -> None:
        self._most, self._until = per_minute, -math.inf
        self._counts: Counter[int] = Counter()

    def count(self, sleeper: int) -> None:
        if (now := time.monotonic()) >= self._until:
            self._counts, self._until = Counter(), now + 60
        self._counts[sleeper] += 1
        if 0 < self._most < self._counts[sleeper]:
            wait = {"retry-after": str(math.ceil(self._until - now))}
            raise HTTPException(429, f"at most {self._most} requests a minute", wait)


class Slots:
    """How many of something each user may have at once."""

    def __init__(self, most: int, what: str) -> None:
        self._most, self._what = most, what
        self._held: Counter[int] = Counter()

    @contextmanager
    def hold(self, sleeper: int) -> Iterator[None]:
        if self._held[sleeper] >= self._most:
            raise HTTPException(429, f"at most {self._most} {self._what} at once", {"retry-after": "1"})
        self._held[sleeper] += 1
        try:
            yield
        finally:
            self._held[sleeper] -= 1
            if not self._held[sleeper]:
                del self._held[sleeper]


class Backlog:
    """Counts the requests that are being worked on or wait their turn, and refuses more than so many."""

    def __init__(self, most: int) -> None:
        self._most, self._count = most, 0

    @contextmanager
    def join(self) -> Iterator[None]:
        if self._count >= self._most:
            wait = {"retry-after": str(random.randint(*_COME_BACK_S))}
            raise HTTPException(503, "the server is too busy just now: send the same request again", wait)
        self._count += 1
        try:
            yield
        finally:
            self._count -= 1

    @contextmanager
    def step_out(self) -> Iterator[None]:
        """For a request that has joined, while its body comes: slow phones must not fill the backlog."""
        self._count -= 1
        try:
            yield
        finally:
            self._count += 1


class Admitted(APIRoute):
    """A dependency could not do this: FastAPI reads a whole body before it runs any."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def admit(request: Request) -> Response:
            shared = request.app.state
            with shared.backlog.join():
                if shared.database.is_sqlite:  # its readers never wait, and a thread costs more than the read
                    sleeper = bearer_sleeper(request, shared.database)
                else:
                    sleeper = await anyio.to_thread.run_sync(bearer_sleeper, request, shared.database)
                request.state.sleeper = sleeper
                shared.rate.count(sleeper)
                with shared.requests.hold(sleeper):
                    if self.body_field:
                        with shared.backlog.step_out():
                            request = with_body(request, await read_body(request, SMALL_BODY_BYTES))
                    return await handle(request)

        return admit


def with_body(request: Request, body: bytes) -> Request:
    """The same request, from which FastAPI can read the body that has been read already."""

    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    return Request(request.scope, receive)


class Stream(StreamingResponse):
    """Holds one of its user's streams for as long as it is sent."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with scope["app"].state.streams.hold(scope["state"]["sleeper"]):
            await super().__call__(scope, receive, send)


async def _sleeper(request: Request) -> int:
    return request.state.sleeper


Sleeper = Annotated[int, Depends(_sleeper)]


def encoding(request: Request) -> str:
    return request.headers.get("content-encoding", "identity").strip().lower()


async def read_body(request: Request, limit: int, encodings: tuple[str, ...] = ("identity",)) -> bytes:
    if encoding(request) not in encodings:
        raise HTTPException(415, f"Content-Encoding must be {' or '.join(encodings)} here")
    too_large = f"this body may have at most {limit} bytes"
    if int(request.headers.get("content-length", 0)) > limit:
        raise HTTPException(413, too_large)
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_S):
            async for part in request.stream():
                body += part
                if len(body) > limit:
                    raise HTTPException(413, too_large)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not arrive whole within {_BODY_S} s") from None
    return bytes(body)
