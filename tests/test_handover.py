"""A change of model. The models here are made up, so that no test depends on the shipped weights."""

import json
from itertools import pairwise

import numpy as np
import pytest

from edgesleep import Counts, HeartRate, Monitor
from edgesleep.handover import Handover
from tests.nights import between, run

EPOCHS = 80


class Linear:
    """Its margin is ``base`` plus a tenth of the heart rate above 60."""

    classes, features = ("W", "S"), ("hr_bpm",)

    def __init__(self, name, signals, base, threshold):
        self.name, self.signals, self.base, self.threshold = name, frozenset(signals), base, threshold

    def answer(self, heads, features, since):
        odds = self.threshold / (1 - self.threshold) * np.exp(self.base + (features[:, :1] - 60) / 10)
        none_up = np.zeros(len(odds), bool)
        return np.hstack([odds, odds**0]) / (1 + odds), np.full(len(odds), self.threshold), none_up


@pytest.fixture
def models(monkeypatch):
    def use(best, lesser):
        both = [
            Linear("best", {"counts", "heart_rate"}, best, 0.3),
            Linear("lesser", {"heart_rate"}, lesser, 0.6),
        ]
        both[0].features = ("hr_bpm", "counts")
        monkeypatch.setattr("edgesleep.monitor.with_fallbacks", lambda _: both)

    return use


def night(without_counts, racing=()):
    time = np.arange(0, EPOCHS * 30.0, 5)
    kept = time[~np.isin(time // 30, without_counts)]
    bpm = 60 + time % 10 / 1e3  # one that never varied would be a sensor on a table
    return Counts(kept, np.ones(len(kept))), HeartRate(time, bpm + 30 * np.isin(time // 30, racing))


def letters(states):
    """The same for both heads, since the made-up models have but one."""
    (text,) = {"".join(s.state[0] for s in states if s.final == final) for final in (False, True)}
    return text


@pytest.mark.parametrize(("best", "lesser", "letter"), [(4, -0.5, "w"), (-4, 0.5, "s")])
def test_a_short_dropout_flips_nothing_though_the_models_disagree(models, best, lesser, letter):
    models(best, lesser)
    states = run(*night(range(20, 26)))
    assert {s.epoch for s in states if s.model == "lesser"} == set(range(20, 26))
    assert letters(states) == letter * EPOCHS


@pytest.mark.parametrize(("best", "lesser", "first", "then"), [(2, -2, "w", "s"), (-2, 2, "s", "w")])
def test_a_model_that_goes_on_disagreeing_is_heard_within_minutes(models, best, lesser, first, then):
    models(best, lesser)
    states = run(*night(range(10, 40)))
    said = letters(states)
    assert (said[:13], said[16:43], said[46:]) == (first * 13, then * 27, first * 34)
    assert states[-1].p_wake == states[0].p_wake


@pytest.mark.parametrize("woken", [20, 21, 23])
def test_a_waking_shows_at_once_even_as_the_signal_drops_out_of_deep_sleep(models, woken):
    models(-9, -0.5)
    assert letters(run(*night(range(20, EPOCHS), range(woken, EPOCHS)))) == "s" * woken + "w" * (
        EPOCHS - woken
    )


def test_models_that_agree_are_left_alone(models):
    models(-9, -3)
    assert run(*night(range(20, EPOCHS)))[-1].p_wake == run(*night(range(EPOCHS)))[-1].p_wake
    assert len({s.p_wake for s in run(*night(range(20, 30)))}) == 2


def test_saving_and_restoring_around_a_handover_changes_nothing(models):
    models(4, -1)
    chunks, monitor, states = night([*range(20, 26), 28, *range(40, 60)]), Monitor(), []
    for span in pairwise(range(0, EPOCHS * 30 + 1, 20)):
        states += monitor.push(*between(chunks, *span))
        monitor = Monitor.restore(json.loads(json.dumps(monitor.save(), allow_nan=False)))
    assert states + monitor.finish() == run(*chunks)


@pytest.mark.parametrize(("epoch", "wake"), [(1, True), (3, True), (60, False)])
def test_models_that_share_no_epoch_hand_over_the_state_unless_the_gap_is_long(epoch, wake):
    handover = Handover()
    handover.shift(0, "motion", {"motion": 3.0}.get)
    assert (-1 + handover.shift(epoch, "rr", {"rr": -1.0}.get) >= 0) == wake
