"""Starting, feeding and finishing an uploaded night, with no state kept between requests.

Scoring holds no lock. Its result is committed with the night's row locked, and only if the night is still as
it was read; the loser of a race reads it again, and then usually finds that its request is a repeat.
"""

import logging
import threading
import time
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import HTTPException

from edgesleep.errors import CheckpointError, EdgesleepError, ModelError, SampleError, StoreError
from edgesleep.samples import Chunk
from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.server import bodies
from edgesleep.settings import Api
from edgesleep.store import epochs, nights, sleepers, trends, uploads, writer
from edgesleep.store.database import Database
from edgesleep.store.uploads import ConflictError, Receipt, Upload

Json = dict[str, Any]

_log = logging.getLogger(__name__)
_CHECKPOINT_BYTES = 4 * 2**20  # samples whose stamps barely advance would pile up in it without end


def start(database: Database, sleeper: int, new: bodies.NewNight, limits: Api) -> Json:
    wall = new.start and new.start.astimezone(ZoneInfo(new.time_zone))
    options: Json = {"start": wall, "lights_off_s": new.lights_off_s, "prior": new.prior}
    with database.read() as connection:
        profile = writer.tonight_profile(connection, sleeper, None)
    monitor = TracingMonitor(new.model, profile=profile, worn_on=new.worn_on, **options)
    checkpoint = epochs.pack(monitor.save())
    with database.write() as connection:
        if not sleepers.lock(connection, sleeper):
            raise HTTPException(401, "this user has been deleted", {"www-authenticate": "Bearer"})
        if new.key and (known := uploads.find(connection, sleeper, new.key)):
            return describe(connection, load(connection, sleeper, known))
        if uploads.open_count(connection, sleeper) >= limits.open_nights:
            detail = f"at most {limits.open_nights} nights may be unfinished: finish or delete one"
            raise ConflictError("too_many_open_nights", detail)
        options["bedtime_s"] = new.lights_off_s if "lights_off_s" in new.model_fields_set else None
        options["rising_s"] = new.rising_s
        night = writer.begin(
            connection, sleeper, name=new.name, source=uploads.SOURCE, zone=new.time_zone, **options
        )
        uploads.begin(connection, night, new.key)
        return describe(connection, Upload(writer.append(connection, night, [], checkpoint), False, 1, None))


def push(database: Database, sleeper: int, night_id: int, sequence: int, chunks: Sequence[Chunk]) -> Json:
    digest = bodies.digest(chunks)
    while True:
        with database.read() as connection:
            upload = load(connection, sleeper, night_id)
            night, expected = upload.night, _next_sequence(upload)
            if sequence < expected and (receipt := uploads.receipt(connection, night, sequence)):
                if receipt.digest != digest:
                    raise ConflictError("sequence_used", f"batch {sequence} held other samples", expected)
                count = receipt.states_after - receipt.states_before
                return _answer(receipt, epochs.read(connection, night, receipt.states_before, count))
        _refuse_unless_next(upload, sequence, expected)
        monitor = _monitor(upload)
        monitor.push(*chunks)
        entries, checkpoint = monitor.entries(), epochs.pack(monitor.save())
        if len(checkpoint) > _CHECKPOINT_BYTES:
            raise HTTPException(413, "too many samples wait in one epoch: do the stamps advance, in seconds?")
        tally = {"dropped": monitor.dropped, "converted": monitor.converted}
        receipt = Receipt(sequence, digest, night.state_count, night.state_count + len(entries), tally)
        with database.write() as connection:
            if _lock_unchanged(connection, upload):
                writer.append(connection, night, entries, checkpoint)
                uploads.record(connection, night, receipt)
                return _answer(receipt, entries)


def finish(database: Database, sleeper: int, night_id: int) -> Json:
    while True:
        with database.read() as connection:
            upload = load(connection, sleeper, night_id)
            last = _next_sequence(upload) - 1
            if upload.night.finished:
                receipt = uploads.receipt(connection, upload.night, last)
                entries = epochs.read(connection, upload.night, receipt.states_after if receipt else 0)
                night = describe(connection, upload)
                return _with_signs(entries) | {"cursor": upload.night.state_count, "night": night}
        _close(database, upload, abandoned=False)


def finish_abandoned(database: Database, hours: float, stopping: threading.Event) -> int:
    """Returns how many. Any number of replicas may do this at once."""
    since, count = time.time() - hours * 3600, 0
    with database.read() as connection:
        idle = uploads.idle(connection, since)
    for sleeper, night_id in idle:
        if stopping.is_set():
            break
        with database.read() as connection:
            upload = uploads.get(connection, sleeper, night_id)
        if upload and not upload.night.finished and upload.night.updated < since:
            try:
                count += _close(database, upload, abandoned=True)
            except StoreError:
                raise
            except EdgesleepError as error:  # one night's trouble must not keep all later ones open
                _log.error("cannot finish night %d: %s", night_id, error)
    return count


def load(connection: sa.Connection, sleeper: int, night_id: int) -> Upload:
    if (upload := uploads.get(connection, sleeper, night_id)) is None:
        raise HTTPException(404, "there is no such night")
    return upload


def describe(connection: sa.Connection, upload: Upload) -> Json:
    return describe_page(connection, [upload])[0]


def describe_page(connection: sa.Connection, page: Sequence[Upload]) -> list[Json]:
    described = trends.describe(connection, [upload.night for upload in page])
    return [
        night | {"next_sequence": upload.next_sequence, "abandoned": upload.abandoned}
        for night, upload in zip(described, page, strict=True)
    ]


def shown(entries: Sequence[Entry]) -> list[Json]:
    return [entry.state.to_dict() for entry in entries]


def _close(database: Database, upload: Upload, *, abandoned: bool) -> bool:
    """False if the night changed meanwhile."""
    monitor = _monitor(upload)
    try:
        monitor.finish()
    except SampleError as error:
        if not abandoned:  # an abandoned one ends with the states that it has: nobody is left to mend it
            advice = "The night is still open: send denser samples, or delete it"
            raise SampleError(f"this night cannot be scored: {error} {advice}") from error
    with database.write() as connection:
        if not _lock_unchanged(connection, upload):
            return False
        night = writer.finish(connection, upload.night, monitor.entries(), monitor, strict=True)
        if abandoned:
            uploads.set_abandoned(connection, night)
    return True


def _next_sequence(upload: Upload) -> int:
    if upload.next_sequence is None:
        raise ConflictError("not_uploaded", "this night was not started through the API")
    return upload.next_sequence


def _refuse_unless_next(upload: Upload, sequence: int, expected: int) -> None:
    if upload.abandoned:
        detail = "this night was finished after a long silence: start a new one for the remaining samples"
        raise ConflictError("night_abandoned", detail)
    if upload.night.finished:
        raise ConflictError("night_finished", "this night is finished")
    if sequence != expected:
        raise ConflictError("sequence_skipped", f"expected batch {expected}, not {sequence}", expected)


def _monitor(upload: Upload) -> TracingMonitor:
    try:
        return TracingMonitor.restore(epochs.unpack(upload.night, upload.checkpoint or b""))
    except ModelError as error:  # no fault of the request: a newer replica may have the model or its features
        raise CheckpointError(f"night {upload.night.id} cannot go on here: {error}") from error


def _lock_unchanged(connection: sa.Connection, upload: Upload) -> bool:
    """Every batch changes the row, if only its ``updated``."""
    return nights.get(connection, upload.night.sleeper_id, upload.night.id, lock=True) == upload.night


def _answer(receipt: Receipt, entries: Sequence[Entry]) -> Json:
    head = {"sequence": receipt.sequence, "cursor": receipt.states_after}
    return head | _with_signs(entries) | receipt.tally


def _with_signs(entries: Sequence[Entry]) -> Json:
    signs = [{name: getattr(entry, name) for name in epochs.SIGN_COLUMNS} for entry in entries]
    return {"states": shown(entries), "signs": signs}
