import pytest

from edgesleep import read
from edgesleep.scoring.staging import features_of, stages
from edgesleep.scoring.tracing import TracingMonitor
from tests import nights


def final_entries(chunks, model=None):
    monitor = TracingMonitor(model)
    nights.run(*chunks, monitor=monitor)
    return [entry for entry in monitor.entries() if entry.state.final]


def staged(chunks):
    entries = final_entries(chunks)
    states = [entry.state for entry in entries]
    assert any(state.state == "sleep" for state in states)
    return states, stages(states, features_of(entries))


@pytest.mark.parametrize(
    ("model", "folder"), [("rr-stages", "slpdb/slp01_a"), ("motion-hr-stages", "sleep-accel/46343")]
)
def test_the_stages_are_those_that_the_staging_model_says_live(data, model, folder):
    chunks = [chunk for block in read(data / folder).blocks(3600) for chunk in block]
    states, found = staged(chunks)
    live = [entry.state.stage for entry in final_entries(chunks, model)]
    pairs = [
        (a.stage, b) for a, b in zip(found, live, strict=True) if a.state == "sleep" and b not in ("W", None)
    ]
    assert {stage for stage, _ in pairs} == {"NREM", "R"}
    assert sum(a == b for a, b in pairs) > 0.98 * len(pairs)
    assert [state.state for state in found] == [state.state for state in states]


def test_only_wake_is_w():
    _, found = staged(nights.everything(30))
    assert {(state.state, state.stage == "W") for state in found} == {("wake", True), ("sleep", False)}


def test_movement_alone_gives_no_stages():
    assert staged([nights.acceleration(30)])[1] is None
