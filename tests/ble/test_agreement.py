"""A simulated sensor through the real feeds, collector and monitor, on a clock that the test moves."""

from functools import cache

import numpy as np
import pytest

from benchmarks.loopback import agreement, events_of, gaps_of, radio, replayed, scored
from edgesleep.ble.events import Samples
from firmware_sim.faults import parse_faults
from firmware_sim.recorded import recorded_wearer
from firmware_sim.wearer import simulated_wearer

SLPDB = ["01_a", "01_b", "02_a", "02_b", "03", "14", "16", "32", "41", "45", "48", "60", "61", "66"]


@cache
def wearer():
    return simulated_wearer(0.2, 0)


def on_time(sent_s):
    return sent_s


def times(events):
    chunks = [chunk for event in events if isinstance(event, Samples) for chunk in event.chunks]
    return {
        signal: np.concatenate([chunk.time for chunk in chunks if chunk.signal == signal])
        for signal in {chunk.signal for chunk in chunks}
    }


def lost_to_the_clock(events):
    return {why: count for why, count in scored(events)[1].dropped.items() if "stamp" in why or "late" in why}


def folder_of(data, night):
    if not (folder := data / "slpdb" / f"slp{night}").is_dir():
        pytest.skip(f"needs {folder}")
    return folder


@pytest.mark.parametrize("night", SLPDB)
def test_a_real_night_keeps_its_states_through_codec_and_clock(data, night):
    folder = folder_of(data, night)
    sleeper = recorded_wearer(folder)
    played, _ = scored(events_of("hrs", sleeper, radio(SLPDB.index(night)), gaps_of(sleeper)))
    direct = replayed(folder)
    assert agreement(direct, played, final=False) >= 0.98
    assert agreement(direct, played, final=True) >= 0.98


def test_a_fast_night_whose_clock_began_late_has_its_beats_on_time():
    """A second too early, and the model takes minutes of slpdb's slp02_a for being up."""
    beats = times(events_of("hrs", wearer(), radio(0, 300), speed=300, late_s=3))["rr"]
    assert np.median(beats - wearer().beats[: len(beats)]) == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize("kind", ["h10", "hrs", "verity", "oh1"])
@pytest.mark.parametrize(("start_s", "speed"), [(0, 1), (290, 1), (307, 1), (290, 300)])
def test_a_stall_of_25_s_loses_and_moves_nothing(kind, start_s, speed):
    events = list(events_of(kind, wearer(), on_time, parse_faults(f"hold@{start_s}+25"), speed))
    assert lost_to_the_clock(events) == {}
    stalled, smooth = times(events), times(events_of(kind, wearer(), on_time, speed=speed))
    for signal in smooth.keys() & {"ecg", "acceleration", "rr"}:
        # Only where nothing has yet come on time is the true offset unknown, by up to one packet.
        after_0_s = smooth[signal][smooth[signal] > 1]
        assert np.abs(stalled[signal][-len(after_0_s) :] - after_0_s).max() < (0.03 if start_s else 1)
    if kind in ("h10", "hrs"):
        assert stalled["heart_rate"] == pytest.approx(smooth["heart_rate"], abs=3)


@pytest.mark.parametrize("kind", ["h10", "hrs", "verity", "oh1"])
def test_300_times_real_time_loses_nothing(kind):
    events = list(events_of(kind, wearer(), radio(1, 300), parse_faults("reset@400"), speed=300))
    assert lost_to_the_clock(events) == {}
    assert times(events)["rr"][-1] == pytest.approx(
        times(events_of(kind, wearer(), on_time))["rr"][-1], abs=3
    )
