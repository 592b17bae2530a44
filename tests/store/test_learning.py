import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from edgesleep import load_model
from edgesleep.errors import EdgesleepError
from edgesleep.personal.profile import learn_shift
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.store import learning, reviews, sleepers, writer
from edgesleep.store.database import Database
from tests.nights import finals, heart_rate, intervals, run


@pytest.fixture
def connection(tmp_path):
    with Database(tmp_path / "nights.db") as database, database.write() as connection:
        yield connection


def sleep(connection, chunk=None, who="me", model=None, **options):
    """Score and keep a night as `live` would."""
    sleeper = sleepers.ensure(connection, who)
    monitor = TracingMonitor(model, profile=writer.tonight_profile(connection, sleeper, None), **options)
    states = run(heart_rate(20) if chunk is None else chunk, monitor=monitor)
    night = writer.begin(connection, sleeper, name="n", source="live", start=None, zone="UTC", **options)
    night = writer.finish(connection, night, monitor.entries(), monitor)
    return night, np.array([state.p_wake for state in finals(states)])


@pytest.mark.parametrize(("awake", "sign"), [(True, 1), (False, -1)])
def test_a_mark_moves_the_later_nights_of_that_sleeper_alone(connection, awake, sign):
    night, before = sleep(connection)
    mark = learning.add_mark(connection, night, 5, 24, awake)
    assert reviews.marks(connection, night) == [mark]
    assert learning.describe(connection, night.sleeper_id)["marked_epochs"] == 20
    assert (np.sign(sleep(connection)[1] - before) == sign).all()
    assert (sleep(connection, who="other")[1] == before).all()


@pytest.mark.parametrize("options", [{"lights_off_s": 200.0}, {"prior": False}])
def test_marks_teach_from_the_uncorrected_score(connection, options):
    _, plain = sleep(connection, **options)
    learning.change_profile(connection, 1, sensitivity=1)
    night, _ = sleep(connection, **options)
    learning.add_mark(connection, night, 10, 29, False)
    learnt = learning.describe(connection, 1)["corrections"]["hr"]["final"]
    assert learnt == pytest.approx(learn_shift([(plain[10:30], False)]), abs=1e-5)


@pytest.mark.parametrize(
    "undo",
    [
        lambda connection, night, mark: learning.remove_mark(connection, night, mark.id),
        lambda connection, night, mark: learning.delete_night(connection, night),
        lambda connection, night, mark: learning.reset(connection, night.sleeper_id),
    ],
)
def test_what_a_mark_taught_can_be_undone(connection, undo):
    night, before = sleep(connection)
    undo(connection, night, learning.add_mark(connection, night, 0, 30, True))
    assert reviews.marks(connection, night) == []
    assert (sleep(connection)[1] == before).all()


def test_a_mark_is_removed_only_through_its_own_night(connection):
    (night, _), (other, _) = sleep(connection), sleep(connection, who="other")
    mark = learning.add_mark(connection, night, 0, 3, True)
    assert not learning.remove_mark(connection, other, mark.id)
    learning.reset(connection, other.sleeper_id)
    assert reviews.marks(connection, night) == [mark]


def test_the_later_of_two_overlapping_marks_holds(connection):
    night, _ = sleep(connection)
    learning.add_mark(connection, night, 0, 20, False)
    alone = learning.describe(connection, 1)
    learning.add_mark(connection, night, 0, 20, True)
    learning.add_mark(connection, night, 0, 20, False)
    assert learning.describe(connection, 1) == alone


def test_a_model_that_is_not_shipped_learns_when_it_is_given(connection):
    model = load_model(Path(__file__).parents[1] / "fixtures/model-1-rr.onnx")
    model.name = "mine"
    night, before = sleep(connection, intervals(20), model=model)
    learning.add_mark(connection, night, 5, 30, True, models=[model])
    assert (sleep(connection, intervals(20), model=model)[1] > before).all()


def test_only_a_long_night_replaces_the_baselines_and_deleting_it_forgets_them(connection):
    beats = heart_rate(125)
    night, _ = sleep(connection, beats)
    kept = sleepers.profile(connection, 1)
    assert kept["baselines"]
    learning.change_profile(connection, 1, use_baselines=True)
    nap, _ = sleep(connection, type(beats)(beats.time[:200], beats.values[:200] + 30))
    assert sleepers.profile(connection, 1)["baselines"] == kept["baselines"]
    learning.delete_night(connection, nap)
    learning.delete_night(connection, night)
    assert not learning.describe(connection, 1)["has_baselines"]


def test_bad_marks_and_sensitivities_are_refused_and_change_nothing(connection):
    night, _ = sleep(connection)
    for mark in [(-1, 3, True), (5, 4, True), (0, night.epoch_count, True), (0.5, 3, True), (0, 3, "no")]:
        with pytest.raises(EdgesleepError, match="must"):
            learning.add_mark(connection, night, *mark)
    with pytest.raises(EdgesleepError, match="within the 0 epochs"):
        learning.add_mark(connection, replace(night, epoch_count=0), 0, 0, True)
    for value in (1.01, -2, math.nan, "1", True):
        with pytest.raises(EdgesleepError, match="from -1 to 1"):
            learning.change_profile(connection, 1, sensitivity=value)
    assert reviews.marks(connection, night) == []
    assert sleepers.profile(connection, 1) is None
