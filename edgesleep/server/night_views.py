"""What the page and the API both show of one night."""

import time
from itertools import groupby
from typing import Literal

import sqlalchemy as sa
from fastapi import HTTPException, Response

from edgesleep.report import chart, html
from edgesleep.scoring import timeline
from edgesleep.scoring.hindsight import Night
from edgesleep.scoring.staging import with_stages
from edgesleep.scoring.timeline import Timeline
from edgesleep.scoring.tracing import Entry
from edgesleep.server.access import own_night
from edgesleep.server.bodies import NightChanges
from edgesleep.server.page_controls import STALE_S
from edgesleep.server.uploading import Json
from edgesleep.store import epochs, export, preferences, reviews
from edgesleep.store.database import Database
from edgesleep.store.nights import StoredNight

FileKind = Literal["csv", "json", "edf", "html"]
MEDIA_TYPES = {
    "csv": "text/csv",
    "json": "application/json",
    "edf": "application/octet-stream",
    "html": "text/html",
}


def is_live(night: StoredNight) -> bool:
    return not night.finished and time.time() - night.updated <= STALE_S


def edit(connection: sa.Connection, night: StoredNight, changes: NightChanges) -> StoredNight:
    given = changes.given()
    if "zone" in given:  # first, since a time of day that comes with it is in the new zone
        night = reviews.edit(connection, night, zone=given.pop("zone"))
    return reviews.edit(connection, night, **given)


def download(database: Database, sleeper: int, night_id: int, kind: FileKind) -> Response:
    with database.read() as connection:
        contents = export.load(connection, own_night(connection, sleeper, night_id))
    try:
        file = _report(contents) if kind == "html" else export.FORMATS[kind](contents)
    except ModuleNotFoundError as error:
        raise HTTPException(409, f"this export needs {error.name}, which the server does not have") from None
    saved_as = {"content-disposition": f'attachment; filename="night-{night_id}.{kind}"'}
    return Response(file, headers=saved_as, media_type=MEDIA_TYPES[kind])


def hindsight(connection: sa.Connection, night: StoredNight, found: Night, entries: list[Entry]) -> Json:
    """``runs`` go from bedtime to rising, but a table's stretch, in ``not_worn``, may lie outside them."""
    line = Timeline.of(entries, reviews.marks(connection, night))
    staged = False
    if preferences.get(connection, night.sleeper_id).stages:
        found = with_stages(found, epochs.features(connection, night), night.prior)
        staged = any(state.stage for state in found.states)
    runs = [list(run) for _, run in groupby(found.states, lambda state: (state.state, state.stage))]
    return {
        "runs": [[run[0].epoch, run[-1].epoch, run[0].state, run[0].stage] for run in runs],
        "not_worn": [[line.origin + at for at in run] for run in timeline.runs(line.names == "not_worn")],
        "out_of_bed": found._trips,
        "staged": staged,
        "stage_min": found.summary.stage_min if staged else None,
    }


def _report(contents: export.WholeNight) -> bytes:
    night = contents.night
    return html.render(chart.lay_out(night.name, contents.entries, contents.reviewed, night.note))
