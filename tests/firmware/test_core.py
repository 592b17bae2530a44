"""The hand-written C against `Monitor`, and what only the C promises."""

import numpy as np
import pytest

from edgesleep import Acceleration, Contact, Counts, HeartRate, Monitor
from tests.firmware import made_up
from tests.firmware.device import (
    ADVANCE,
    FINISH,
    POWER_CYCLE,
    STOP_POLLING,
    assert_same,
    call,
    calls,
    said,
)


@pytest.fixture(scope="module")
def both(device):
    return device("motion-hr")


@pytest.fixture(scope="module")
def night():
    random = np.random.default_rng(0)
    return calls(made_up.acceleration(random, 1500), made_up.heart_rate(random, 1500))


@pytest.mark.parametrize("name", ["motion", "hr", "motion-hr", "motion-hr-stages"])
def test_rough_nights_get_pythons_states(device, name):
    states = []
    for seed in range(8):
        chunks = made_up.rough_night(seed, 4000, raw=seed % 2)
        states += device(name).check(*chunks, prior=seed != 2, lights_off_s=[0, -500, 715][seed % 3])
    assert {state.state for state in states} == {"wake", "sleep", "not_worn", "no_signal"}
    assert {state.model for state in states} == {None, *(model.name for model in device(name).models)}


def test_a_night_longer_than_the_prior_and_one_that_resumes_after_days(both):
    random = np.random.default_rng(1)
    first = made_up.counts(random, 10 * 3600), made_up.heart_rate(random, 10 * 3600)
    later = [made_up.acceleration(random, 600, rate_hz=50), made_up.heart_rate(random, 600)]
    later = [chunk.of(chunk.time + 250_000, chunk.values) for chunk in later]
    monitor, days = Monitor("motion-hr"), [100_000.0, 180_000.0, 250_000.0]
    states = monitor.push(*first) + [state for day in days for state in monitor.advance(day)]
    states += monitor.push(*later) + monitor.finish()
    assert_same(both.run(calls(*first), *(call(ADVANCE, day) for day in days), calls(*later)), states)


@pytest.mark.parametrize(("quiet_epochs", "moves"), [(30, True), (120, False)])
def test_being_up_for_hours_moves_bedtime_only_before_sustained_sleep(device, quiet_epochs, moves):
    counts = np.repeat([3000.0, 0, 3000, 0], [20, quiet_epochs, 300, 60])
    night, monitor = Counts(np.arange(len(counts)) * 30, counts), Monitor("motion")
    assert_same(device("motion").run(calls(night)), monitor.push(night) + monitor.finish())
    assert (monitor.save()["bedtime"]["origin_s"] > 9000) == moves


@pytest.mark.parametrize(("stops_s", "model"), [(326.0, None), (328.0, "motion")])
def test_an_epoch_that_the_sensor_stops_in_is_not_left_to_a_lesser_model(both, stops_s, model):
    random = np.random.default_rng(0)
    moving, pulse = made_up.acceleration(random, 600), made_up.heart_rate(random, 290)
    states = both.check(moving[(moving.time < stops_s) | (moving.time > 500)], pulse)
    assert {state.model for state in states if state.epoch == 10} == {model}


def _table(seconds):
    time = np.arange(0, seconds, 0.1)
    return Acceleration(time, np.tile([0.0, 0.0, 1.0], (len(time), 1)))


def _steady(kind, seconds, value, step_s=5.0):
    time = np.arange(0, seconds, step_s)
    return kind(time, np.full(len(time), float(value)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: [_table(3900)],
        lambda: [_steady(Counts, 5700, 0, 30)],
        lambda: [_steady(Counts, 11_100, 0, 30), made_up.heart_rate(np.random.default_rng(0), 11_100)],
        lambda: [_steady(HeartRate, 1200, 61)],
        lambda: [_steady(HeartRate, 600, 61), Counts([0, 800, 830], [0, 0, 0])],
        lambda: [_steady(Counts, 300, 0, 30), _steady(Contact, 300, 0.25)],
        lambda: [Counts([0, 30, 300, 330], [9, 9, 9, 9]), _steady(Contact, 50, 0.25)],
    ],
    ids=["still", "no counts", "despite a pulse", "frozen", "frozen, silent", "doubts", "doubts, silent"],
)
def test_a_sensor_on_the_table_is_not_worn_from_the_same_epoch(both, make):
    states = both.check(*make())
    assert states[0].model
    assert "not_worn" in {state.state for state in states}


def test_heart_rate_that_grows_too_sparse_and_acceleration_without_gravity_are_left_out(both):
    random = np.random.default_rng(2)
    pulse, moving = made_up.heart_rate(random, 3000), made_up.acceleration(random, 3000)
    pulse = pulse[(pulse.time < 600) | (np.arange(len(pulse)) % 80 == 0)]
    moving = moving.of(moving.time, moving.xyz * np.where(moving.time // 300 == 3, 0.1, 1)[:, None])
    models = [state.model for state in both.check(moving, pulse) if state.final]
    assert models[35] is None
    assert set(models[60:]) == {"motion"}


def test_acceleration_in_another_unit_gives_no_signal(device):
    night = made_up.acceleration(np.random.default_rng(0), 300)
    answers = device("motion").run(calls(night.of(night.time, night.xyz * 9.81)))
    assert {answer.state for answer in answers} == {"no_signal"}


def test_counts_with_every_other_row_missing_after_a_gap_are_kept(device):
    counts = made_up.counts(np.random.default_rng(3), 3000)
    row = np.arange(len(counts))
    device("motion").check(counts[(row < 20) | (row > 80) | ((row > 30) & (row % 2 == 0))])


def test_with_a_clock_lone_counts_stay_in_doubt_as_in_python(device):
    counts, monitor = made_up.counts(np.random.default_rng(3), 3000), Monitor("motion")
    counts = counts[np.r_[0:60, 64:100:3]]
    states = monitor.advance(0) + monitor.push(counts) + monitor.finish()
    assert_same(device("motion").run(call(ADVANCE, 0), calls(counts)), states)
    assert states[-1].epoch == 59


@pytest.mark.parametrize("stamp", [np.nan, np.inf, -np.inf, -1.0, 3.0, 1e300, 1e6, 80_000.0, 1400.0])
def test_a_wild_stamp_changes_nothing(both, night, stamp):
    wild = np.vstack([call(signal, stamp, 90, 0, 1) for signal in (0, 2)])
    if not 0 < stamp < 86_400:
        wild = np.vstack([wild, call(ADVANCE, stamp)])
    at = night[:, 1].searchsorted(700.0)
    assert said(both.run(night[:at], wild, night[at:])) == said(both.run(night))


@pytest.mark.parametrize("stamp", [np.nan, -np.inf, -2624.0, 1.7e9, 5000.0])
def test_a_wild_first_stamp_changes_nothing(both, night, stamp):
    wild = [call(signal, stamp, 30, 0, 1) for signal in (0, 2)]
    assert said(both.run(*wild, night)) == said(both.run(night))


def test_a_burst_of_random_stamps_changes_nothing(both, night):
    stamps = np.random.default_rng(0).uniform(1000, 80_000, 2000)
    burst = np.vstack([call(0, stamp, 1, 0, 0) for stamp in stamps])
    at = night[:, 1].searchsorted(700.0)
    assert said(both.run(night[:at], burst, night[at:])) == said(both.run(night))


def test_a_state_comes_with_the_first_sample_that_completes_its_epoch(both, night):
    came_s = np.r_[night[:, 1], np.inf][[answer.call for answer in both.run(night) if not answer.final]]
    waited_s = came_s[:-1] - 30 * np.arange(1, len(came_s))
    assert ((waited_s >= 0) & (waited_s <= 1)).all()  # the next reading of heart rate


def test_a_signal_may_lag_by_the_grace(both, night):
    arrives_s = night[:, 1] + 25 * (night[:, 0] == 2)
    assert said(both.run(night[np.argsort(arrives_s, kind="stable")])) == said(both.run(night))


def test_polling_once_a_minute_is_enough(both, night):
    script = []
    for minute in np.split(night, night[:, 1].searchsorted(np.arange(17, 1500, 60))):
        by_signal = minute[np.argsort(minute[:, 0], kind="stable")]
        script += [call(STOP_POLLING, 0, 1), by_signal, call(STOP_POLLING, 0, 0)]
    assert said(both.run(*script)) == said(both.run(night))


def test_without_polling_samples_are_refused_and_none_is_scored_in_the_wrong_epoch(both, night):
    answers = both.run(call(STOP_POLLING, 0, 1), night)
    assert said(answers) == said(both.run(night[night[:, 1] < 180]))


def test_samples_after_the_end_are_refused(both, night):
    assert said(both.run(night[:5000], call(FINISH), night[5000:])) == said(both.run(night[:5000]))


def test_the_monitor_goes_on_from_a_copy_of_its_bytes(both, night):
    parts = [part for piece in np.array_split(night, 37) for part in (piece, call(POWER_CYCLE))]
    assert said(both.run(*parts)) == said(both.run(night))


@pytest.mark.parametrize("unwritten", [8, 5000])
def test_a_copy_that_was_cut_short_is_recognised_and_does_nothing(both, night, unwritten):
    answers = both.run(night[:5000], call(POWER_CYCLE, 0, unwritten), night[5000:])
    assert both.complaints == "not valid\n"
    assert max(answer.call for answer in answers) < 5000
