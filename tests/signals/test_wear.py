import json

import numpy as np
import pytest

from edgesleep import Acceleration, Contact, Counts, Ecg, HeartRate, Intervals, Monitor
from tests import nights
from tests.nights import finals, run

RNG = np.random.default_rng(0)


def not_worn(*chunks, model=None):
    states = finals(run(*chunks, monitor=Monitor(model)))
    assert all(state.p_wake is None for state in states if state.state == "not_worn")
    return [state.epoch for state in states if state.state == "not_worn"]


def table(minutes):
    time = np.arange(0, minutes * 60, 0.1)
    return Acceleration(time, RNG.normal([0, 0, 1], 0.003, (len(time), 3)))


def test_a_watch_on_the_table_is_not_worn_after_an_hour():
    assert not_worn(table(70)) == list(range(119, 140))


def test_counts_alone_take_ninety_minutes_and_a_movement_ends_it():
    counts = np.zeros(200)
    counts[190] = 300
    assert not_worn(Counts(30 * np.arange(200), counts)) == list(range(179, 190))


def test_a_pulse_doubles_the_wait():
    time = np.arange(0, 125 * 60, 5)
    assert not_worn(table(125), HeartRate(time, 60 + time // 60 % 2)) == list(range(239, 250))


def frozen(minutes, step_s=15):
    time = np.arange(0, minutes * 60, step_s)
    return HeartRate(time, np.full(len(time), 63))


@pytest.mark.parametrize(("step_s", "minutes", "first"), [(15, 20, 30), (60, 20, 30), (300, 70, 120)])
def test_a_frozen_pulse_is_not_worn_after_a_quarter_of_an_hour_and_twelve_readings(step_s, minutes, first):
    epochs = not_worn(frozen(minutes, step_s))
    assert epochs == list(range(first, epochs[-1] + 1))
    assert epochs[-1] >= (minutes * 60 - step_s) // 30


def test_movement_or_beats_that_bear_it_out_show_a_steady_pulse_to_be_alive():
    pulse, beat = frozen(20), np.arange(1, 1250)
    paced = Intervals(beat * 60 / 63, 60_000 / 63 + beat % 2)
    assert not not_worn(pulse, Counts(30 * np.arange(40), 50 * (np.arange(40) == 20)))
    assert not not_worn(pulse, paced)
    assert not_worn(pulse, Intervals(beat * 1.2, 1200 + beat % 2))[0] == 30


def test_silence_after_a_frozen_pulse_is_a_sensor_that_switched_off():
    for minutes, expected in ((4, "no_signal"), (9, "not_worn")):
        monitor = Monitor()
        states = monitor.push(frozen(minutes)) + monitor.advance(900)
        assert states[-1].state == expected


def test_doubt_of_contact_counts_only_while_the_sensor_is_still():
    pulse, epoch = nights.heart_rate(6), np.arange(12)
    doubt = Contact(pulse.time, np.where(pulse.time < 300, 0.25, 0.5))
    assert not not_worn(pulse, doubt, Counts(30 * epoch, np.full(12, 40)))
    assert not_worn(pulse, doubt, Counts(30 * epoch, 40 * np.isin(epoch, [0, 1, 7]))) == [5, 6, 7, 8, 9]


@pytest.mark.parametrize("doubted_from_s", [200, 2000])
def test_the_waits_go_on_across_a_checkpoint(doubted_from_s):
    pulse = frozen(20)
    chunks = pulse, Contact(pulse.time, np.where(pulse.time < doubted_from_s, 0.5, 0.25))
    monitor = Monitor()
    states = monitor.push(*nights.between(chunks, 0, 290))
    monitor = Monitor.restore(json.loads(json.dumps(monitor.save())))
    assert states + run(*nights.between(chunks, 290, 1200), monitor=monitor) == run(*chunks)


def test_contact_is_believed_at_once():
    pulse = nights.heart_rate(5)
    assert not_worn(pulse, Contact(pulse.time, (pulse.time < 120) | (pulse.time > 210))) == [4, 5, 6]


@pytest.mark.parametrize("model", [None, "motion", "rr"])
@pytest.mark.parametrize("noise_mv", [0, 2])
def test_a_strap_taken_off_is_not_worn_at_once(model, noise_mv):
    ecg = nights.ecg(5)
    mv = np.where(ecg.time < 150, ecg.mv, RNG.normal(0, noise_mv, len(ecg)))
    assert not_worn(Ecg(ecg.time, mv), table(5), model=model) == [5, 6, 7, 8, 9]


def test_ecg_spoiled_by_movement_is_still_worn():
    time = np.arange(0, 120, 1 / 130)
    states = run(Ecg(time, RNG.normal(0, 2, len(time))), nights.acceleration(2))
    assert {(state.state, state.model) for state in states} == {("wake", "motion")}


def test_ecg_scores_like_its_own_intervals():
    from_ecg, from_rr = finals(run(nights.ecg(20))), finals(run(nights.intervals(20)))
    assert {state.model for state in from_ecg} == {"rr"}
    assert [s.p_wake for s in from_ecg] == pytest.approx([s.p_wake for s in from_rr], abs=0.1)
