"""Errors as problem details (RFC 9457)."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from edgesleep.errors import CheckpointError, EdgesleepError, StoreError
from edgesleep.store.uploads import ConflictError

_log = logging.getLogger(__name__)
MEDIA_TYPE = "application/problem+json"


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: object
) -> JSONResponse:
    body = {"title": HTTPStatus(status).phrase, "status": status, "detail": detail, **more}
    return JSONResponse(body, status, headers, MEDIA_TYPE)


def first_fault(errors: Sequence[Any]) -> str:
    """Where and why validation failed, without the input, which pydantic would echo."""
    first = errors[0]
    # An unknown field's name is input too.
    place = first["loc"][:-1] if first["type"] == "extra_forbidden" else first["loc"]
    return f"{'.'.join(map(str, place)) or 'body'}: {first['msg']}"


def install(app: FastAPI) -> None:
    @app.exception_handler(HTTPException)
    async def refused(_: Request, error: HTTPException) -> JSONResponse:
        return problem(error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> JSONResponse:
        return problem(422, first_fault(error.errors()))

    @app.exception_handler(ConflictError)
    async def conflicting(_: Request, error: ConflictError) -> JSONResponse:
        expected = {"expected_sequence": error.expected} if error.expected else {}
        return problem(409, str(error), None, code=error.code, **expected)

    @app.exception_handler(Exception)
    async def crashed(_: Request, error: Exception) -> JSONResponse:
        return problem(500, "the server failed; its log says why")

    @app.exception_handler(EdgesleepError)
    async def failed(_: Request, error: EdgesleepError) -> JSONResponse:
        # The database's own error names its place. A checkpoint may be for a newer replica to go on with.
        if isinstance(error, CheckpointError) or (isinstance(error, StoreError) and error.__cause__):
            _log.error("%s", error)
            detail = "the database cannot be used just now; the server's log says why"
            return problem(503, detail, {"retry-after": "1"})
        return problem(422, str(error))
