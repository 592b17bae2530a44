import json

from edgesleep.cli import main
from firmware_sim import simulate_night


def test_the_demo_says_that_it_is_simulated_and_ends_with_the_summary(capsys):
    assert main(["demo", "--hours", "0.5"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("Simulated night")
    assert "Awakenings" in out
    assert not err


def test_every_epoch_gets_one_provisional_line_and_then_one_final_line(capsys):
    assert main(["demo", "--hours", "1", "--seed", "3", "--json"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert len(lines) == 240
    for epoch in range(120):
        assert [line["final"] for line in lines if line["epoch"] == epoch] == [False, True]
    states = [line["state"] for line in lines if line["final"]]
    by_stage = list(zip(simulate_night(1, 3).stages, states, strict=True))
    assert ("W", "wake") in by_stage
    deep = [state for stage, state in by_stage if stage == "N3"]
    assert deep.count("sleep") > 0.8 * len(deep)
