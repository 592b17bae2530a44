"""What a release stored must open whole in every later one. Add fixtures here; never replace one."""

import json
from pathlib import Path

import pytest

from edgesleep import CheckpointError, Monitor
from edgesleep.datasets.known import description_of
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
