import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edgesleep import load_model
from edgesleep.errors import CheckpointError, EdgesleepError
from edgesleep.features.trackers import Relative
from edgesleep.personal.profile import Profile, build
from edgesleep.scoring.tracing import TracingMonitor
from tests.nights import between, everything, heart_rate, intervals, run

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODEL = FIXTURES / "model-1-motion-hr.onnx"
STORED = json.loads((FIXTURES / "profile-1.json").read_text())


def p_wake(states):
    return np.array([state.p_wake for state in states if state.model])


def test_a_format_1_profile_moves_each_head_by_its_correction_and_the_sensitivity():
    plain = run(*everything(12), monitor=TracingMonitor(MODEL))
    moved = run(*everything(12), monitor=TracingMonitor(MODEL, profile=STORED | {"use_baselines": False}))
    odds = p_wake(plain) * np.exp([0.25 + (0.3 if state.final else -0.1) for state in plain if state.model])
    assert p_wake(moved) == pytest.approx(odds / (odds + 1 - p_wake(plain)), abs=1e-5)
    assert Profile.from_dict(STORED).to_dict() == STORED


def test_a_correction_for_another_build_of_the_model_is_ignored():
    profile = Profile(shifts={build(load_model(MODEL)): {"provisional": 0.5, "final": 0.5}}).to_dict()
    model = load_model(MODEL)
    model.metadata["features"] = model.metadata["features"][::-1]
    personal, plain = TracingMonitor(model, profile=profile), TracingMonitor(model)
    assert run(*everything(8), monitor=personal) == run(*everything(8), monitor=plain)


def test_state_stage_and_probabilities_agree_at_any_sensitivity():
    wake = []
    for sensitivity in (-1, 1):
        monitor = TracingMonitor("rr-stages", profile=Profile(sensitivity).to_dict())
        states = [state for state in run(intervals(40), monitor=monitor) if state.model]
        for state in states:
            assert math.fsum(state.p_stage.values()) == pytest.approx(1, abs=1e-5)
            assert state.p_stage["W"] == state.p_wake
            assert (state.stage == "W") == (state.state == "wake")
        wake.append({(state.epoch, state.final) for state in states if state.state == "wake"})
    assert wake[0] < wake[1]


def test_a_restored_night_goes_on_with_its_profile_and_baselines():
    chunks = everything(16)
    whole = run(*chunks, monitor=TracingMonitor(MODEL, profile=STORED))
    monitor = TracingMonitor(MODEL, profile=STORED)
    first = monitor.push(*between(chunks, 0, 400))
    monitor = TracingMonitor.restore(json.loads(json.dumps(monitor.save())), MODEL)
    assert first + run(*between(chunks, 400, 1e9), monitor=monitor) == whole
    assert whole != run(*chunks, monitor=TracingMonitor(MODEL, profile=STORED | {"use_baselines": False}))


def test_a_carried_baseline_starts_at_the_old_median_and_gives_way_to_the_new_night():
    old, new = Relative(), Relative()
    for value in range(301):
        old.update(value)
    new.start_from(old.summary())
    assert new.update(1000) == pytest.approx(850, abs=3)
    assert [new.update(1000) for _ in range(61)][-1] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "upgrade edgesleep"),
        ({"shifts": {"hr@0": {"provisional": 9, "final": 0}}}, "damaged"),
        ({"baselines": {"hr_z": ["high"]}}, "damaged"),
        ({"sensitivity": None}, "damaged"),
    ],
)
def test_a_bad_profile_is_refused(change, message):
    with pytest.raises(EdgesleepError, match=message):
        TracingMonitor(profile=STORED | change)
    monitor = TracingMonitor()
    monitor.push(heart_rate(1))
    with pytest.raises(CheckpointError, match=message):
        TracingMonitor.restore(monitor.save() | {"profile": STORED | change})


def test_scoring_with_a_profile_imports_no_learner():
    code = (
        "import sys, edgesleep.store.writer; from edgesleep.scoring.tracing import TracingMonitor;"
        f"TracingMonitor(profile={STORED!r}).advance(600);"
        "print([name for name in ('river.optim', 'river.linear_model') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
