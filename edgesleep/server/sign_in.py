"""Signing a browser in, with a token, a single-use link or the key that `serve` printed, and out again."""

from typing import Annotated

from fastapi import APIRouter, Body, Depends, HTTPException, Request, Response

from edgesleep.server import access
from edgesleep.server.access import PAGE, Store
from edgesleep.store import sign_ins, sleepers, tokens

router = APIRouter(prefix=f"{PAGE}/session", include_in_schema=False)

_SIGNED_IN_S = 365 * 86400
_SPENT = "this sign-in link has expired or was used already; `edgesleep tokens link` makes another"


@router.post("", status_code=204, dependencies=[Depends(access.bearer_sleeper)])
def sign_in(request: Request, response: Response) -> None:
    _remember(request, response, access.bearer_token(request))


@router.post("/link", status_code=204)
def sign_in_by_link(
    request: Request, response: Response, database: Store, code: Annotated[str, Body(embed=True)]
) -> None:
    is_key, name = access.is_local_key(request, code), request.app.state.settings.sleeper
    with database.read() as connection:  # a wrong code must not get to hold up the writers
        signed_in = tokens.owner(connection, access.cookie_token(request))
        if is_key and signed_in is not None and signed_in == sleepers.find(connection, name):
            return
        valid = is_key or sign_ins.owner(connection, code) is not None
    token = None
    if valid:
        with database.write() as connection:
            if is_key:
                token = tokens.create(connection, sleepers.ensure(connection, name))[1]
            else:
                token = sign_ins.redeem(connection, code)
    if token:
        _remember(request, response, token)
        return
    access.count_failure(request)
    if signed_in is None:  # else it was scanned twice, or is the key of an earlier run
        raise HTTPException(410, _SPENT)


@router.delete("", status_code=204)
def sign_out(request: Request, response: Response) -> None:
    response.delete_cookie(request.app.state.cookie, path=PAGE)


def _remember(request: Request, response: Response, token: str) -> None:
    secure = request.headers.get("origin", "").startswith("https:")  # true behind a TLS proxy too
    response.set_cookie(
        request.app.state.cookie,
        token,
        _SIGNED_IN_S,
        path=PAGE,
        secure=secure,
        httponly=True,
        samesite="strict",
    )
