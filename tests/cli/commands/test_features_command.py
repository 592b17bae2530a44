import csv

import pytest

from edgesleep.cli import main
from edgesleep.features.registry import FEATURES
from edgesleep.model import load_model


@pytest.fixture
def night(tmp_path):
    (tmp_path / "counts.csv").write_text("time,counts\n0,5\n15,7\n30,0\n45,0\n90,100\n105,1\n")
    return str(tmp_path)


def test_a_row_for_each_epoch_with_an_empty_cell_for_a_gap(night, capsys):
    assert main(["features", night, "--names", "counts"]) == 0
    assert capsys.readouterr().out == "epoch,time,counts\n0,0.0,12.0\n1,30.0,0.0\n2,60.0,\n3,90.0,101.0\n"


def test_by_default_the_features_are_those_that_the_signals_allow(night, tmp_path, capsys):
    output = tmp_path / "table.txt"
    assert main(["features", night, "--output", str(output)]) == 0
    header = next(csv.reader(output.read_text().splitlines()))
    assert {FEATURES[name].signal for name in header[2:]} == {"counts"}
    assert not capsys.readouterr().out


def test_a_model_chooses_its_own_features(night, capsys):
    assert main(["features", night, "--model", "motion"]) == 0
    assert capsys.readouterr().out.splitlines()[0].split(",")[2:] == list(load_model("motion").features)


def test_the_list_defines_every_feature(capsys):
    assert main(["features", "--list"]) == 0
    for line, (name, feature) in zip(capsys.readouterr().out.splitlines(), FEATURES.items(), strict=True):
        assert line.startswith(name)
        assert feature.description in line


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--names log_count", "did you mean 'log_counts'?"),
        ("--names rr_mean_ms", "needs rr, but the recording has only counts"),
        ("--output no/such/folder.csv", "no/such/folder.csv: No such file"),
    ],
)
def test_what_cannot_be_done_is_named(night, flags, message, capsys):
    assert main(["features", night, *flags.split()]) == 1
    assert message in capsys.readouterr().err
