import numpy as np
import pytest

from edgesleep import Recording
from edgesleep.cli.commands.train import warn_of_mixed_scales
from edgesleep.training import ucvc
from edgesleep.training.evaluation.validation import predict
from edgesleep.training.fitting import fit
from edgesleep.training.loading import load_dataset
from edgesleep.training.recipe import Recipe
from tests.days import asleep, counts_of_days


def recording(name, hours, **options):
    counts = counts_of_days(hours, seed=hours)
    stages = {n: "N2" if sleeps else "W" for n, sleeps in enumerate(asleep(counts.time))}
    return Recording(name, [counts], labels=lambda: stages, **options)


@pytest.fixture(scope="module")
def mixed():
    return load_dataset("mixed", [recording("night", 6), recording("day", 17)], ["counts"])


def test_the_prior_is_learnt_from_nights_and_applied_to_nights(mixed):
    night, recipe = mixed.nights == "night", Recipe(selector="none")
    fitted = fit(mixed, recipe)
    assert np.array_equal(fitted.prior.log_odds, fit(mixed.rows(night), recipe).prior.log_odds)
    on, off = (predict(fitted, mixed)["final", key].probabilities for key in ("prior_on", "prior_off"))
    assert np.array_equal(on[~night], off[~night])
    assert not np.array_equal(on[night], off[night])


def test_days_alone_give_a_flat_prior(mixed):
    assert len(fit(mixed.rows(mixed.nights == "day"), Recipe(selector="none")).prior.log_odds) == 1


def test_calibrating_on_days_finds_sleep_without_a_prior_or_a_warning():
    recipe = ucvc.Recipe()
    dataset = ucvc.load_unlabelled("days", [recording("a", 17), recording("b", 18)], recipe.features)
    fitted = ucvc.fit(dataset, recipe)
    assert not fitted.prior.log_odds.any()
    assert not fitted.warnings
    assert fitted.wake_share == pytest.approx(21 / 35, abs=0.05)


def test_counts_of_two_makers_in_a_cohort_are_warned_of(capsys):
    cohort = [recording("a", 1), recording("b", 1, count_scale="other")]
    warn_of_mixed_scales(cohort[:1], ["counts"])
    warn_of_mixed_scales(cohort, ["hr_bpm"])
    assert not capsys.readouterr().err
    warn_of_mixed_scales(cohort, ["counts"])
    assert "mixes counts" in capsys.readouterr().err
