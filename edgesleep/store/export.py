"""A stored night as CSV, JSON or EDF+ annotations (see docs/nights.md), and all that is held on a sleeper."""

import csv
import io
import json
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from itertools import groupby
from typing import Any

import sqlalchemy as sa

from edgesleep.personal.regularity import midpoint_s
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.scoring.hindsight import Night
from edgesleep.scoring.staging import with_stages
from edgesleep.scoring.tracing import Entry
from edgesleep.states import State
from edgesleep.store import epochs, held, preferences, reviews, schema, unsaved, uploads
from edgesleep.store.nights import StoredNight
from edgesleep.summary import Summary

_JSON_FORMAT = 1
_OF_MARK = ("first_epoch", "last_epoch", "awake")
_OF_NIGHT = ("bedtime_s", "rising_s", "bedtime", "rising", "midpoint", "nap", "note")
_COLUMNS = (
    *("epoch", "time", "start", "state", "p_wake", "final", "stage", "model"),
    *("counts", "bpm", "mark", "night", "name", "sensor"),
    *("up", "rmssd_ms", "reviewed_state", "reviewed_stage", *_OF_NIGHT),
    *(f"night_{field.name}" for field in fields(Summary) if field.name != "stage_min"),
)
# Where a spreadsheet may begin a cell, whichever separator it assumes, and would then find a formula.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_EDF_YEARS = range(1985, 2085)
# The standard texts of EDF+, where there is one.
_EDF_TEXTS = {
    **{stage: f"Sleep stage {stage}" for stage in ("W", "N1", "N2", "N3", "R")},
    "NREM": "Sleep stage N",
    "LIGHT": "Light sleep",
    "DEEP": "Sleep stage N3",
    "wake": "Sleep stage W",
    "sleep": "Sleep",
    "no_signal": "No signal",
    "not_worn": "Not worn",
}
_EDF_FIGURES = {
    "time_in_bed_min": "Time in bed {:g} min",
    "out_of_bed_min": "Out of bed {:g} min",
    "sleeping_hr_bpm": "Sleeping heart rate {:g} bpm",
    "lowest_hr_bpm": "Lowest heart rate {:g} bpm",
    "rmssd_ms": "RMSSD {:g} ms",
}
_CONTROL = re.compile(r"[\x00-\x1f]+")  # some of them part the annotations of EDF+


@dataclass(frozen=True)
class WholeNight:
    night: StoredNight
    summary: Summary
    entries: list[Entry]
    """The latest of each epoch, in order."""
    marks: list[dict[str, Any]]
    """``first_epoch``, ``last_epoch`` and ``awake``, oldest first."""
    reviewed: Night
    """As known afterwards, with stages if the sleeper has switched them on."""


def load(connection: sa.Connection, night: StoredNight) -> WholeNight:
    entries = latest(epochs.read(connection, night))
    reviewed = reviews.whole(connection, night, entries)
    if not night.finished:
        night = reviews.with_review(night, reviewed)
    if preferences.get(connection, night.sleeper_id).stages:
        reviewed = with_stages(reviewed, epochs.features(connection, night), night.prior)
    return WholeNight(night, reviews.summary(night), entries, _marks(connection, night, *_OF_MARK), reviewed)


def latest(entries: Iterable[Entry]) -> list[Entry]:
    by_epoch = {entry.state.epoch: entry for entry in entries}
    return [by_epoch[epoch] for epoch in sorted(by_epoch)]


def as_csv(contents: WholeNight) -> bytes:
    night, text = contents.night, io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, extrasaction="ignore")
    writer.writeheader()
    shown = _night(contents)
    always = {"night": night.id, "name": night.name, "sensor": night.sensor}
    once = {name: shown[name] for name in _OF_NIGHT}
    once |= {f"night_{name}": value for name, value in shown["summary"].items()}
    for number, epoch in enumerate(_reviewed_epochs(contents)):
        row = epoch | {"mark": _mark(contents, epoch["epoch"])} | always | ({} if number else once)
        writer.writerow({name: spreadsheet_cell(value) for name, value in row.items()})
    return text.getvalue().encode()


def as_json(contents: WholeNight) -> bytes:
    document = {
        "format": _JSON_FORMAT,
        "night": _night(contents),
        "epochs": _reviewed_epochs(contents),
        "marks": contents.marks,
    }
    return f"{json.dumps(document)}\n".encode()


def as_edf(contents: WholeNight) -> bytes:
    """Needs the ``formats`` extra."""
    import edfio

    def span(first: int, last: int, text: str) -> edfio.EdfAnnotation:
        return edfio.EdfAnnotation(first * EPOCH_S, (last + 1 - first) * EPOCH_S, text)

    annotations = [edfio.EdfAnnotation(contents.night.lights_off_s, None, "Lights off")]
    states = [entry.state for entry in contents.entries]
    for key in (_edf_text, lambda state: "" if state.final else "Provisional"):
        for text, group in groupby(states, key):
            run = list(group)
            annotations += [span(run[0].epoch, run[-1].epoch, text)] if text else []
    for mark in contents.marks:
        text = "Marked awake" if mark["awake"] else "Marked asleep"
        annotations.append(span(mark["first_epoch"], mark["last_epoch"], text))
    annotations += [edfio.EdfAnnotation(time_s, None, text) for time_s, text in _edf_remarks(contents)]
    start, file = contents.night.wall_time(), io.BytesIO()
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date() if start and start.year in _EDF_YEARS else None),
        starttime=start.time().replace(microsecond=0) if start else None,
        annotations=annotations,
    ).write(file)
    return file.getvalue()


FORMATS = {"csv": as_csv, "json": as_json, "edf": as_edf}
"""By the suffix of their files."""


def of_sleeper(connection: sa.Connection, sleeper_id: int) -> dict[str, Any]:
    """All that is held on a sleeper apart from their nights, as plain data."""
    sleepers, tokens = schema.sleepers.c, schema.tokens.c
    query = sa.select(*sleepers["name", "profile", "status", "preferences"]).where(sleepers.id == sleeper_id)
    found = _rows(connection, query)
    issued = sa.select(tokens.id, tokens.created).where(tokens.sleeper_id == sleeper_id)
    return (found[0] if found else {}) | {"tokens": _rows(connection, issued.order_by(tokens.created))}


def of_night(connection: sa.Connection, night: StoredNight) -> dict[str, Any]:
    """All that is held on a night apart from what `StoredNight.to_dict` shows. A missing feature is NaN."""
    upload, receipts = schema.uploads.c, uploads.receipts(connection, night)
    return {
        "key": connection.scalar(sa.select(upload.key).where(upload.night_id == night.id)),
        "prior": night.prior,
        "updated": night.updated,
        "states": [_epoch(entry) for entry in epochs.read(connection, night)],
        "features": epochs.features(connection, night),
        "corrections": _marks(connection, night, "id", *_OF_MARK, "created"),
        "batches": [asdict(one) | {"digest": one.digest.hex()} for one in receipts],
        "checkpoint": epochs.checkpoint(connection, night),
        "held_samples": _samples(held.read(connection, night.id)),
        "unsaved_batches": [_samples(chunks) for chunks in unsaved.read(connection, night.id)],
    }


def _samples(chunks: Iterable[Chunk]) -> dict[str, Any]:
    return {chunk.signal: {"time": chunk.time.tolist(), "values": chunk.values.tolist()} for chunk in chunks}


def _marks(connection: sa.Connection, night: StoredNight, *columns: str) -> list[dict[str, Any]]:
    marks = schema.marks.c
    return _rows(connection, sa.select(*marks[columns]).where(marks.night_id == night.id).order_by(marks.id))


def _rows(connection: sa.Connection, query: sa.Executable) -> list[dict[str, Any]]:
    return [dict(row) for row in connection.execute(query).mappings()]


def _midpoint_s(night: StoredNight) -> float | None:
    return midpoint_s((night.review or {}).get("asleep", ()))


def _night(contents: WholeNight) -> dict[str, Any]:
    time_s = _midpoint_s(contents.night)
    midpoint = None if time_s is None else contents.night.wall_time(time_s)
    return contents.night.to_dict(contents.summary) | {"midpoint": midpoint and midpoint.isoformat()}


def _epoch(entry: Entry) -> dict[str, Any]:
    return entry.state.to_dict() | {
        "counts": entry.counts,
        "bpm": entry.bpm,
        "up": entry.up,
        "rmssd_ms": entry.rmssd_ms,
    }


def _reviewed_epochs(contents: WholeNight) -> list[dict[str, Any]]:
    """Each as it was said, and as it is known afterwards if it lies between bedtime and rising."""
    in_bed = {state.epoch: state for state in contents.reviewed.states}
    pairs = ((entry, in_bed.get(entry.state.epoch)) for entry in contents.entries)
    return [
        _epoch(entry) | {"reviewed_state": known and known.state, "reviewed_stage": known and known.stage}
        for entry, known in pairs
    ]


def _mark(contents: WholeNight, epoch: int) -> str | None:
    for mark in reversed(contents.marks):
        if mark["first_epoch"] <= epoch <= mark["last_epoch"]:
            return "wake" if mark["awake"] else "sleep"
    return None


def spreadsheet_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _edf_remarks(contents: WholeNight) -> list[tuple[float, str]]:
    """The night's moments at their times, and what is said of the whole night at its start."""
    reviewed, figures = contents.reviewed, asdict(contents.summary)
    texts = ["Nap"] if reviewed.nap else []
    texts += [text.format(figures[name]) for name, text in _EDF_FIGURES.items() if figures[name] is not None]
    if contents.night.note:
        texts.append(f"Note: {_CONTROL.sub(' ', contents.night.note)}")
    middle_s = _midpoint_s(contents.night)
    times = ((reviewed.bedtime_s, "Bedtime"), (middle_s, "Sleep midpoint"), (reviewed.rising_s, "Rising"))
    return [(time_s, text) for time_s, text in times if time_s is not None] + [(0.0, text) for text in texts]


def _edf_text(state: State) -> str:
    return _EDF_TEXTS.get(state.stage or "") or _EDF_TEXTS[state.state]
