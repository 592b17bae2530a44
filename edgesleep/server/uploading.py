"""Starting, feeding and finishing an uploaded night. The database holds all of it, so any replica can go on.

Scoring holds no lock. Its result is committed with the night's row locked, and only if the night is still as
it was read; the loser of a race reads it again, and then usually finds that its request is a repeat.
"""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import HTTPException

from edgesleep.errors import CheckpointError, EdgesleepError, ModelError, SampleError, StoreError
from edgesleep.scoring.tracing import Entry
from edgesleep.server import bodies, losses
from edgesleep.server.waiting import WaitingMonitor
from edgesleep.server.warm import Position, WarmMonitors
from edgesleep.settings import Api
from edgesleep.store import epochs, held, nights, sleepers, trends, unsaved, uploads, writer
from edgesleep.store.database import Database
from edgesleep.store.nights import StoredNight
from edgesleep.store.uploads import ConflictError, Receipt, Upload

Json = dict[str, Any]

_log = logging.getLogger(__name__)
_CHECKPOINT_BYTES = 4 * 2**20  # samples whose stamps barely advance would pile up in it without end
_HELD_BATCHES = 8  # by default 2,000,000 samples, which is 11 h of acceleration at 50 Hz, or 64 MB
# These bound what a replica must push again when it restores a night.
_SAVE_EVERY = 10  # batches
_UNSAVED_SAMPLES, _UNSAVED_STATES = 2000, 8  # in each


def start(database: Database, sleeper: int, new: bodies.NewNight, limits: Api) -> Json:
    wall = new.start and new.start.astimezone(ZoneInfo(new.time_zone))
    options: Json = {"start": wall, "lights_off_s": new.lights_off_s, "prior": new.prior}
    with database.read() as connection:
        profile = writer.tonight_profile(connection, sleeper, None)
    monitor = WaitingMonitor(new.model, signals=new.signals, profile=profile, worn_on=new.worn_on, **options)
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


def push(
    database: Database, warm: WarmMonitors, sleeper: int, night_id: int, sent: bodies.Sent, limits: Api
) -> Json:
    sequence = sent.sequence
    if guess := warm.take(sleeper, night_id, sequence):
        with suppress(SampleError, ConflictError, HTTPException):  # only the stored night may refuse a batch
            save = (night_id + sequence) % _SAVE_EVERY == 0  # nights that began together take turns
            if answer := _score(database, warm, guess, sent, limits, save=save):
                return answer
    while True:
        with database.read() as connection:
            upload = load(connection, sleeper, night_id)
            night, expected = upload.night, _next_sequence(upload)
            as_sent = sent.timed(night.start, limits)
            if sequence < expected and (receipt := uploads.receipt(connection, night, sequence)):
                digests = map(bodies.digest, ([bodies.oldest_first(chunk) for chunk in as_sent], as_sent))
                if receipt.digest not in digests:  # earlier releases did not sort
                    raise ConflictError("sequence_used", f"batch {sequence} held other samples", expected)
                count = receipt.states_after - receipt.states_before
                return _answer(receipt, epochs.read(connection, night, receipt.states_before, count))
        _refuse_unless_next(upload, sequence, expected)
        # Saving now spares a night that goes from replica to replica the pushing of its batches twice.
        stored = Position(night, sequence, _monitor(database, upload), len(upload.checkpoint or b""))
        if answer := _score(database, warm, stored, sent, limits, save=True):
            return answer


def _score(
    database: Database, warm: WarmMonitors, at: Position, sent: bodies.Sent, limits: Api, *, save: bool
) -> Json | None:
    """None if the night is no longer ``at`` this position. Unless ``save``, the checkpoint may lag."""
    night, monitor = at.night, at.monitor
    chunks = [bodies.oldest_first(chunk) for chunk in sent.timed(night.start, limits)]
    dropped, was_held = monitor.dropped, monitor.held
    monitor.push(*chunks)
    entries, moves = monitor.entries(), monitor.set_aside()
    if monitor.held > max(was_held, _HELD_BATCHES * limits.batch_samples):
        raise _too_much_held(monitor, limits)
    small = sum(map(len, chunks)) <= _UNSAVED_SAMPLES and len(entries) <= _UNSAVED_STATES
    checkpoint = None
    if save or not small or was_held or monitor.held:  # held samples move together with a checkpoint
        checkpoint = epochs.pack(monitor.save())
        if len(checkpoint) > _CHECKPOINT_BYTES:
            raise HTTPException(413, "too many samples wait in one epoch: do the stamps advance, in seconds?")
    tally = {
        "dropped": monitor.dropped,
        "converted": monitor.converted,
        "warnings": losses.warnings(chunks, dropped, monitor.dropped),
        "waiting_for": monitor.waiting_for,
    }
    count = night.state_count
    receipt = Receipt(sent.sequence, bodies.digest(chunks), count, count + len(entries), tally)
    with database.write() as connection:
        try:
            if checkpoint is None:
                night = writer.add_states(connection, night, entries, untouched=True)
                unsaved.add(connection, night.id, sent.sequence, chunks)
            else:
                night = writer.append(connection, night, entries, checkpoint, untouched=True)
                unsaved.delete(connection, night.id)
                moves.commit(connection, night.id)
        except writer.NightChangedError:
            return None
        uploads.record(connection, night, receipt)
    warm.keep(
        Position(night, sent.sequence + 1, monitor, len(checkpoint) if checkpoint else at.checkpoint_bytes)
    )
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
    monitor = _monitor(database, upload)
    try:
        monitor.finish()
    except SampleError as error:
        if not abandoned:  # an abandoned one ends with the states that it has: nobody is left to mend it
            advice = "The night is still open: send denser samples, or delete it"
            raise SampleError(f"this night cannot be scored: {error} {advice}") from error
    with database.write() as connection:
        if not _lock_unchanged(connection, upload.night):
            return False
        night = writer.finish(connection, upload.night, monitor.entries(), monitor, strict=True)
        held.delete(connection, night.id)
        unsaved.delete(connection, night.id)
        if abandoned:
            uploads.set_abandoned(connection, night)
    return True


def _next_sequence(upload: Upload) -> int:
    if upload.next_sequence is None:
        raise ConflictError("not_uploaded", "this night was not started through the API")
    return upload.next_sequence


def _refuse_unless_next(upload: Upload, sequence: int, expected: int) -> None:
    cure = (
        "and its states are final, so this batch was not used. For later samples, start a new night with the "
        "same start. To have earlier ones scored, send all samples to a new night, and delete this one"
    )
    if upload.abandoned:
        raise ConflictError("night_abandoned", f"this night was finished after a long silence, {cure}")
    if upload.night.finished:
        raise ConflictError("night_finished", f"this night is finished, {cure}")
    if sequence != expected:
        raise ConflictError("sequence_skipped", f"expected batch {expected}, not {sequence}", expected)


def _too_much_held(monitor: WaitingMonitor, limits: Api) -> ConflictError:
    detail = (
        f"a night holds at most {_HELD_BATCHES * limits.batch_samples} samples while it waits, so this batch "
        f"was not used. Send {' and '.join(monitor.waiting_for)} under its number, and then these samples. "
        "For a stretch in which a signal has no samples, send it with null values"
    )
    return ConflictError("too_much_held", detail)


def _monitor(database: Database, upload: Upload) -> WaitingMonitor:
    with database.read() as connection:
        batches = unsaved.read(connection, upload.night.id)
    try:
        monitor = WaitingMonitor.restore(epochs.unpack(upload.night, upload.checkpoint or b""))
        for chunks in batches:
            monitor.push(*chunks)
    except (ModelError, SampleError) as error:  # no fault of the request: a newer replica may manage
        raise CheckpointError(f"night {upload.night.id} cannot go on here: {error}") from error
    monitor.entries()  # these are stored already
    monitor.read_from(database, upload.night.id)
    return monitor


def _lock_unchanged(connection: sa.Connection, night: StoredNight) -> bool:
    """Every batch changes the row, if only its ``updated``."""
    return nights.get(connection, night.sleeper_id, night.id, lock=True) == night


def _answer(receipt: Receipt, entries: Sequence[Entry]) -> Json:
    head = {"sequence": receipt.sequence, "cursor": receipt.states_after}
    return head | _with_signs(entries) | {"warnings": [], "waiting_for": []} | receipt.tally


def _with_signs(entries: Sequence[Entry]) -> Json:
    signs = [{name: getattr(entry, name) for name in epochs.SIGN_COLUMNS} for entry in entries]
    return {"states": shown(entries), "signs": signs}
