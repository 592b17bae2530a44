"""The replies that are sent bit by bit. Neither holds a transaction while it waits for its reader."""

import json
import threading
import time
from collections.abc import AsyncIterator, Iterator

import anyio
from pydantic_core import to_json

from edgesleep.errors import StoreError
from edgesleep.server import uploading
from edgesleep.store import epochs, export, nights, tokens, trends, uploads
from edgesleep.store.database import Database

_POLL_S = 1.0
_KEEP_ALIVE_S = 15.0
_STATES_A_POLL = 500
_EXPORT_FORMAT = 1


async def events(
    database: Database, token: str, night_id: int, cursor: int, stopping: threading.Event
) -> AsyncIterator[str]:
    """Follows the store, so it does not matter which replica takes the batches."""
    yield "retry: 2000\n\n"
    quiet_since = time.monotonic()
    while not stopping.is_set():
        try:
            states, ending = await anyio.to_thread.run_sync(_poll, database, token, night_id, cursor)
        except StoreError:
            return  # with no `end`, so the client resumes
        if states:
            numbered = enumerate(states, cursor + 1)
            yield "".join(f"id: {number}\ndata: {json.dumps(state)}\n\n" for number, state in numbered)
            cursor, quiet_since = cursor + len(states), time.monotonic()
        if ending:
            yield f"event: end\ndata: {json.dumps({'reason': ending})}\n\n"
            return
        if time.monotonic() - quiet_since >= _KEEP_ALIVE_S:
            yield ": keep-alive\n\n"
            quiet_since = time.monotonic()
        if len(states) < _STATES_A_POLL:
            await anyio.sleep(_POLL_S)


def _poll(database: Database, token: str, night_id: int, cursor: int) -> tuple[list[uploading.Json], str]:
    with database.read() as connection:
        if (sleeper := tokens.owner(connection, token)) is None:
            return [], "revoked"
        if (night := nights.get(connection, sleeper, night_id)) is None:
            return [], "deleted"
        entries = epochs.read(connection, night, cursor, _STATES_A_POLL) if night.state_count > cursor else []
    done = night.finished and cursor + len(entries) >= night.state_count
    return uploading.shown(entries), "finished" if done else ""


def user_export(database: Database, sleeper: int) -> Iterator[bytes]:
    """The first part is read at once, so that a failure can still be answered as one."""
    with database.read() as connection:
        head = {"format": _EXPORT_FORMAT, **export.of_sleeper(connection, sleeper)}
        head["trends"] = trends.of_weeks(connection, sleeper, trends.MOST_WEEKS)
        night_ids = [night.id for night in nights.history(connection, sleeper)]

    def parts() -> Iterator[bytes]:
        yield to_json(head)[:-1] + b',"nights":['
        comma = b""
        for night_id in night_ids:
            with database.read() as connection:
                if (upload := uploads.get(connection, sleeper, night_id)) is None:
                    continue
                night = {"night": uploading.describe(connection, upload)}
                night |= export.of_night(connection, upload.night)
            yield comma + to_json(night, inf_nan_mode="null")
            comma = b","
        yield b"]}\n"

    return parts()
