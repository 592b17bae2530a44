import contextlib
import io
import json
import re
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from edgesleep.cli import main
from edgesleep.cli.commands import compare
from edgesleep.training.comparison import figures
from edgesleep.training.comparison.page import render
from edgesleep.training.comparison.results import Lineup
from edgesleep.training.evaluation.baselines import BASELINES

NAME = "<b>$x^$&"
QUICK = ("--jobs", 1, "--no-cache")


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        return main(list(map(str, arguments))), out.getvalue(), err.getvalue()


def write_cohort(folder, signal="counts", column="counts", awake=600, asleep=1):
    """Made-up nights of three subjects. Every seventh epoch has no label."""
    rng, nights = np.random.default_rng(0), {}
    for name in ("a_1", "a_2", "b", "c"):
        wake = (rng.random(24) < 0.2).repeat(10) | (np.arange(240) < 10)
        values = rng.poisson(np.where(wake ^ (rng.random(240) < 0.05), awake, asleep))
        labelled = np.flatnonzero(np.arange(240) % 7)
        step = 30 if signal == "counts" else 5
        (folder / name).mkdir(parents=True)
        rows = "".join(f"{t},{values[t // 30]}\n" for t in range(0, 240 * 30, step))
        (folder / name / f"{signal}.csv").write_text(f"time,{column}\n{rows}")
        rows = "".join(f"{30 * n},{'W' if wake[n] else 'N2'}\n" for n in labelled)
        (folder / name / "hypnogram.csv").write_text(f"time,stage\n{rows}")
        nights[name] = values.astype(float), wake, labelled
    return nights


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    nights = write_cohort(folder / NAME)
    with contextlib.chdir(folder):
        status, out, err = run("compare", NAME, "--selectors", "mahal,fisher", "--classifiers", "lda", *QUICK)
    assert status == 0, err
    return folder, nights, out, json.loads((folder / "comparison.json").read_text())


def test_every_entry_is_ranked_and_paired(done):
    _, _, out, report = done
    names = [entry["name"] for entry in report["entries"]]
    assert set(names) == {"mahal/lda", "fisher/lda", "ucvc", *BASELINES}
    assert [line.split()[0] for line in out.splitlines()[3:12]] == names
    kappas = [entry["kappa"] for entry in report["entries"]]
    assert kappas == sorted(kappas, reverse=True)
    assert len(report["tests"]) == 9 * 8 // 2
    assert [point["subjects"] for point in report["learning_curves"]["mahal/lda"]] == [1, 2]
    assert [point["features"] for point in report["selectors"]["fisher"]["kappa_by_features"]][:2] == [1, 2]


def test_a_learning_curve_has_the_training_kappa_beside_the_held_out_one(done):
    points = done[3]["learning_curves"]["mahal/lda"]
    held_out, training = figures.kappa_against({"a": points}, "subjects", "N").axes[0].lines
    assert held_out.get_ydata().tolist() == [point["kappa"] for point in points]
    assert training.get_ydata().tolist() == [point["training_kappa"] for point in points]
    assert points[0]["training_kappa"] > points[0]["kappa"]


def test_a_trained_entry_scores_as_evaluate_does(done):
    folder, _, _, report = done
    entry = next(entry for entry in report["entries"] if entry["name"] == "mahal/lda")
    assert entry["pooled"] == json.loads(run("evaluate", folder / NAME, "--json", *QUICK)[1])["pooled"]
    assert sum(report["selectors"]["mahal"]["chosen"].values()) == pytest.approx(entry["features"], abs=0.06)


def test_baselines_see_unlabelled_epochs_but_are_scored_on_labelled_ones(done):
    _, nights, _, report = done
    kappas = {entry["name"]: entry["kappa"] for entry in report["entries"]}
    truth = np.concatenate([wake[rows] for _, wake, rows in nights.values()])
    for name, baseline in BASELINES.items():
        called = np.concatenate([baseline(counts)[1][rows] for counts, _, rows in nights.values()])
        assert kappas[name] == pytest.approx(cohen_kappa_score(truth, called), abs=1e-4)


def test_the_page_stands_alone_and_keeps_names_as_text(done):
    page = (done[0] / "comparison.html").read_text()
    assert "&lt;b&gt;$x^$&amp;" in page
    assert not re.search("<b>|<script|<link|https?:", page)
    images = re.findall('src="data:image/svg\\+xml;base64,([^"]*)"', page)
    assert len(images) == page.count("src=") == 7
    assert all(b"<svg" in b64decode(image) for image in images)


def test_a_dollar_sign_in_a_figure_is_not_a_formula():
    with figures.style():
        figure = figures.kappa_against({"$x^$": [{"n": 1, "kappa": None}, {"n": 2, "kappa": 0.5}]}, "n", "N")
        assert b"$x^$" in figures.svg(figure)


def test_the_first_format_is_still_written_and_drawn(done):
    stored = json.loads((Path(__file__).parents[2] / "fixtures/comparison-1.json").read_text())
    assert stored.keys() <= done[3].keys()
    assert stored["entries"][0].keys() <= done[3]["entries"][0].keys()
    assert f"<td>{stored['entries'][0]['kappa']:.3f}</td>" in render(stored)


def test_baselines_are_skipped_with_a_note_without_motion(tmp_path):
    write_cohort(tmp_path / "lab", "heart_rate", "bpm", 90, 60)
    options = ("--selectors", "none", "--classifiers", "lda", "--folds", 2, "--json")
    status, out, err = run("compare", tmp_path / "lab", *options, "--output", tmp_path / "r.html", *QUICK)
    assert status == 0, err
    assert "skipped sadeh: 4 of 4 nights have no motion" in err
    assert "Skipped ucvc: 4 of 4 nights" in (tmp_path / "r.html").read_text()
    assert out == (tmp_path / "r.json").read_text()
    assert [entry["name"] for entry in json.loads(out)["entries"]] == ["none/lda"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--selectors", "best"), "unknown selector 'best'"),
        (("--baselines", "sadeh,none"), "unknown baseline 'none'"),
        (("--output", "r.json"), "must end in .html"),
        (("--output", "absent/r.html"), "cannot write absent/r.html"),
        (("--output", "taken.html"), "cannot write taken.json"),
    ],
)
def test_bad_options_are_refused_before_the_cohort_is_read(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.json").mkdir()
    status, _, err = run("compare", "no-such-cohort", *options)
    assert status == 1
    assert message in err


def test_the_help_names_the_default_plan():
    assert ",".join(Lineup().selectors) in compare._LISTS["selectors"]
    assert ",".join(Lineup().classifiers) in compare._LISTS["classifiers"]
