import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgesleep
from edgesleep import Acceleration, Counts, HeartRate, Intervals, Monitor, OptionError
from tests import nights
from tests.nights import between, finals, run, without

END = 20 * 60
ACC, HR, RR = nights.everything(20)
COUNTS = Counts(np.arange(0, END, 10), 150.0 * nights.restless(np.arange(0, END, 10)))
GAPPY = (without(ACC, 400, 700), without(HR, 610, 900), without(RR, 655, 800))
NIGHTS = [(ACC, HR), GAPPY, (RR,), (without(COUNTS, 300, 420), HR), (without(nights.ecg(20), 500, 520),)]
WHOLE = [run(*night) for night in NIGHTS]

which = st.integers(0, len(NIGHTS) - 1)
moment = st.floats(0, END)
few = settings(max_examples=30)


@few
@given(which, st.lists(moment, max_size=60))
def test_any_chunking_gives_the_same_states(index, cuts):
    monitor = Monitor()
    spans = pairwise([0, *sorted(cuts), END])
    states = [state for span in spans for state in monitor.push(*between(NIGHTS[index], *span))]
    assert states + monitor.finish() == WHOLE[index]


@few
@given(which, st.floats(3, 29), st.randoms())
def test_signals_may_be_pushed_in_turn(index, step, random):
    monitor, states = Monitor(), []
    for start in np.arange(0, END, step):
        chunks = between(NIGHTS[index], start, min(start + step, END))
        random.shuffle(chunks)
        states += [state for chunk in chunks for state in monitor.push(chunk)]
    assert states + monitor.finish() == WHOLE[index]


@pytest.mark.parametrize("model", [None, "motion-hr-stages", "rr", "ucvc"])
@pytest.mark.parametrize("prior", [True, False])
def test_hours_at_once_give_the_states_of_one_epoch_at_a_time(model, prior):
    """Long enough for the night to begin, after which many epochs are scored together."""
    acc, hr, rr = nights.everything(150)
    night = without(acc, 3500, 3900), without(hr, 3700, 4300), without(rr, 3800, 4000)
    monitor = Monitor(model, prior=prior)
    states = [state for at in range(0, 9000, 30) for state in monitor.push(*between(night, at, at + 30))]
    assert monitor.save()["bedtime"]["slept"] == 20
    assert states + monitor.finish() == run(*night, monitor=Monitor(model, prior=prior))


@pytest.mark.parametrize("most_put_off", [50, 1920])
def test_a_fallback_answers_as_if_it_had_scored_the_whole_night(most_put_off, monkeypatch):
    """Its features are put off until it is needed. By the end, what was handed over has faded."""
    monkeypatch.setattr("edgesleep.features.postponed._MOST_EPOCHS", most_put_off)
    acc, _, rr = nights.everything(150)
    late = run(without(acc, 6000, 9000), rr, monitor=Monitor(prior=False))[-100:]
    assert late == run(rr, monitor=Monitor(prior=False))[-100:]
    assert {state.model for state in late} == {"rr"}


def test_samples_may_come_one_at_a_time():
    monitor = Monitor()
    states = [
        state for t, rr in zip(RR.time, RR.rr_ms, strict=True) for state in monitor.push(Intervals(t, rr))
    ]
    assert states + monitor.finish() == WHOLE[2]


@few
@given(which, st.lists(moment, min_size=1, max_size=4))
def test_saving_and_restoring_at_any_point_changes_nothing(index, cuts):
    monitor, states = Monitor(), []
    for span in pairwise([0, *sorted(cuts), END]):
        states += monitor.push(*between(NIGHTS[index], *span))
        monitor = Monitor.restore(json.loads(json.dumps(monitor.save(), allow_nan=False)))
    assert states + monitor.finish() == WHOLE[index]


@few
@given(which, moment)
def test_cutting_a_night_short_changes_no_state_already_given(index, cut):
    states = Monitor().push(*between(NIGHTS[index], 0, cut))
    assert states == WHOLE[index][: len(states)]


def test_provisional_sees_nothing_ahead_and_final_ten_epochs():
    shaken = ACC.xyz + (ACC.time >= 900)[:, None] * np.sin(8 * ACC.time)[:, None] * [0.4, 0, 0]
    other = run(Acceleration(ACC.time, shaken), HR)
    changed = [a for a, b in zip(WHOLE[0], other, strict=True) if a != b]
    assert min(state.epoch for state in changed if not state.final) == 30
    assert min(state.epoch for state in changed if state.final) == 20


@pytest.mark.parametrize("states", WHOLE)
def test_each_epoch_is_answered_once_and_finalised_once_in_order(states):
    expected = [(n, False) for n in range(10)]
    expected += [pair for n in range(10, 40) for pair in ((n, False), (n - 10, True))]
    expected += [(n, True) for n in range(30, 40)]
    assert [(state.epoch, state.final) for state in states] == expected
    assert all(state.time == 30 * state.epoch for state in states)


def test_movement_reads_as_wake_and_long_stillness_as_sleep():
    states = [state.state for state in finals(run(nights.acceleration(60)))]
    assert set(states[:5]) == {"wake"}
    assert set(states[106:114]) == {"sleep"}


def test_an_epoch_closes_as_soon_as_the_signals_pass_its_end():
    monitor = Monitor()
    assert monitor.push(*between([ACC, HR], 0, 29.9)) == []
    assert [state.epoch for state in monitor.push(*between([ACC, HR], 29.9, 36))] == [0]


def test_a_count_that_reaches_the_epochs_end_closes_it():
    assert [state.epoch for state in Monitor().push(Counts([0, 30, 60], [5, 0, 0]))] == [0, 1, 2]


def test_a_lagging_signal_gets_a_grace_and_is_then_dropped_and_counted():
    monitor = Monitor(grace_s=10)
    assert monitor.push(*between([ACC], 0, 39), HeartRate([1], [60])) == []
    assert len(monitor.push(*between([ACC], 39, 41))) == 1
    monitor.push(HeartRate([20, 25, 31], [60, 60, 60]))
    assert monitor.dropped == {"heart_rate: too late for its epoch": 2}


def test_the_best_remaining_model_takes_over_and_a_gap_is_no_signal():
    by_epoch = finals(WHOLE[1])
    assert [by_epoch[n].model for n in (5, 16, 22, 24, 28)] == [
        "motion-hr",
        "rr",
        None,
        "motion",
        "motion-hr",
    ]
    assert (by_epoch[22].state, by_epoch[22].p_wake) == ("no_signal", None)
    assert finals(WHOLE[3])[11].model == "hr"


def test_a_chosen_model_falls_back_only_within_its_own_signals():
    assert {state.model for state in run(*GAPPY, monitor=Monitor("motion"))} == {"motion", None}
    assert {s.model for s in run(*GAPPY, monitor=Monitor("motion-hr"))} == {"motion-hr", "motion", "hr", None}


def test_a_monitor_computes_only_what_its_models_need():
    broken = Intervals(RR.time, np.full(len(RR), np.nan))
    monitor = Monitor("motion")
    run(ACC, broken, monitor=monitor)
    assert monitor.dropped == {}
    assert not [
        name for name in monitor.save()["stream"]["window"]["trackers"] if "hr" in name or "rr" in name
    ]


def test_epochs_close_on_time_while_no_samples_come():
    monitor = Monitor(grace_s=5)
    assert [state.state for state in monitor.advance(96)] == ["no_signal"] * 3
    with pytest.raises(edgesleep.SampleError, match="24 h"):
        monitor.advance(1e9)


def test_a_stub_of_an_epoch_at_the_end_is_not_an_epoch():
    assert len(finals(run(*between([ACC], 0, 601)))) == 20
    assert len(finals(run(*between([ACC], 0, 625)))) == 21
    assert run() == []


def test_the_state_stops_growing():
    monitor, sizes = Monitor(), []
    for hours in range(0, 18, 6):
        time = hours * 3600 + np.arange(0, 6 * 3600, 5.0)
        monitor.push(Counts(time, time % 7), HeartRate(time, 60 + time % 11))
        sizes.append(len(json.dumps(monitor.save())))
    assert max(sizes) < min(sizes) * 1.01


def test_lights_off_moves_the_prior_and_without_it_does_not_matter():
    def p_wake(**options):
        return [state.p_wake for state in run(ACC, monitor=Monitor(**options))]

    assert p_wake(lights_off_s=-7200)[0] < p_wake()[0]
    assert p_wake(lights_off_s=1200)[-1] > p_wake()[-1]
    assert p_wake(lights_off_s=1200, prior=False) == p_wake(prior=False) != p_wake()


def test_wall_times_keep_their_true_spacing_when_the_clocks_change():
    monitor = Monitor(start=datetime(2026, 10, 25, 2, 55, tzinfo=ZoneInfo("Europe/Berlin")))
    states = finals(run(ACC, monitor=Monitor.restore(monitor.save())))
    assert states[10].to_dict()["start"] == "2026-10-25T02:00:00+01:00"
    assert {b.start.astimezone(UTC) - a.start.astimezone(UTC) for a, b in pairwise(states)} == {
        timedelta(seconds=30)
    }


def test_the_caller_may_reuse_its_buffers():
    monitor, states = Monitor(), []
    for start in range(0, END, 7):
        chunks = between([ACC, HR], start, start + 7)
        states += monitor.push(*chunks)
        for chunk in chunks:
            chunk.time[:] = chunk.values[:] = np.nan
    assert states + monitor.finish() == WHOLE[0]


def test_a_finished_night_takes_no_more():
    monitor = Monitor()
    run(HR, monitor=monitor)
    assert monitor.finish() == []
    with pytest.raises(edgesleep.SampleError, match="finished"):
        monitor.push(HR)


def test_score_equals_streaming_and_names_absent_signals():
    assert edgesleep.score(edgesleep.Recording("night", GAPPY)) == WHOLE[1]
    with pytest.raises(edgesleep.ModelError, match=r"'motion' needs counts or acceleration.* only rr"):
        edgesleep.score(edgesleep.Recording("night", [RR]), "motion")


@pytest.mark.parametrize("option", [{"grace_s": -1}, {"lights_off_s": float("nan")}, {"worn_on": "nose"}])
def test_a_bad_option_has_its_own_error_that_older_handlers_still_catch(option):
    with pytest.raises(OptionError, match=next(iter(option))) as caught:
        Monitor(**option)
    assert isinstance(caught.value, edgesleep.SampleError)
    assert isinstance(caught.value, ValueError)
