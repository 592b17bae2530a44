from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from edgesleep import Counts, HeartRate, Recording, State, find_nights, score
from edgesleep.scoring.hindsight import Told, has_risen, review
from edgesleep.scoring.recordings import Replay
from edgesleep.scoring.tracing import Entry
from edgesleep.states import Signs

# The state, counts, heart rate, and whether the person is up.
KINDS = {
    "U": ("wake", 900, 85, True),
    "M": ("wake", 900, 75, None),  # moving
    "R": ("wake", 250, 62, None),  # restless
    "L": ("wake", 900, 75, False),  # tossing, with the trunk seen to be lying
    "W": ("wake", 0, 62, None),
    "S": ("sleep", 0, 55, None),
    "T": ("sleep", 40, 56, None),  # turning over
    "F": ("sleep", 0, 120, None),  # the pulse that an optical sensor finds in a table
    "N": ("no_signal", None, None, None),
    "X": ("not_worn", None, None, None),
}


class Mark(NamedTuple):
    first_epoch: int
    last_epoch: int
    awake: bool


def entries(plan, *, counts=True):
    """``U60 S30`` is an hour up and about, then half an hour of sleep."""
    kinds = [KINDS[part[0]] for part in plan.split() for _ in range(round(2 * float(part[1:])))]
    return [
        Entry(State(n, 30.0 * n, name, None, True), count if counts else None, bpm and bpm + n % 3 - 1, up=up)
        for n, (name, count, bpm, up) in enumerate(kinds)
    ]


def minutes(night):
    return night.bedtime_s / 60, night.rising_s / 60


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    ("plan", "in_bed", "latency"),
    [
        ("U120 W8 S400 U30", (120, 528), 8),
        ("M120 W8 S400 M30", (120, 528), 8),
        ("U3 W90 S300 W20 U3", (0, 416), 93),  # it starts at lights off
        ("U120 L40 S300 L20 U30", (120, 480), 40),
        ("M25 W10 S300", (0, 335), 35),  # restless at first
        ("U30 S20 U70 W10 S400", (120, 530), 10),  # a doze on the sofa
        ("W5 S180 U90 S200", (0, 475), 5),
        ("W5 S400 U3 N180 S34 U20", (0, 405), 5),  # a later nap
        ("W5 S300 N100", (0, 405), 5),
    ],
)
def test_bedtime_and_rising_are_found(plan, in_bed, latency, counts):
    night = review(entries(plan, counts=counts))
    assert (minutes(night), night.summary.onset_latency_min, night.nap) == (in_bed, latency, False)


def test_told_times_hold_over_the_signals():
    night = review(entries("U120 W8 S400 U30"), Told(bedtime_s=60 * 60, rising_s=540 * 60))
    assert minutes(night) == (60, 540)
    assert (night.summary.onset_latency_min, night.summary.time_in_bed_min) == (68, 480)


def test_marks_change_the_figures_and_the_later_one_holds():
    night = entries("S120 S250")
    assert review(night, Told(marks=[Mark(0, 239, True)])).summary.total_sleep_min == 250
    assert review(night, Told(marks=[Mark(-9, 239, True), Mark(0, 19, False)])).summary.total_sleep_min == 260


@pytest.mark.parametrize(
    ("plan", "out_min", "awakenings", "no_signal_min"),
    [("S200 U1 N10 U1 S200", 12, 1, 0), ("S200 U6 S200", 6, 1, 0), ("S200 N10 S200", 0, 0, 10)],
)
def test_time_out_of_bed_is_an_awakening_but_a_lost_link_is_not(plan, out_min, awakenings, no_signal_min):
    night = review(entries(plan))
    summary = night.summary
    assert night._trips == (((400, 400 + 2 * out_min),) if out_min else ())
    assert (summary.out_of_bed_min, summary.wake_after_onset_min) == (out_min, out_min)
    assert (summary.awakenings, summary.no_signal_min) == (awakenings, no_signal_min)


@pytest.mark.parametrize(
    ("plan", "sleep_min"),
    [
        ("S400 M2 F118 X60", 400),
        ("S360 T1 S39 X60", 400),  # a credible pulse: the strap came loose from a sleeper
        ("S100 T1 F99 X30 S100", 300),  # sleep at both ends
        ("S300 T1 F150 X60", 331),  # no more than two hours
    ],
)
def test_a_tables_stretch_is_taken_back(plan, sleep_min):
    assert review(entries(plan)).summary.total_sleep_min == sleep_min


def test_a_nap_is_told_from_a_night_and_has_figures_before_a_set_lights_off():
    nap = entries("W5 S34 U30")
    for told in (Told(), Told(bedtime_s=8 * 3600)):
        night = review(nap, told)
        assert (night.nap, minutes(night), night.summary.total_sleep_min) == (True, (0, 39), 34)
    assert not review(nap, Told(nap=False)).nap
    assert not review(entries("W200 S120")).nap


def test_the_heart_rate_is_that_of_sleep_alone():
    assert review(entries("U60 S200 U20 S200 U30")).summary.sleeping_hr_bpm == pytest.approx(55, abs=0.1)


@pytest.mark.parametrize("plan", ["", "N30", "X30", "U30"])
def test_a_recording_without_sleep_is_reviewed_too(plan):
    night = review(entries(plan))
    assert (night.summary.onset_latency_min, night.nap, has_risen(entries(plan))) == (None, False, False)


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    ("before", "after", "closes"),
    [
        ("S400", "U30", True),
        ("S400", "M30", True),
        ("S400", "U1 N29", True),
        ("S400", "M1.5 N28.5", True),
        ("S400", "W3 X27", True),
        ("W5 S34", "U30", True),
        ("S200 W30", "U2 N10 U2 W30 S10", False),
        ("S200 L30", "U2 N10 U2 L30 S10", False),
        ("S200 W3 S1", "N60", False),
        ("S200", "N120", False),
        ("S200", "M1 N120", False),  # turned over onto the sensor
        ("S200", "W90", False),
        ("U30 S10", "U60 N60", False),
    ],
)
def test_a_night_closes_within_half_an_hour_of_rising_and_not_otherwise(before, after, closes, counts):
    night, first = entries(f"{before} {after}", counts=counts), len(entries(before))
    assert any(has_risen(night[:stop]) for stop in range(first, len(night) + 1, 2)) == closes


@pytest.mark.parametrize("quiet", ["W8 N{}", "R{}"])
def test_what_may_be_a_sleepless_hour_in_bed_closes_the_night_only_after_that_hour(quiet):
    assert not has_risen(entries("S200 " + quiet.format(45)))
    assert has_risen(entries("S200 " + quiet.format(60)))


@pytest.mark.parametrize(
    ("plan", "bedtime", "latency"),
    [("M3 R90 W5 S300", 0, 98), ("M15 W5 S30 R70 W5 S300", 0, 20), ("M15 W5 S30 M70 W5 S300", 120, 5)],
)
def test_restlessness_is_time_in_bed_where_brisk_movement_is_not(plan, bedtime, latency):
    night = review(entries(plan))
    assert (minutes(night)[0], night.summary.onset_latency_min) == (bedtime, latency)


def test_a_doze_before_the_told_bedtime_closes_no_night():
    evening = entries("S30 U60")
    assert has_risen(evening)
    assert not has_risen(evening, Told(bedtime_s=50 * 60))


def day_of_counts(*still_hours, floor=0):
    """From 17:00 to 10:00, with the odd turn from 23:00 to 07:00, and no counts in ``still_hours``."""
    hour = np.arange(2040) / 120
    rng = np.random.default_rng(0)
    night = rng.integers(0, floor + 1, 2040) + 60 * (np.arange(2040) % 50 == 0)
    counts = np.where((hour >= 6) & (hour < 14), night, rng.integers(400, 3000, 2040))
    for first, stop in still_hours:
        counts[(hour >= first) & (hour < stop)] = 0
    return Counts(hour * 3600, counts)


@pytest.mark.parametrize(
    "recording",
    [
        Recording("very still", [day_of_counts((8, 10.2))]),
        Recording("off before bed", [day_of_counts((4.5, 5.85))]),
        Recording("counts at rest", [day_of_counts(floor=5)], count_scale="other"),
        Recording(
            "heart rate alone",
            [HeartRate(np.arange(1020) * 60, np.repeat([78, 55, 78], [360, 480, 180]) + np.arange(1020) % 5)],
        ),
    ],
    ids=lambda recording: recording.name,
)
def test_the_night_is_found_within_a_day(recording):
    (night,) = find_nights(score(recording))
    assert minutes(night) == pytest.approx((360, 840), abs=10)


def test_a_steady_daytime_heart_rate_is_no_night():
    day = [replace(entry, bpm=80.0) for entry in entries("S660 N780 S60", counts=False)]
    carried = [replace(e.state, _signs=Signs(None, e.bpm, e.up)) for e in day]
    assert find_nights(carried) == []
    assert len(find_nights(replace(s, _signs=Signs(None, 55.0, False)) for s in carried)) == 1


def test_a_sensor_left_on_a_table_gives_no_sleep():
    states = score(Recording("table", [Counts(np.arange(240) * 30, [400] * 10 + [0] * 230)]))
    assert any(state.state == "sleep" for state in states)
    assert review(map(Entry.of, states)).summary.total_sleep_min == 0


def test_what_a_state_carries_is_no_part_of_it():
    state = score(Recording("hour", [Counts(np.arange(20) * 30, [400] * 20)]))[-1]
    plain = State(state.epoch, state.time, state.state, state.p_wake, state.final, model=state.model)
    assert Entry.of(state).counts == 400
    assert (state, hash(state), repr(state), state.to_dict()) == (
        plain,
        hash(plain),
        repr(plain),
        plain.to_dict(),
    )


def test_traced_states_carry_the_same_as_those_played():
    replay = Replay(Recording("hour", [Counts(np.arange(20) * 30, [400] * 20)]), print, trace=True)
    played = [Entry.of(state) for states in replay.play() for state in states]
    assert [Entry.of(entry.state) for entry in replay.entries()] == played


@pytest.mark.parametrize("counts", [True, False])
def test_the_quick_look_at_the_last_epochs_never_changes_the_answer(counts, monkeypatch):
    ends = [f"{kind}{length}" for kind in KINDS for length in (1, 1.5, 2)]
    nights = [entries(f"S60 {away}70 {end}", counts=counts) for away in "UMFX" for end in ends]
    quick = list(map(has_risen, nights))
    monkeypatch.setattr("edgesleep.scoring.hindsight.ends_at_rest", lambda *_: False)
    assert quick == list(map(has_risen, nights))
    assert set(quick) == {True, False}


def test_a_sleeper_needs_no_timeline(monkeypatch):
    monkeypatch.setattr("edgesleep.scoring.hindsight.Timeline", None)
    assert not has_risen(entries("U30 S200"))
    assert not has_risen(entries("M30 S200", counts=False))
