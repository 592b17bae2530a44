import csv
import io
import json
from dataclasses import replace
from datetime import UTC, datetime

import edfio
import pytest

from edgesleep.scoring.tracing import Entry, TracingMonitor
from edgesleep.store import export, preferences, reviews, schema, sleepers, writer
from edgesleep.store.database import Database
from tests import nights
from tests.states import spelled
from tests.stored import START, keep

# Each epoch answered twice, but for the last, and the first two changed their minds.
NIGHT = [*spelled("sswnoss"), *spelled("WWSNOS")]


@pytest.fixture
def stored(tmp_path):
    def contents(states=NIGHT, **night):
        with Database(tmp_path / "n.db") as database, database.write() as connection:
            night = keep(connection, states, checkpoint={}, **night)
            for first, last, awake in ((0, 2, True), (2, 2, False)):
                mark = {"first_epoch": first, "last_epoch": last, "awake": awake}
                connection.execute(schema.marks.insert(), mark | {"night_id": night.id, "created": 0})
            return export.load(connection, night)

    return contents


def table(contents):
    return list(csv.DictReader(io.StringIO(export.as_csv(contents).decode(), newline="")))


def test_csv_has_the_latest_state_and_mark_of_each_epoch(stored):
    rows = table(stored())
    assert [row["state"] for row in rows] == [
        "wake",
        "wake",
        "sleep",
        "no_signal",
        "not_worn",
        *["sleep"] * 2,
    ]
    assert [row["final"] for row in rows] == ["true"] * 6 + ["false"]
    assert [row["mark"] for row in rows[:4]] == ["wake", "wake", "sleep", ""]
    assert (rows[3]["time"], rows[3]["start"], rows[3]["p_wake"]) == ("90.0", "2025-03-01T23:01:30+01:00", "")


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+1", "-1", "@SUM(1)", " =1")),
        ("a;=1+1", "a;'=1+1"),
        ("\t=1", "\t'=1"),
        ('a-b, "c"\rd', 'a-b, "c"\rd'),
    ],
)
def test_a_formula_stays_text_in_csv_and_is_unchanged_in_json(stored, text, cell):
    contents = stored([replace(spelled("W")[0], model=text)], name=text, sensor=text)
    (row,) = table(contents)
    assert row["name"] == row["sensor"] == row["model"] == cell
    assert json.loads(export.as_json(contents))["night"]["name"] == text


def test_json_of_format_1(stored):
    document = json.loads(export.as_json(stored()))
    assert (document["format"], document["night"]["time_zone"]) == (1, "Europe/Berlin")
    assert document["night"]["summary"]["total_sleep_min"] == 1.5
    assert document["marks"][1] == {"first_epoch": 2, "last_epoch": 2, "awake": False}
    assert document["epochs"][6:] == [
        {"epoch": 6, "time": 180.0, "state": "sleep", "p_wake": 0.1, "final": False}
        | {"start": "2025-03-01T23:03:00+01:00", "counts": None, "bpm": None}
        | {"up": None, "rmssd_ms": None, "reviewed_state": "sleep", "reviewed_stage": None}
    ]


def test_edf_annotations_read_back(stored):
    edf = edfio.read_edf(export.as_edf(stored(lights_off_s=-60.0)))
    assert edf.startdatetime == datetime(2025, 3, 1, 23)
    assert set(edf.annotations) == {
        (-60, None, "Lights off"),
        (0, 60, "Sleep stage W"),
        (60, 30, "Sleep"),
        (90, 30, "No signal"),
        (120, 30, "Not worn"),
        (150, 60, "Sleep"),
        (180, 30, "Provisional"),
        (0, 90, "Marked awake"),
        (60, 30, "Marked asleep"),
        (-60, None, "Bedtime"),
        (135, None, "Sleep midpoint"),
        (210, None, "Rising"),
        (0, None, "Nap"),
        (0, None, "Time in bed 3.5 min"),
        (0, None, "Out of bed 0 min"),
    }


@pytest.mark.parametrize("start", [None, datetime(1970, 1, 2, tzinfo=UTC)])
def test_edf_gives_stages_and_withholds_a_date_that_it_cannot_hold(stored, start):
    states = [replace(s, stage=stage) for s, stage in zip(spelled("SS"), ("NREM", "R"), strict=True)]
    edf = edfio.read_edf(export.as_edf(stored(states, start=start)))
    assert {(0, 30, "Sleep stage N"), (30, 30, "Sleep stage R")} < set(edf.annotations)
    assert edf.local_recording_identification.startswith("Startdate X")


def finished(tmp_path, entries, *, stages=False, **told):
    with Database(tmp_path / "n.db") as database, database.write() as connection:
        sleeper = sleepers.ensure(connection, "me")
        preferences.change(connection, sleeper, stages=stages)
        night = writer.begin(
            connection, sleeper, name="n", source="replay", start=START, zone="Europe/Berlin"
        )
        night = writer.append(connection, night, entries, None)
        return export.load(connection, reviews.edit(connection, night, **told))


def test_each_format_has_the_mornings_figures_and_the_note_as_text(tmp_path):
    note = "=1+1\x14Sleep stage R\x14\nlate café"
    entries = [Entry(state, 0.0, 52.0, rmssd_ms=41.5) for state in spelled("W" * 20 + "S" * 40)]
    contents = finished(tmp_path, entries, bedtime_s=300.0, rising_s=1800.0, note=note)
    rows = table(contents)
    first = rows[0]
    assert (first["bedtime"], first["midpoint"]) == ("2025-03-01T23:05:00+01:00", "2025-03-01T23:20:00+01:00")
    assert (first["night_rmssd_ms"], first["nap"], first["note"]) == ("41.5", "true", f"'{note}")
    assert [rows[n]["reviewed_state"] for n in (9, 10, 20)] == ["", "wake", "sleep"]
    night = json.loads(export.as_json(contents))["night"]
    assert (night["note"], night["summary"]["lowest_hr_bpm"]) == (note, 52)
    texts = {annotation.text for annotation in edfio.read_edf(export.as_edf(contents)).annotations}
    assert {"RMSSD 41.5 ms", "Sleeping heart rate 52 bpm", "Note: =1+1 Sleep stage R late café"} < texts
    assert "Sleep stage R" not in texts


def test_the_stages_switch_adds_stages_beside_what_was_said(tmp_path):
    nights.run(nights.intervals(30), monitor=(monitor := TracingMonitor()))
    entries = monitor.entries()
    off, on = (table(finished(tmp_path, entries, stages=stages)) for stages in (False, True))
    assert {row["reviewed_stage"] for row in off} == {row["stage"] for row in on} == {""}
    assert "NREM" in {row["reviewed_stage"] for row in on}
