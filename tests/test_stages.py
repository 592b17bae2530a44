import json

import numpy as np
import onnx
import pytest

from edgesleep import ModelError, Monitor, State, load_model
from edgesleep.cli.terminal.display import Display
from edgesleep.stages import decide
from edgesleep.summary import summarize
from tests import nights
from tests.states import spelled
from tests.test_stored_formats import FIXTURES


def staged(letters):
    """W, N for NREM, R; S is sleep without a stage, and - is no signal."""
    states = []
    for n, letter in enumerate(letters):
        stage = {"W": "W", "N": "NREM", "R": "R"}.get(letter)
        name = {"W": "wake", "-": "no_signal"}.get(letter, "sleep")
        p_stage = stage and {own: float(own == stage) for own in ("W", "NREM", "R")}
        states.append(State(n, 30.0 * n, name, None, True, stage=stage, p_stage=p_stage))
    return states


def test_wake_goes_by_its_threshold_and_sleep_by_weighted_probability():
    probabilities = np.array([[0.3, 0.6, 0.1], [0.2, 0.5, 0.3], [0.2, 0.6, 0.2], [0.6, 0.1, 0.3]])
    thresholds = [0.3, 0.3, 0.3, 0.7]
    assert decide(probabilities, thresholds).tolist() == [0, 1, 1, 2]
    assert decide(probabilities, thresholds, [1, 2]).tolist() == [0, 2, 1, 2]


def test_stages_agree_with_states_and_end_when_a_signal_is_lost():
    pulse = nights.without(nights.heart_rate(60), 3000, 3600)
    states = nights.run(
        nights.acceleration(60), pulse, monitor=Monitor("motion-hr-stages", lights_off_s=-18_000)
    )
    assert {state.model for state in states} == {"motion-hr-stages", "motion"}
    assert {"W", "R"} <= {state.stage for state in states}
    for line in (json.loads(json.dumps(state.to_dict())) for state in states):
        if line["model"] == "motion":
            assert not {"stage", "p_stage"} & set(line)
            continue
        assert (line["stage"] == "W") == (line["state"] == "wake")
        assert line["p_stage"]["W"] == line["p_wake"]
        assert sum(line["p_stage"].values()) == pytest.approx(1, abs=1e-5)


def test_the_summary_times_stages_and_rem_from_sleep_onset():
    summary = summarize(staged("WWNN-WSRRN"))
    assert (summary.stage_min, summary.rem_latency_min) == ({"W": 1.5, "NREM": 1.5, "R": 1}, 2)
    summary = summarize(staged("WN"))
    assert (summary.stage_min["R"], summary.rem_latency_min) == (0, None)
    summary = summarize(spelled("WSS"))
    assert (summary.stage_min, summary.rem_latency_min) == (None, None)


def test_the_terminal_shows_stages_and_unstaged_sleep(capsys):
    with Display("night", as_json=False) as display:
        display.update(staged("WNNRS"))
    lines = capsys.readouterr().out.replace("█", "#").splitlines()
    assert lines[2:6] == ["wake      #", "REM          #", "NREM       ##", "sleep         #"]
    assert [" ".join(line.split()) for line in lines[-4:]] == [
        "NREM sleep 1.0 min",
        "REM sleep 0.5 min",
        "Unstaged sleep 0.5 min",
        "REM latency 1.0 min",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"classes": ["W", "quiet", "active"]}, "upgrade"),
        ({"classes": ["W", "S"]}, "damaged"),
        ({"stage_weights": {"final": {}}}, "damaged"),
    ],
)
def test_stages_that_do_not_fit_the_file_are_refused(change, message):
    model = onnx.load(FIXTURES / "model-1-stages.onnx")
    (entry,) = model.metadata_props
    entry.value = json.dumps(json.loads(entry.value) | change)
    with pytest.raises(ModelError, match=message):
        load_model(model.SerializeToString())
