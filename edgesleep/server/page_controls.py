"""The page's routes for what is not a night: preferences, the bedside service and what has been learnt."""

import time
from dataclasses import asdict
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Body, Depends, HTTPException

from edgesleep.server import access
from edgesleep.server.access import Store
from edgesleep.server.bodies import PreferenceChanges
from edgesleep.server.uploading import Json
from edgesleep.store import learning, preferences, requests, sleepers

router = APIRouter()

Sleeper = Annotated[int, Depends(access.page_sleeper)]

STALE_S = 120  # four epochs without a word from `live`


def bedside_status(connection: sa.Connection, sleeper: int) -> Json | None:
    status = sleepers.status(connection, sleeper)
    return status and status | {"stale": time.time() - status["updated"] > STALE_S}


@router.post("/bedside/{kind}", status_code=204)
def ask_bedside(database: Store, sleeper: Sleeper, kind: requests.Kind) -> None:
    with database.write() as connection:
        status = bedside_status(connection, sleeper)
        if not status or status["stale"]:
            raise HTTPException(409, "the bedside service is not running: start edgesleep live")
        requests.add(connection, sleeper, kind)


@router.get("/preferences")
def read_preferences(database: Store, sleeper: Sleeper) -> Json:
    with database.read() as connection:
        return asdict(preferences.get(connection, sleeper))


@router.patch("/preferences")
def change_preferences(database: Store, sleeper: Sleeper, given: PreferenceChanges) -> Json:
    changes = given.model_dump(exclude_unset=True)
    if given.alarm:
        changes["alarm"] = preferences.Alarm(**given.alarm.model_dump())
    with database.write() as connection:
        return asdict(preferences.change(connection, sleeper, **changes))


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
