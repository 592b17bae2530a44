"""The routes behind the page. They are not a public API, and change with it."""

import zlib
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import APIRouter, Body, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse

from edgesleep.report import hypnogram
from edgesleep.server import access, night_views, page_controls
from edgesleep.server.access import PAGE, Store, own_night
from edgesleep.server.bodies import NightChanges
from edgesleep.server.night_views import is_live
from edgesleep.server.page_controls import Sleeper, bedside_status
from edgesleep.server.uploading import Json
from edgesleep.store import epochs, learning, nights, preferences, requests, reviews, trends
from edgesleep.store.nights import StoredNight
from edgesleep.store.schema import LARGEST_ID

router = APIRouter(prefix=PAGE, include_in_schema=False)
router.include_router(page_controls.router)

_Cursor = Annotated[int, Query(ge=0, le=LARGEST_ID)]
_Epoch = Annotated[int, Body(ge=0, le=LARGEST_ID)]

_NIGHTS_A_PAGE = 14


@router.get("/now")
def now(request: Request, database: Store, sleeper: Sleeper) -> Json:
    """``recent`` changes when the history does."""
    with database.read() as connection:
        status, chosen = bedside_status(connection, sleeper), preferences.get(connection, sleeper)
        waiting = requests.pending(connection, sleeper)
        recent = nights.history(connection, sleeper, limit=2 * _NIGHTS_A_PAGE)
        unfinished = nights.history(connection, sleeper, limit=1, finished=False)
    not_naps = (night for night in recent if not night.is_nap)
    latest = next(iter([*filter(is_live, unfinished), *not_naps, *recent]), None)
    return {
        "status": status,
        "preferences": asdict(chosen),
        "requests": [one.kind for one in waiting],
        "night": latest and latest.id,
        "recent": [[night.id, night.finished, _edition(night)] for night in recent],
        "signed_in": request.app.state.cookie in request.cookies,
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
            "nights": _describe(connection, *shown),
            "older": f"dated={shown[-1].dated}&before={shown[-1].id}" if len(found) > len(shown) else None,
        }


@router.get("/trends")
def read_trends(
    database: Store, sleeper: Sleeper, weeks: Annotated[int, Query(ge=1, le=trends.MOST_WEEKS)] = 4
) -> Response:
    with database.read() as connection:
        return JSONResponse(trends.of_weeks(connection, sleeper, weeks))


@router.get("/nights/{night_id}")
def night_states(database: Store, sleeper: Sleeper, night_id: int, after: _Cursor = 0) -> Response:
    """``hindsight`` is None if there is no new state."""
    with database.read() as connection:
        night = own_night(connection, sleeper, night_id)
        entries = epochs.read(connection, night, after=after)
        whole = epochs.read(connection, night) if after and entries else entries
        found = reviews.whole(connection, night, whole) if whole else None
        if found and not night.finished:  # spares a second review
            night = reviews.with_review(night, found)
        (described,) = _describe(connection, night)
        reply = {
            "night": described,
            "usual": described["usual"],
            "marks": [asdict(mark) for mark in reviews.marks(connection, night)],
            "cursor": after + len(entries),
            "layout": hypnogram.as_json(entry.state for entry in whole) if whole else None,  # None: as it was
            "hindsight": found and night_views.hindsight(connection, night, found, whole),
            "states": [
                {name: getattr(entry.state, name) for name in ("epoch", "state", "stage", "final")}
                | {"counts": entry.counts and round(entry.counts, 1), "bpm": entry.bpm and round(entry.bpm)}
                for entry in entries
            ],
        }
    return JSONResponse(reply)


@router.get("/nights/{night_id}/export/{kind}")
def export_night(database: Store, sleeper: Sleeper, night_id: int, kind: night_views.FileKind) -> Response:
    return night_views.download(database, sleeper, night_id, kind)


@router.patch("/nights/{night_id}")
def edit_night(database: Store, sleeper: Sleeper, night_id: int, changes: NightChanges) -> Json:
    with database.write() as connection:
        night = own_night(connection, sleeper, night_id, lock=True)
        return _describe(connection, night_views.edit(connection, night, changes))[0]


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


def _edition(night: StoredNight) -> int:
    """A number that changes when the night is corrected or moved."""
    shown = (night.start, night.bedtime_s, night.rising_s, night.nap, night.note, night.summary)
    return zlib.crc32(repr(shown).encode())


def _evening(night: StoredNight, nap: bool) -> str:
    """A night that begins before noon belongs to the day before, and a nap to its own."""
    began = datetime.fromtimestamp(night.dated, ZoneInfo(night.zone))
    return (began - timedelta(hours=0 if nap else 12)).date().isoformat()


def _describe(connection: sa.Connection, *page: StoredNight) -> list[Json]:
    return [
        described | {"evening": _evening(night, described["nap"]), "live": is_live(night)}
        for night, described in zip(page, trends.describe(connection, page), strict=True)
    ]
