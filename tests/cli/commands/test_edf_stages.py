"""From a real EDF file to streamed stages. One person's half hour shows the path, and no accuracy."""

import csv
import io
import json

from edgesleep.cli import main


def test_features_of_the_dreams_excerpt(data, capsys):
    assert main(["features", str(data / "exports/dreams/excerpt3.edf"), "--names", "zoubek,ranking"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert len(rows) == 60
    assert {"eeg", "eog", "emg"} <= {name[:3] for name, value in rows[30].items() if value}


def test_a_model_trained_on_the_dreams_excerpt_streams_stages(data, tmp_path, capsys):
    dreams, night, model = data / "exports/dreams", tmp_path / "excerpt3.edf", str(tmp_path / "eeg.onnx")
    night.symlink_to(dreams / night.name)
    (tmp_path / "Hypnogram_excerpt3.txt").symlink_to(dreams / "Hypnogram_excerpt3.txt")
    options = ["--stages", "3", "--features", "zoubek", "--no-evaluate", "--no-cache", "--jobs", "1"]
    assert main(["train", str(tmp_path), *options, "--output", model]) == 0
    capsys.readouterr()

    assert main(["replay", str(night), "--model", model, "--json"]) == 0
    states = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    final = [state for state in states if state["final"]]
    assert [state["epoch"] for state in final] == list(range(60))
    assert {state["stage"] for state in final} == {"W", "NREM"}  # the excerpt has no REM
    assert all((state["stage"] == "W") == (state["state"] == "wake") for state in states)
