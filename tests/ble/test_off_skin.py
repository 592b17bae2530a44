"""Simulated sensors off the skin or in movement, through codec, clock and monitor, with no bus."""

from dataclasses import replace

import numpy as np
import pytest

from edgesleep import Monitor
from edgesleep.ble import heart_rate
from edgesleep.ble.clock import NightClock
from edgesleep.ble.collector import Collector
from edgesleep.ble.events import Samples
from edgesleep.ble.pmd_control import ACC, ECG, PPI
from edgesleep.ble.pmd_receiver import ACCELERATION, PULSES, Receiver
from edgesleep.live.night import Absence, LiveNight, WearerWatch
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Live
from firmware_sim.device import night_packets
from firmware_sim.faults import parse_faults
from firmware_sim.wearer import simulated_wearer

OFF = 4  # the epoch that begins at 120 s


def events_of(kind, minutes, *faults, wearer=None, without=(), silent_minutes=0):
    _, packets = night_packets(kind, wearer or simulated_wearer(minutes / 60), parse_faults(*faults))
    events, now_s = [], 0.0
    clock = NightClock(monotonic=lambda: now_s)
    clock.begin()
    collector = Collector(clock, events.append)
    heart = heart_rate.HeartRateFeed(collector, optical=kind in ("verity", "oh1"))
    streams = {ACC: Receiver(ACCELERATION, collector, 51, None), PPI: Receiver(PULSES, collector, 0, None)}
    for now_s, uuid, packet in packets:
        if uuid == heart_rate.MEASUREMENT:
            heart.receive(packet)
        elif packet[0] not in without:
            streams[packet[0]].receive(packet)
        collector.tick(now_s)
    for now_s in range(minutes * 60, (minutes + silent_minutes) * 60, 30):
        collector.tick(now_s)
    collector.flush()
    return events


def states_of(events):
    night = LiveNight(Monitor())
    return [state for event in events for state in night.take(event) if not state.final]


def not_worn(events):
    return [state.epoch for state in states_of(events) if state.state == "not_worn"]


@pytest.mark.parametrize(
    ("kind", "fault", "without"),
    [("verity", "phantom", ()), ("oh1", "off", ()), ("verity", "off", (PPI,)), ("h10", "off", (ECG,))],
)
def test_a_sensor_on_a_table_is_not_worn_within_three_minutes_until_it_is_put_on(kind, fault, without):
    epochs = not_worn(events_of(kind, 9, f"{fault}@120+300", without=without))
    assert OFF + 3 <= epochs[0] <= OFF + 5
    assert epochs == list(range(epochs[0], 14))


def test_a_frozen_rate_gives_a_table_away_though_the_sensor_claims_contact():
    epochs = not_worn(events_of("verity", 21, "frozen@120"))
    assert OFF + 29 <= epochs[0] <= OFF + 35
    assert epochs == list(range(epochs[0], 41))


def test_states_come_as_promptly_once_the_sensor_is_back_on():
    night, waits_s = LiveNight(Monitor()), []
    for event in events_of("verity", 8, "phantom@60+60"):
        waits_s += [night.reached_s - s.time - 30 for s in night.take(event) if not s.final and s.epoch > 9]
    assert max(waits_s) < 15


@pytest.mark.parametrize(
    ("kind", "faults", "ends"),
    [
        ("verity", ["off@120"], True),
        ("verity", ["phantom@120", "drop@140+9999"], True),  # switched off by its button
        ("h10-old", ["off@120"], True),
        ("verity", ["drop@140+9999"], False),
        ("verity", ["off@60+30", "drop@140+9999"], False),
    ],
)
def test_a_sensor_that_is_taken_off_and_switches_off_ends_the_night(kind, faults, ends):
    absence = Absence()
    absence.see(states_of(events_of(kind, 14, *faults, silent_minutes=6)))
    assert absence.ends_night(20 * 60, Live(off_minutes=15)) == ends


def test_no_night_begins_while_a_sensor_gives_a_rate_on_a_table():
    watch = WearerWatch(TracingMonitor(), needs_movement=False)
    assert any(watch.sees_wearer(event) for event in events_of("verity", 5, "phantom@0+180"))
    assert watch.origin_s in (150, 180)


def test_a_rate_held_in_movement_is_left_out():
    calm = simulated_wearer(5 / 60)

    def acceleration_g(time, _):
        swing = 0.5 * np.sin(2 * np.pi * time) * ((time >= 105) & (time < 185))
        return np.column_stack([swing, 0 * time, 1 + 0 * time])

    events = events_of("verity", 5, wearer=replace(calm, acceleration_g=acceleration_g))
    chunks = [c for event in events if isinstance(event, Samples) for c in event.chunks]
    read_s = np.concatenate([chunk.time for chunk in chunks if chunk.signal == "heart_rate"])
    assert not np.any((read_s > 116) & (read_s < 186))
    assert np.diff(read_s[read_s > 196]) == pytest.approx(5)
    models = [state.model for state in states_of(events)]
    assert models[2:8] == ["motion-hr", "motion-hr", "motion", "motion", "motion-hr", "motion-hr"]
