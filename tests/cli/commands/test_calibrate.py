import numpy as np
import pytest

from edgesleep import Recording, load_model
from edgesleep.cli import main

WAKE = np.arange(200) % 100 < 20


def write(folder, values, signal="counts", column="counts"):
    folder.mkdir(parents=True)
    rows = "".join(f"{30 * n},{value}\n" for n, value in enumerate(values))
    (folder / f"{signal}.csv").write_text(f"time,{column}\n{rows}")
    return folder


@pytest.fixture
def calibrate(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Recording, "hypnogram", lambda self: pytest.fail("read a label"))

    def run(path, *flags):
        return main(
            ["calibrate", str(path), "--output", str(tmp_path / "m.onnx"), *flags]
        ), *capsys.readouterr()

    return run


def test_a_cohort_gives_a_model_whatever_its_hypnograms_hold(calibrate, tmp_path):
    for name in "ab":
        (write(tmp_path / "lab" / name, 300 * WAKE) / "hypnogram.csv").write_text("not a hypnogram")
    write(tmp_path / "lab/c", [60] * 200, "heart_rate", "bpm")
    status, out, err = calibrate(tmp_path / "lab", "--credit", "Our lab", "--clustering", "fcm")
    assert (status, "nights 2, epochs 400" in out, "skipped c" in err) == (0, True, True)
    metadata = load_model(tmp_path / "m.onnx").metadata
    assert (metadata["name"], metadata["classifier"]) == ("m", "ucvc smooth fcm h3")
    assert metadata["training"]["credit"] == "Our lab"


def test_one_recording_will_do_and_disagreement_is_a_warning(calibrate, tmp_path):
    status, out, err = calibrate(write(tmp_path / "day", 300 * ~WAKE), "--representation", "bac")
    assert (status, "nights 1" in out) == (0, True)
    assert "warning: the heuristics disagree" in err


@pytest.mark.parametrize(
    ("night", "flags", "message"),
    [
        (([0] * 200,), (), "too little movement"),
        (([60] * 200, "heart_rate", "bpm"), (), "no motion signal"),
        ((300 * WAKE,), ("--heuristic", "h4"), "choose from h1, h2, h3"),
        ((300 * WAKE, "counts", "a,b,c"), (), "counts.csv"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(calibrate, tmp_path, night, flags, message):
    (tmp_path / "m.onnx").write_text("earlier")
    status, _, err = calibrate(write(tmp_path / "night", *night), *flags)
    assert (status, (tmp_path / "m.onnx").read_text()) == (1, "earlier")
    assert message in err
