"""The routes behind the page. They are not a public API, and change with it."""

import time
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import APIRouter, Body, Depends, HTTPException, Query, Request, Response

from edgesleep.report import hypnogram
from edgesleep.server import access
from edgesleep.server.access import PAGE, Store, own_night
from edgesleep.server.uploading import Json
from edgesleep.store import epochs, learning, nights, sleepers
from edgesleep.store.nights import StoredNight
from edgesleep.store.schema import LARGEST_ID

router = APIRouter(prefix=PAGE, include_in_schema=False)

Sleeper = Annotated[int, Depends(access.page_sleeper)]
_Cursor = Annotated[int, Query(ge=0, le=LARGEST_ID)]
_Epoch = Annotated[int, Body(ge=0, le=LARGEST_ID)]

_NIGHTS_A_PAGE = 14
_STALE_S = 120  # four epochs without a word from `live`
_SIGNED_IN_S = 365 * 86400
_TRENDS = ("total_sleep_min", "onset_latency_min", "efficiency_percent", "wake_after_onset_min", "awakenings")


@router.post("/session", status_code=204, dependencies=[Depends(access.bearer_sleeper)])
def sign_in(request: Request, response: Response) -> None:
    secure = request.headers.get("origin", "").startswith("https:")  # true behind a TLS proxy too
    token = access.bearer_token(request)
    response.set_cookie(
        access.COOKIE, token, _SIGNED_IN_S, path=PAGE, secure=secure, httponly=True, samesite="strict"
    )


@router.delete("/session", status_code=204)
def sign_out(response: Response) -> None:
    response.delete_cookie(access.COOKIE, path=PAGE)


@router.get("/now")
def now(request: Request, database: Store, sleeper: Sleeper) -> Json:
    """``recent`` changes when the history does."""
    with database.read() as connection:
        status = sleepers.status(connection, sleeper)
        recent = nights.history(connection, sleeper, limit=2 * _NIGHTS_A_PAGE)
        unfinished = nights.history(connection, sleeper, limit=1, finished=False)
    latest = next(iter([*filter(is_live, unfinished), *recent]), None)
    return {
        "status": status and status | {"stale": time.time() - status["updated"] > _STALE_S},
        "night": latest and latest.id,
        "recent": [[night.id, night.finished] for night in recent],
        "signed_in": access.COOKIE in request.cookies,
    }


@router.get("/nights")
def history(
    database: Store,
    sleeper: Sleeper,
    dated: Annotated[float | None, Query(allow_inf_nan=False)] = None,
    before: _Cursor = 0,
) -> Json:
    """``older`` is the query for the next page."""
    with database.read() as connection:
        cursor = None if dated is None else (dated, before)
        found = nights.history(connection, sleeper, limit=_NIGHTS_A_PAGE + 1, before=cursor)
        shown = found[:_NIGHTS_A_PAGE]
        return {
            "nights": [_describe(connection, night) for night in shown],
            "older": f"dated={shown[-1].dated}&before={shown[-1].id}" if len(found) > len(shown) else None,
        }


@router.get("/trends")
def trends(database: Store, sleeper: Sleeper, weeks: Annotated[int, Query(ge=1, le=520)] = 4) -> Json:
    """The finished nights of the weeks that end with the newest of them, oldest first."""
    with database.read() as connection:
        newest = nights.history(connection, sleeper, limit=1, finished=True)
        since = newest[0].dated - (weeks * 7 - 0.5) * 86400 if newest else 0
        found = nights.history(connection, sleeper, since=since, finished=True)
    return {
        "nights": [
            {"evening": _evening(night), **{name: night.summary[name] for name in _TRENDS}}
            for night in reversed(found)
            if night.summary
        ]
    }


@router.get("/nights/{night_id}")
def night_states(database: Store, sleeper: Sleeper, night_id: int, after: _Cursor = 0) -> Json:
    with database.read() as connection:
        night = own_night(connection, sleeper, night_id)
        entries = epochs.read(connection, night, after=after)
        whole = epochs.read(connection, night) if after and entries else entries
        return {
            "night": _describe(connection, night),
            "marks": [asdict(mark) for mark in learning.marks(connection, night)],
            "cursor": after + len(entries),
            "layout": hypnogram.as_json(entry.state for entry in whole) if whole else None,  # None: as it was
            "states": [
                {name: getattr(entry.state, name) for name in ("epoch", "state", "stage", "final")}
                | {"counts": entry.counts and round(entry.counts, 1), "bpm": entry.bpm and round(entry.bpm)}
                for entry in entries
            ],
        }


@router.delete("/nights/{night_id}", status_code=204)
def delete_night(request: Request, database: Store, sleeper: Sleeper, night_id: int) -> None:
    models = access.ready_to_learn(request)
    with database.write() as connection:
        night = own_night(connection, sleeper, night_id, lock=True)
        if is_live(night):
            raise HTTPException(409, "this night is still being recorded")
        learning.delete_night(connection, night, models=models)


@router.post("/nights/{night_id}/marks", status_code=204)
def add_mark(
    request: Request,
    database: Store,
    sleeper: Sleeper,
    night_id: int,
    first_epoch: _Epoch,
    last_epoch: _Epoch,
    awake: Annotated[bool, Body()],
) -> None:
    models = access.ready_to_learn(request)
    with database.write() as connection:
        night = own_night(connection, sleeper, night_id, lock=True)
        learning.add_mark(connection, night, first_epoch, last_epoch, awake, models=models)


@router.delete("/nights/{night_id}/marks/{mark_id}", status_code=204)
def remove_mark(request: Request, database: Store, sleeper: Sleeper, night_id: int, mark_id: int) -> None:
    models = access.ready_to_learn(request)
    with database.write() as connection:
        night = own_night(connection, sleeper, night_id, lock=True)
        learning.remove_mark(connection, night, mark_id, models=models)


@router.get("/learning")
def learnt(database: Store, sleeper: Sleeper) -> Json:
    with database.read() as connection:
        return learning.describe(connection, sleeper)


@router.put("/learning/sensitivity", status_code=204)
def set_sensitivity(database: Store, sleeper: Sleeper, value: Annotated[float, Body(embed=True)]) -> None:
    with database.write() as connection:
        learning.change_profile(connection, sleeper, sensitivity=value)


@router.put("/learning/baselines", status_code=204)
def set_baselines(database: Store, sleeper: Sleeper, on: Annotated[bool, Body(embed=True)]) -> None:
    with database.write() as connection:
        learning.change_profile(connection, sleeper, use_baselines=on)


@router.delete("/learning", status_code=204)
def reset(database: Store, sleeper: Sleeper) -> None:
    with database.write() as connection:
        learning.reset(connection, sleeper)


def is_live(night: StoredNight) -> bool:
    return not night.finished and time.time() - night.updated <= _STALE_S


def _evening(night: StoredNight) -> str:
    """A night that begins before noon belongs to the day before."""
    began = datetime.fromtimestamp(night.dated, ZoneInfo(night.zone))
    return (began - timedelta(hours=12)).date().isoformat()


def _describe(connection: sa.Connection, night: StoredNight) -> Json:
    described = night.to_dict(epochs.summary(connection, night))
    return described | {"evening": _evening(night), "live": is_live(night)}
