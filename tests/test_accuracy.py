"""Floors on real recordings, always on people that the model has not seen."""

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

import edgesleep
from benchmarks import home, ichi14
from edgesleep.features.stream import FeatureStream
from edgesleep.features.table import BLOCK_S
from edgesleep.formats import read_cohort
from edgesleep.training.dataset import UNSTAGED
from edgesleep.training.evaluation.scoring import score
from edgesleep.training.evaluation.validation import predict
from edgesleep.training.export import export
from edgesleep.training.loading import load_dataset
from edgesleep.training.workers import SERIAL
from models import recipes


@pytest.fixture(scope="module")
def folders(data):
    with pytest.MonkeyPatch.context() as patch, recipes.cohort_folders(data) as found:
        patch.setattr(recipes, "WORKERS", SERIAL)  # The other cores run other tests.
        yield found


# Each is loaded once, and without the cache, whose key takes a second pass over every recording. One table
# cannot serve both: a stream that also reads counts judges wear differently.
@pytest.fixture(scope="module")
def wrist(folders):
    return recipes.load(recipes.MODELS["motion-hr"], folders, cache=False)


@pytest.fixture(scope="module")
def heart(folders):
    return recipes.load(recipes.MODELS["rr"], folders, cache=False)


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


def test_the_heart_recipe_gives_the_shipped_model(heart):
    ours, shipped = (
        predict(model, heart)["final", "prior_on"].called
        for model in (recipes.train(recipes.MODELS["rr"], heart), edgesleep.load_model("rr"))
    )
    assert np.mean(ours == shipped) > 0.999


def test_patients_with_apnea_who_were_left_out(heart):
    patients = heart.rows(heart.cohorts == "slpdb")
    called = np.empty_like(patients.labels)
    for fold in range(4):
        people = np.unique(patients.subjects)[fold::4]
        fitted = recipes.train(recipes.MODELS["rr"], heart.rows(~np.isin(heart.subjects, people)))
        own = np.isin(patients.subjects, people)
        called[own] = predict(fitted, patients.rows(own))["final", "prior_on"].called
    assert cohen_kappa_score(patients.labels, called) >= 0.38


def test_healthy_men_at_home_who_were_left_out(data, heart):
    users, shares = sorted((data / "mmash").glob("user_*")), []
    for fold in range(3):
        people = [f"mmash/{user.name.replace('_', '')}" for user in users[fold::3]]
        assert set(people) < set(heart.subjects)
        others = heart.rows(~np.isin(heart.subjects, people))
        model = export(recipes.train(recipes.MODELS["rr"], others), others, name="rr")
        shares += [home.shares_asleep(user, model) for user in users[fold::3]]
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


@pytest.mark.parametrize(("cohort", "left_out"), [("sleep-accel", "heart_rate"), ("slpdb", None)])
def test_sleep_is_not_taken_for_non_wear(data, cohort, left_out):
    """A pulse can only lengthen the wait, so counts alone are the harder case."""
    worn = []
    for recording in read_cohort(data / cohort):
        # Wear depends on which signals are read, not on features or models, so one feature of each will do.
        stream = FeatureStream(["counts", "hr_bpm", "rr_mean_ms"])
        for block in recording.blocks(BLOCK_S):
            worn += [row.worn for row in stream.push([chunk for chunk in block if chunk.signal != left_out])]
        worn += [row.worn for row in stream.finish()]
    assert len(worn) > 10_000
    assert worn.count(False) <= 0.005 * len(worn)
