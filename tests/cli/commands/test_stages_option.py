import json

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score, confusion_matrix, precision_recall_fscore_support

import edgesleep
from edgesleep.cli import main
from edgesleep.formats import read_cohort
from edgesleep.training.evaluation.metrics import best_stage_weights

COUNTS = {"W": 30, "N1": 10, "N2": 10, "R": 13}
CLASSES = ["W", "NREM", "R"]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Three made-up nights without N3, in which the stages' counts overlap."""
    folder, rng = tmp_path_factory.mktemp("nights") / "lab", np.random.default_rng(0)
    for name in "abc":
        stages = rng.choice(list(COUNTS), 200, p=[0.2, 0.2, 0.5, 0.1])
        counts = rng.poisson([COUNTS[stage] for stage in stages])
        (folder / name).mkdir(parents=True)
        for file, column, values in (("counts", "counts", counts), ("hypnogram", "stage", stages)):
            rows = "".join(f"{30 * n},{value}\n" for n, value in enumerate(values))
            (folder / name / f"{file}.csv").write_text(f"time,{column}\n{rows}")
    return folder


@pytest.fixture
def run(capsys, cohort):
    def run(command, *arguments):
        return main([command, str(cohort), "--jobs", "1", *map(str, arguments)]), *capsys.readouterr()

    return run


def test_evaluate_scores_the_stages_that_the_monitor_gives(run, cohort, tmp_path):
    path = tmp_path / "mine.onnx"
    assert "as NREM" in run("train", "--stages", 3, "--output", path)[1]
    report = json.loads(run("evaluate", "--model", path, "--json")[1])
    assert report["classes"] == CLASSES
    states, truth = [], []
    for night in read_cohort(cohort):
        states += [state for state in edgesleep.score(night, path) if state.final]
        truth += ["NREM" if stage[0] == "N" else stage for stage in night.hypnogram().values()]
    truth, called = np.array(truth), np.array([state.stage for state in states])
    assert any(s.stage == "R" and s.p_stage["R"] < s.p_stage["NREM"] for s in states)

    scores = report["pooled"]["final"]["prior_on"]
    assert scores["confusion"] == confusion_matrix(truth, called, labels=CLASSES).tolist()
    assert scores["kappa"] == pytest.approx(cohen_kappa_score(truth, called), abs=1e-4)
    assert scores["sleep_wake_kappa"] == pytest.approx(
        cohen_kappa_score(truth == "W", called == "W"), abs=1e-4
    )
    ours = [
        [own[name] for own in scores["per_stage"].values()] for name in ("precision", "sensitivity", "f1")
    ]
    np.testing.assert_allclose(
        ours, precision_recall_fscore_support(truth, called, labels=CLASSES)[:3], atol=1e-4
    )


def test_the_mildest_weight_that_finds_a_rare_stage_is_taken():
    probabilities = np.array([[0.9, 0.05, 0.05], [0, 0.9, 0.1], [0, 0.65, 0.35]])
    assert best_stage_weights(np.arange(3), probabilities, 0.5) == (1, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--stages", 3, "--model", "motion"], "not 3 stages"),
    ],
)
def test_stages_that_cannot_be_had_are_explained(run, arguments, message):
    status, _, err = run("evaluate", *arguments)
    assert status == 1
    assert message in err


def test_compare_ranks_by_all_stages_and_skips_baselines(run, tmp_path):
    options = ["--selectors", "cfs", "--classifiers", "lda", "--baselines", "sadeh"]
    assert "as NREM" in run("compare", "--stages", 3, *options, "--output", tmp_path / "out.html")[1]
    report = json.loads((tmp_path / "out.json").read_text())
    alone = json.loads(run("evaluate", "--stages", 3, "--selector", "cfs", "--json")[1])
    assert [entry["pooled"] for entry in report["entries"]] == [alone["pooled"]]
    assert report["learning_curves"]["cfs/lda"][-1]["kappa"] == report["entries"][0]["kappa"]
    assert list(report["skipped_entries"]) == ["sadeh"]
    assert "Confusion matrices" in (tmp_path / "out.html").read_text("utf-8")


def test_a_stage_that_the_cohort_lacks_is_named_and_never_called(run):
    status, out, err = run("evaluate", "--stages", 4, "--json")
    assert (status, "has 0 epochs of DEEP" in err) == (0, True)
    called = np.sum(json.loads(out)["pooled"]["final"]["prior_on"]["confusion"], axis=0)
    assert (called > 0).tolist() == [True, True, False, True]
