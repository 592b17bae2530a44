"""What a release stored must open whole in every later one. Add fixtures here; never replace one."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edgesleep import CheckpointError, Monitor
from edgesleep.datasets.known import description_of
from edgesleep.store import epochs, preferences, requests, reviews, schema, sleepers, trends
from edgesleep.store import nights as stored_nights
from edgesleep.store.database import Database
from tests import nights

FIXTURES = Path(__file__).parent / "fixtures"
NIGHT = nights.everything(20)
CUT_S = 612.3


def stored(name):
    return json.loads((FIXTURES / name).read_text())


def assert_same(states, expected):
    assert [[s.epoch, s.final, s.state] for s in states] == [row[:3] for row in expected]
    assert [s.p_wake for s in states] == pytest.approx([row[3] for row in expected], abs=1e-4)


@pytest.mark.parametrize("name", ["motion-hr", "rr"])
def test_a_format_1_model_gives_its_old_results(name):
    states = nights.run(*NIGHT, monitor=Monitor(FIXTURES / f"model-1-{name}.onnx"))
    assert_same(states, stored(f"model-1-{name}-states.json"))


@pytest.mark.parametrize("name", ["motion-hr", "rr"])
def test_a_format_1_checkpoint_goes_on_to_its_old_results(name):
    monitor = Monitor.restore(stored(f"checkpoint-1-{name}.json"), FIXTURES / f"model-1-{name}.onnx")
    states = nights.run(*nights.between(NIGHT, CUT_S, 1200), monitor=monitor)
    assert states[0].epoch == 20
    assert_same(states, stored(f"model-1-{name}-states.json")[-len(states) :])


def test_a_format_1_staging_model_gives_its_old_stages():
    """Late in the night every stage occurs, and REM only by its weight."""
    states = nights.run(*NIGHT, monitor=Monitor(FIXTURES / "model-1-stages.onnx", lights_off_s=-18_000))
    expected = stored("model-1-stages-states.json")
    assert_same(states, expected)
    for state, (*_, stage, p_stage) in zip(states, expected, strict=True):
        assert (state.stage, state.p_stage) == (stage, pytest.approx(p_stage, abs=1e-4))


def test_a_format_2_model_gives_its_old_results_and_knows_being_up():
    states = nights.run(*NIGHT, monitor=Monitor(FIXTURES / "model-2-motion.onnx"))
    assert_same(states, stored("model-2-motion-states.json"))


def test_a_format_1_cohort_description():
    expected = {"model_labelled": True, "subjects_of": "mmash", "out_of_bed": True}
    assert description_of(FIXTURES / "cohort-1") == expected


def test_a_checkpoint_outlives_a_change_of_model():
    monitor = Monitor.restore(stored("checkpoint-1-rr.json"), "motion")
    states = nights.run(*nights.between(NIGHT, CUT_S, 1200), monitor=monitor)
    assert [state.epoch for state in nights.finals(states)] == list(range(10, 40))
    assert states[-1].model == "motion"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 99}, "format 99, newer"),
        ({"format": None}, "not a checkpoint"),
        ({"stream": {}}, "damaged"),
        ({"grace_s": "soon"}, "damaged"),
        ({"model": {"name": "mine", "shipped": False}}, "'mine': pass it again"),
    ],
)
def test_a_bad_checkpoint_is_refused_by_name(change, message):
    with pytest.raises(CheckpointError, match=message):
        Monitor.restore(Monitor().save() | change)


def test_a_night_of_schema_0001_keeps_its_figures_until_it_is_corrected_and_has_trends(tmp_path):
    path = shutil.copyfile(FIXTURES / "nights-0001.db", tmp_path / "n.db")
    with closing(sqlite3.connect(path)) as old:
        first = json.loads(old.execute("SELECT summary FROM nights WHERE finished").fetchone()[0])
    with Database(path) as database, database.write() as connection:
        (night,) = stored_nights.history(connection, sleepers.find(connection, "me"), finished=True)
        night = reviews.edit(connection, night, note="A note is no correction")
        shown = trends.of_weeks(connection, night.sleeper_id, 4)
        assert first.items() <= shown["nights"][0]["summary"].items()
        assert reviews.whole(connection, night).summary == reviews.summary(night)
        spans = [span for row in shown["actogram"] for span in row["spans"] if span["kind"] == "sleep"]
        assert sum(span["to_min"] - span["from_min"] for span in spans) == first["total_sleep_min"] == 9.5
        # Its mark of three epochs now counts too.
        assert reviews.edit(connection, night, nap=False).summary["total_sleep_min"] == 8


def test_a_database_of_schema_0003_opens_whole(tmp_path):
    path = shutil.copyfile(FIXTURES / "nights-0003.db", tmp_path / "n.db")
    with Database(path) as database, database.read() as connection:
        sleeper = sleepers.find(connection, "me")
        (night,) = stored_nights.history(connection, sleeper)
        shown, last = reviews.describe(connection, night), epochs.read(connection, night)[-1]
        (nap,) = trends.of_weeks(connection, sleeper, 1)["naps"]
        alarm = preferences.Alarm(True, "06:30", "07:00", (0, 4))
        assert preferences.get(connection, sleeper) == preferences.Preferences(alarm, 450, True, "AA:BB")
        assert [request.kind for request in requests.pending(connection, sleeper)] == ["scan"]
        assert connection.execute(schema.sign_ins.select()).one().sleeper_id == sleeper
    assert (shown["told"], shown["note"]) == ({"bedtime_s": 60, "rising_s": 1140, "nap": True}, "Müde")
    assert (nap["bedtime"], nap["rising"]) == ("2026-03-01T23:01:00+01:00", "2026-03-01T23:19:00+01:00")
    assert (nap["summary"]["total_sleep_min"], night.review["asleep"]) == (15, [[240, 1140]])
    assert (last.up, last.rmssd_ms) == (False, pytest.approx(41.91, abs=0.01))
