from dataclasses import replace

import numpy as np
import pytest

import edgesleep
from edgesleep import Counts, Recording
from edgesleep.stages import CLASSES
from edgesleep.training.dataset import Cohort
from edgesleep.training.evaluation.validation import predict
from edgesleep.training.export import export
from edgesleep.training.fitting import fit
from edgesleep.training.loading import load_cohorts, load_dataset
from edgesleep.training.pooling import pool_datasets
from edgesleep.training.recipe import Recipe
from tests.training.datasets import CAUSAL, random_dataset

FEATURES = ("log_counts", "log_counts_past2", "log_counts_next2", "moved_past5")
RECIPE = Recipe("none")


def night(seed, up=0, in_bed=300):
    """Epochs on foot, then in bed: a quarter of an hour of quiet wake, and sleep with a few wakings."""
    rng = np.random.default_rng(seed)
    wake = (np.arange(in_bed) < 30) | (rng.random(in_bed) < 0.05)
    lying = rng.uniform(0, 100, in_bed) * (rng.random(in_bed) < np.where(wake, 0.4, 0.05))
    counts = np.r_[rng.uniform(500, 3000, up), lying]
    stages = dict(enumerate(["W"] * up + np.where(wake, "W", "N2").tolist()))
    return Recording(f"s{seed}", [Counts(30.0 * np.arange(len(counts)), counts)], labels=lambda: stages)


@pytest.fixture(scope="module")
def fits():
    in_bed = {Cohort("bed"): [night(seed) for seed in range(6)]}
    days = {Cohort("day", out_of_bed=True): [night(seed, 200, 0) for seed in range(3)]}
    datasets = load_cohorts(in_bed, FEATURES), load_cohorts(in_bed | days, FEATURES)
    return [(fit(dataset, RECIPE), dataset) for dataset in datasets]


def test_hours_out_of_bed_leave_the_heads_as_they_were(fits):
    (plain, dataset), (both, _) = fits
    for head in ("provisional", "final"):
        np.testing.assert_array_equal(
            *(m.predict(head, dataset.values, dataset.epochs)[0] for m in (plain, both))
        )


def test_only_a_model_that_knows_being_up_takes_the_newer_format(fits):
    formats = [edgesleep.load_model(export(*one, name="mine")).metadata["format"] for one in fits]
    assert formats == [1, 2]


def test_the_prior_waits_for_bedtime(fits):
    def asleep_too_soon(one):
        states = edgesleep.score(night(9, up=240), export(*one, name="mine"))
        return sum(s.state == "sleep" for s in states if s.final and s.epoch < 260)

    assert asleep_too_soon(fits[0]) > 8
    assert asleep_too_soon(fits[1]) == 0


def test_evaluation_gives_what_the_monitor_gives(fits):
    model, recording = edgesleep.load_model(export(*fits[1], name="mine")), night(9, up=60)
    predictions = predict(fits[1][0], load_dataset("new", [recording], FEATURES))
    states = edgesleep.score(recording, model)
    for final, head in enumerate(("provisional", "final")):
        p_wake = [state.p_wake for state in states if state.final == final]
        np.testing.assert_allclose(predictions[head, "prior_on"].probabilities[:, 0], p_wake, atol=1e-4)


@pytest.mark.parametrize("stages", [2, 3])
def test_features_of_being_up_count_towards_the_cap_though_a_stage_was_never_scored(stages):
    """The first feature tells being up, and the others wake in bed. No epoch is REM."""
    bed = random_dataset(CAUSAL[:5], separation=3)
    bed.values[:, 0] = np.random.default_rng(1).normal(size=len(bed.labels))
    bed = replace(bed, classes=CLASSES[stages])
    day = bed.rows(bed.labels == 0)
    day.values[:, 0] += 50
    day = replace(day, name="day", sources=(Cohort("day", out_of_bed=True),))
    fitted = fit(pool_datasets([bed, day]), Recipe("transfer", max_features=2))
    assert fitted.up.features == (CAUSAL[0],)
    assert len(fitted.features) == 2
    assert fitted.classes == CLASSES[stages]


def test_epochs_that_being_up_raises_to_one_level_are_not_ranked(fits):
    fitted, dataset = fits[1]
    always_up = replace(fitted, up=replace(fitted.up, thresholds=fitted.up.thresholds - 1e3))
    probabilities, threshold, _ = predict(always_up, dataset)["final", "prior_off"]
    level = 1 / (1 + (1 - threshold[0]) / threshold[0] / np.exp(3))
    raised = probabilities[np.isclose(probabilities[:, 0], level, rtol=0, atol=1e-9), 0]
    assert len(raised) > 1000
    assert len(set(raised)) == 1
