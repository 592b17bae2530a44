import json
import shutil

import numpy as np
import pytest

from edgesleep.cli import main
from edgesleep.model import load_model


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Short made-up nights of three subjects, who move when awake."""
    folder, rng = tmp_path_factory.mktemp("nights") / "lab", np.random.default_rng(0)
    for name in ("a_1", "a_2", "b", "c"):
        wake = (rng.random(12) < 0.2).repeat(10) | (np.arange(120) < 10)
        columns = {
            "counts": ("counts", rng.poisson(np.where(wake, 200, 5))),
            "hypnogram": ("stage", np.where(wake, "W", "N2")),
        }
        (folder / name).mkdir(parents=True)
        for file, (column, values) in columns.items():
            rows = "".join(f"{30 * n},{value}\n" for n, value in enumerate(values))
            (folder / name / f"{file}.csv").write_text(f"time,{column}\n{rows}")
    return folder


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run


def test_train_stores_the_scores_that_evaluate_prints(run, cohort, tmp_path):
    status, out, err = run("train", cohort, "--output", tmp_path / "mine.onnx", "--credit", "Our lab")
    assert status == 0
    assert "Wrote" in out
    assert "folds 3/3" in err
    metadata = load_model(tmp_path / "mine.onnx").metadata
    assert (metadata["name"], metadata["signals"]) == ("mine", ["counts"])
    size = {"subjects": 3, "nights": 4, "epochs": 480}
    assert metadata["training"] == {"data": "lab", "credit": "Our lab", **size}

    report = json.loads(run("evaluate", cohort, "--json")[1])
    assert (report["method"], list(report["per_subject"])) == ("loso", ["a", "b", "c"])
    assert report["pooled"] == metadata["scores"]
    assert report["pooled"]["provisional"]["prior_off"]["kappa"] > 0.9


def test_a_rebuild_elsewhere_gives_the_same_bytes(run, cohort, tmp_path):
    copy = shutil.copytree(cohort, tmp_path / "lab")
    for source, file in ((cohort, "1.onnx"), (copy, "2.onnx")):
        run("train", source, "--output", tmp_path / file, "--name", "m", "--no-evaluate")
    assert (tmp_path / "1.onnx").read_bytes() == (tmp_path / "2.onnx").read_bytes()
    assert load_model(tmp_path / "1.onnx").metadata["scores"] is None


def test_a_fixed_model_is_called_so_and_warns_on_its_own_cohort(run, cohort, tmp_path):
    run("train", cohort, "--output", tmp_path / "m.onnx", "--no-evaluate")
    _, out, err = run("evaluate", cohort, "--model", tmp_path / "m.onnx")
    assert "Fixed model m on lab" in out
    assert "was trained on a cohort named lab" in err
    _, out, err = run("evaluate", shutil.copytree(cohort, tmp_path / "\a"), "--model", tmp_path / "m.onnx")
    assert "Fixed model m on \\x07" in out
    assert "was trained" not in err


def test_one_subject_gives_a_model_but_no_scores(run, cohort, tmp_path):
    alone = shutil.copytree(cohort, tmp_path / "alone", ignore=shutil.ignore_patterns("b", "c"))
    status, _, err = run("train", alone, "--output", tmp_path / "m.onnx")
    assert status == 0
    assert "the model has no scores" in err
    assert load_model(tmp_path / "m.onnx").metadata["scores"] is None
    status, _, err = run("evaluate", alone)
    assert status == 1
    assert "needs 2 subjects or more" in err


@pytest.mark.parametrize("output", ["absent/m.onnx", "."])
def test_the_output_path_is_checked_before_the_cohort_is_read(run, tmp_path, output):
    status, _, err = run("train", tmp_path / "no-cohort", "--output", tmp_path / output)
    assert status == 1
    assert "cannot write" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--selector", "best"], "unknown selector 'best': choose from mahal"),
        (["--classifier", "oracle"], "unknown classifier 'oracle': choose from lda"),
        (["--signals", "counts,mood"], "signals must be among"),
        (["--signals", "rr"], "the features need rr"),
        (["--model", "m.onnx", "--selector", "none"], "--model fits nothing"),
    ],
)
def test_bad_options_are_refused_by_name(run, cohort, options, message):
    status, out, err = run("evaluate", cohort, *options)
    assert (status, out) == (1, "")
    assert message in err


def test_one_process_two_and_a_dask_cluster_give_equal_results(run, cohort):
    from distributed import LocalCluster

    arguments = ("evaluate", cohort, "--json", "--folds", 2, "--no-cache")
    serial = json.loads(run(*arguments, "--jobs", 1)[1])
    assert (serial["method"], serial["folds"]) == ("kfold", 2)
    assert json.loads(run(*arguments, "--jobs", 2)[1]) == serial
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        assert json.loads(run(*arguments, "--scheduler", cluster.scheduler_address)[1]) == serial
        assert cluster.scheduler.n_tasks >= 6


def test_features_can_be_named(run, cohort, tmp_path):
    run(
        "train",
        cohort,
        "--output",
        tmp_path / "m.onnx",
        "--features",
        "moved,log_counts",
        "--selector",
        "none",
    )
    assert load_model(tmp_path / "m.onnx").features == ("moved", "log_counts")
