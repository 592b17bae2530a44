"""Signing a browser in, with a token or a single-use link, and out again."""

from typing import Annotated

from fastapi import APIRouter, Body, Depends, HTTPException, Request, Response

from edgesleep.server import access
from edgesleep.server.access import COOKIE, PAGE, Store
from edgesleep.store import sign_ins, tokens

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
    with database.write() as connection:
        if token := sign_ins.redeem(connection, code):
            _remember(request, response, token)
        elif tokens.owner(connection, request.cookies.get(COOKIE, "")) is None:  # else it was scanned twice
            raise HTTPException(410, _SPENT)


@router.delete("", status_code=204)
def sign_out(response: Response) -> None:
    response.delete_cookie(COOKIE, path=PAGE)


def _remember(request: Request, response: Response, token: str) -> None:
    secure = request.headers.get("origin", "").startswith("https:")  # true behind a TLS proxy too
    response.set_cookie(
        COOKIE, token, _SIGNED_IN_S, path=PAGE, secure=secure, httponly=True, samesite="strict"
    )
