from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

from edgesleep import Eeg, Recording
from edgesleep.errors import TrainingError
from edgesleep.features.stream import extract
from edgesleep.model import load_model
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.validation import run_fold
from edgesleep.training.export import export
from edgesleep.training.fitting import fit
from edgesleep.training.itakura import DISTANCE, TERMS, with_distance
from edgesleep.training.recipe import Recipe

NAMES = ("eeg_skewness", *TERMS)
LABELS = np.tile([0, 0, 1, 1], 15)
POLES = (0.3, 0.6)  # of the AR(1) noise that stands for wake, and for sleep


@pytest.fixture(scope="module")
def dataset():
    rng = np.random.default_rng(0)
    eeg = np.concatenate([signal.lfilter([1], [1, -POLES[label]], rng.normal(size=2100)) for label in LABELS])
    values = extract(Recording("night", [Eeg(np.arange(len(eeg)) / 70, eeg)]), NAMES).values
    who = np.repeat(["a", "b", "c"], 20)
    return Dataset("made", NAMES, values.astype("f4").astype("f8"), LABELS, who, who, np.arange(60) % 20)


def test_the_distance_between_two_known_processes(dataset):
    distance = with_distance(dataset)[0].columns([DISTANCE]).values[:, 0]
    wake, sleep = POLES
    assert 0 < distance[LABELS == 0].mean() < 0.015
    expected = np.log((1 - 2 * wake * sleep + wake**2) / (1 - sleep**2))
    assert distance[LABELS == 1].mean() == pytest.approx(expected, abs=0.02)


def test_the_distance_is_the_log_ratio_of_two_residuals(dataset):
    lags = dataset.columns(TERMS).values
    filters = np.array([np.r_[1, -linalg.solve_toeplitz(r[:-1], r[1:])] for r in lags])
    wake, matrix = filters[LABELS == 0].mean(axis=0), linalg.toeplitz(lags[2])
    expected = np.log((wake @ matrix @ wake) / (filters[2] @ matrix @ filters[2]))
    assert with_distance(dataset)[0].values[2, 1] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("recipe", [Recipe("none"), Recipe("fisher"), Recipe("mahal")])
def test_the_model_file_holds_the_template(dataset, recipe):
    fitted = fit(dataset, recipe)
    assert set(fitted.heads["final"].features) & set(TERMS) == {DISTANCE}
    rows = dataset.columns(fitted.features).values
    rows[0] = np.nan
    model = load_model(export(fitted, dataset, name="made"))
    for head in fitted.heads:
        ours, theirs = (m.predict(head, rows, dataset.epochs)[0] for m in (fitted, model))
        np.testing.assert_allclose(theirs, ours, atol=1e-4)
        assert (theirs.argmax(axis=1) == LABELS)[1:].all()


def test_a_held_out_subject_does_not_change_the_template(dataset):
    held_out, recipe = dataset.subjects == "c", Recipe("none")
    flipped = replace(dataset, labels=np.where(held_out, 1 - LABELS, LABELS))
    before, after = (run_fold(d, recipe, held_out)[0].template.weights for d in (dataset, flipped))
    np.testing.assert_array_equal(before, after)
    assert not np.allclose(*(fit(d, recipe).template.weights for d in (dataset, flipped)))


def test_some_terms_alone_are_refused(dataset):
    with pytest.raises(TrainingError, match="also needs eeg_itakura8"):
        fit(dataset.columns(NAMES[:-1]), Recipe())


def test_terms_that_are_always_missing_are_left_out(dataset):
    values = np.where(np.isin(NAMES, TERMS), np.nan, dataset.values)
    assert fit(replace(dataset, values=values), Recipe("none")).features == ("eeg_skewness",)
