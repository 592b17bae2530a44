"""Floors on real recordings, on people that the model has not seen unless a test says so."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

import edgesleep
from benchmarks import home, ichi14
from edgesleep.features.stream import BLOCK_S, FeatureStream
from edgesleep.formats import read_cohort
from edgesleep.training.dataset import UNSTAGED
from edgesleep.training.evaluation.scoring import score
from edgesleep.training.evaluation.validation import predict
from edgesleep.training.loading import load_dataset
from edgesleep.training.workers import SERIAL
from models import recipes


@pytest.fixture(scope="module")
def folders(data):
    with pytest.MonkeyPatch.context() as patch, recipes.cohort_folders(data) as found:
        patch.setattr(recipes, "WORKERS", SERIAL)  # The other cores run other tests.
        yield found


# Without the cache, whose key takes a second pass over every recording.
@pytest.fixture(scope="module")
def wrist(folders):
    return recipes.load(recipes.MODELS["motion-hr"], folders, cache=False)


@pytest.mark.parametrize(
    ("model", "floors"),
    [("motion-hr", {"provisional": 0.56, "final": 0.57}), ("motion-hr-stages", {"final": 0.38})],
)
def test_leave_one_subject_out_reaches_its_floor_and_the_shipped_scores(wrist, model, floors):
    recipe = recipes.MODELS[model]
    dataset = wrist.in_stages(recipe.stages)
    assert (dataset.features, UNSTAGED in dataset.labels) == (recipe.features, False)
    pooled, _ = score(*recipes.held_out(recipe, dataset, "subject"))
    shipped = edgesleep.load_model(model).metadata["scores"]
    for head, floor in floors.items():
        kappa = pooled[head]["prior_on"]["kappa"]
        assert kappa >= floor
        assert kappa == pytest.approx(shipped[head]["prior_on"]["kappa"], abs=0.005)


def test_the_heads_of_the_heart_recipe_on_patients_with_apnea_who_were_left_out(folders):
    """The hours out of bed teach the heads nothing, and would take minutes to load."""
    recipe = replace(recipes.MODELS["rr"], cohorts=dict.fromkeys(("sleep-accel", "slpdb", "mmash"), 1.0))
    heart = recipes.load(recipe, folders, cache=False)
    patients = heart.rows(heart.cohorts == "slpdb")
    called = np.empty_like(patients.labels)
    for subject in np.unique(patients.subjects):
        fitted, own = (
            recipes.train(recipe, heart.rows(heart.subjects != subject)),
            patients.subjects == subject,
        )
        called[own] = predict(fitted, patients.rows(own))["final", "prior_on"].called
    assert cohen_kappa_score(patients.labels, called) >= 0.38


def test_strap_nights_at_home_and_the_hours_before_them(data):
    """The shipped model has seen these men. `benchmarks.home` leaves each one out."""
    shares = [home.shares_asleep(user, None) for user in (data / "exports/mmash").glob("user_*")]
    by_wrist, in_bed, before_bed, _ = np.transpose(shares)
    assert abs(in_bed - by_wrist).mean() <= 0.10
    assert in_bed.min() >= 0.55
    assert before_bed.mean() <= 0.25


@pytest.fixture(scope="module")
def hospital(data):
    names = {name for model in ("rr", "hr", "rr-stages") for name in edgesleep.load_model(model).features}
    return load_dataset("cgmh", read_cohort(data / "cgmh"), sorted(names))


@pytest.mark.parametrize(
    ("name", "provisional", "final"), [("rr", 0.40, 0.44), ("hr", 0.40, 0.40), ("rr-stages", 0.33, 0.33)]
)
def test_a_heart_model_on_a_hospital_that_it_was_not_trained_on(hospital, name, provisional, final):
    model = edgesleep.load_model(name)
    assert "cgmh" not in model.metadata["training"]["data"]
    dataset = hospital.in_stages(len(model.classes))
    pooled, _ = score(dataset, predict(model, dataset))
    assert pooled["provisional"]["prior_on"]["kappa"] >= provisional
    assert pooled["final"]["prior_on"]["kappa"] >= final


def test_raw_samples_of_another_cohort_through_the_monitor(data):
    pairs, not_worn = [], 0
    for recording in ichi14.cohort(data / "ichi14"):
        stages = recording.hypnogram()
        states = [s for s in edgesleep.score(recording) if s.final and s.epoch in stages]
        scored = [s for s in states if s.model]
        not_worn += sum(s.state == "not_worn" for s in states)
        assert len(scored) > 0.98 * len(stages)
        pairs += [(stages[s.epoch] == "W", s.state == "wake") for s in scored]
    assert cohen_kappa_score(*zip(*pairs, strict=True)) >= 0.37
    assert not_worn <= 0.005 * len(pairs)


@pytest.mark.parametrize(
    ("cohort", "left_out"),
    [("sleep-accel", "heart_rate"), ("sleep-accel", "counts"), ("slpdb", None), ("cgmh", None)],
)
def test_sleep_is_not_taken_for_non_wear(data, cohort, left_out):
    """Without a pulse, stillness counts sooner. Without movement, a steady pulse may seem frozen."""
    worn = []
    for recording in read_cohort(data / cohort):
        # Wear depends on which signals are read, not on features or models, so one feature of each will do.
        stream = FeatureStream(["counts", "hr_bpm", "rr_mean_ms"])
        for block in recording.blocks(BLOCK_S):
            worn += [row.worn for row in stream.push([chunk for chunk in block if chunk.signal != left_out])]
        worn += [row.worn for row in stream.finish()]
    assert len(worn) > 10_000
    assert worn.count(False) <= 0.005 * len(worn)
