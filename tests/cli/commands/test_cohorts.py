import json

import numpy as np
import pytest

from edgesleep.cli import main
from edgesleep.model import load_model

QUICK = ("--features", "moved,log_counts", "--jobs", 1)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Two cohorts whose subjects have the same names, and the waking hours of the second one's people."""
    root, rng = tmp_path_factory.mktemp("cohorts"), np.random.default_rng(0)
    for cohort, asleep in {"lab": "N2", "home": "S", "up": None}.items():
        for name in "ab":
            wake = (rng.random(60) < 0.2) | (np.arange(60) < 10) | (not asleep)
            columns = {
                "counts": ("counts", rng.poisson(np.where(wake, 200, 5))),
                "hypnogram": ("stage", np.where(wake, "W", asleep or "W")),
            }
            (root / cohort / name).mkdir(parents=True)
            for file, (column, values) in columns.items():
                rows = "".join(f"{30 * n},{value}\n" for n, value in enumerate(values))
                (root / cohort / name / f"{file}.csv").write_text(f"time,{column}\n{rows}")
        (root / cohort / "CREDIT.md").write_text("Lab." if cohort == "lab" else "Home.")
    (root / "home/cohort.json").write_text('{"edgesleep": 1, "model_labelled": true}')
    (root / "up/cohort.json").write_text('{"edgesleep": 1, "subjects_of": "home", "out_of_bed": true}')
    return root


@pytest.fixture
def run(capsys, root, monkeypatch):
    monkeypatch.chdir(root)
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


def test_a_model_lists_its_cohorts_and_warns_on_each(run, tmp_path):
    file = tmp_path / "m.onnx"
    status, out, _ = run(
        "train", "lab", "home", "--output", file, "--leave-out", "cohort", "--max-features", 1, *QUICK
    )
    assert status == 0
    assert "2 folds of whole cohorts" in out
    assert "1 provisional and 1 final" in out
    metadata = load_model(file).metadata
    training = metadata["training"]
    assert (training["data"], training["credit"], training["subjects"]) == ("lab+home", "Lab. Home.", 4)
    assert [(each["name"], each["model_labelled"]) for each in training["cohorts"]] == [
        ("lab", False),
        ("home", True),
    ]
    assert (metadata["max_features"], metadata["validation"]["method"]) == (1, "loco")
    assert list(metadata["validation"]["per_cohort"]) == ["lab", "home"]

    _, out, err = run("evaluate", "lab", "up", "--model", file, "--json", "--jobs", 1)
    assert "a cohort named lab" in err
    assert "a cohort named home" in err
    alone = json.loads(run("evaluate", "lab", "--model", file, "--json", "--jobs", 1)[1])
    assert json.loads(out)["per_cohort"]["lab"] == alone["pooled"]
    assert not {"cohorts", "per_cohort"} & alone.keys()


def test_reports_give_each_cohort_and_say_which_is_model_labelled(run):
    status, out, _ = run("evaluate", "lab", "home", "up", "--leave-out", "cohort", *QUICK)
    assert status == 0
    assert "Leave-one-cohort-out on lab+home+up" in out
    assert [line[:5] for line in out.splitlines() if "model-labelled" in line] == ["home:"]
    assert any(line.split()[:3] == ["up", "final", "on"] for line in out.splitlines())
    assert "model-labelled" in run("evaluate", "home", *QUICK)[1]


def test_compare_gives_each_cohort(run, tmp_path):
    lists = ("--selectors", "fisher,none", "--classifiers", "lda", "--baselines", "sadeh,ucvc")
    options = ("--output", tmp_path / "c.html", "--leave-out", "cohort", "--max-features", 1)
    status, out, _ = run("compare", "lab", "home", "up", *lists, *options, *QUICK)
    assert status == 0
    assert "kappa in each cohort" in out
    report = json.loads((tmp_path / "c.json").read_text())
    entries = {entry["name"]: entry for entry in report["entries"]}
    assert (report["method"], entries["fisher/lda"]["features"]) == ("loco", 1)
    assert list(entries["sadeh"]["per_cohort"]) == ["lab", "home", "up"]
    page = (tmp_path / "c.html").read_text()
    assert "κ in each cohort" in page
    assert "; model-labelled" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lab lab", "2 cohorts are named lab"),
        ("lab --leave-out cohort", "needs 2 cohorts or more"),
        ("home up --leave-out cohort", "of different people"),
        ("lab home --leave-out cohort --folds 2", "takes no --folds"),
        ("lab --selector none --max-features 3", "needs a selector that ranks"),
        ("lab home --model motion --leave-out cohort", "--model fits nothing"),
        ("lab home --model motion --max-features 3", "--model fits nothing"),
    ],
)
def test_bad_options_are_refused(run, arguments, message):
    status, out, err = run("evaluate", *arguments.split())
    assert (status, out) == (1, "")
    assert message in err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "it cannot be read as JSON"),
        ('{"edgesleep": 2}', "it has format 2"),
        ('{"edgesleep": 1, "model_labeled": true}', "unknown field 'model_labeled'"),
        ('{"edgesleep": 1, "model_labelled": "no"}', "model_labelled must be true or false"),
    ],
)
def test_a_bad_description_is_refused(run, tmp_path, content, message):
    (tmp_path / "cohort.json").write_text(content)
    assert f"cohort.json: {message}" in run("evaluate", tmp_path)[2]
