"""The feeds on a scripted link, for behaviour that the simulated sensors lack."""

import asyncio
import struct

import pytest

from edgesleep import Monitor
from edgesleep.ble import devices, heart_rate
from edgesleep.ble import pmd_control as control
from edgesleep.ble.bond import Bond
from edgesleep.ble.clock import NightClock
from edgesleep.ble.collector import Collector
from edgesleep.ble.events import Notice, Samples
from edgesleep.ble.heart_rate import HeartRateFeed
from edgesleep.ble.held_rate import HeldRateFeed
from edgesleep.ble.pmd_feed import PmdFeed
from edgesleep.ble.pmd_receiver import ACCELERATION, ECG
from edgesleep.errors import SensorError
from edgesleep.live.night import LiveNight

H = bytes.fromhex


class Bench:
    """A collector on a clock that the test moves, and a link that grants everything."""

    def __init__(self):
        self.now_s, self.events, self.starts, self.receivers = 0.0, [], [], {}
        self.collector = Collector(NightClock(monotonic=lambda: self.now_s), self.events.append)
        self.collector.clock.begin()
        self.heard_s, self.lost = None, asyncio.Event()
        self.bond = Bond(self.collector, "restart it", renewable=True)

    def has(self, uuid):
        return True

    async def read(self, uuid):
        return H("0f 05")

    async def subscribe(self, uuid, receive, measures=True):
        self.receivers[uuid] = receive

    async def write(self, uuid, request):
        header = b"\xf0" + request[:2] + b"\0"
        replies = [H("f0 03 09 00"), header + b"\0"]  # the first answers something else
        if request[0] == control.LIST_SETTINGS:  # split in the middle of a value
            replies = [header + H("01 00 01 32"), header + H("00 00 01 01 10 00")]
        if request[0] == control.START:
            self.starts.append(request)
        for reply in replies:
            self.receivers[uuid](reply)

    def connect(self, feed):
        self.starts.clear()
        asyncio.run(feed.prepare(self))
        asyncio.run(feed.start(self))
        return [request[1] for request in self.starts]

    def signals(self):
        self.collector.flush()
        return {c.signal: c.values.tolist() for e in self.events if isinstance(e, Samples) for c in e.chunks}


@pytest.fixture
def bench():
    return Bench()


def test_replies_are_matched_to_their_request_and_joined(bench):
    bench.connect(PmdFeed(bench.collector, ACCELERATION))
    assert bench.starts == [H("02 02 00 01 32 00 01 01 10 00")]


def test_frames_become_g_and_millivolts(bench):
    bench.connect(PmdFeed(bench.collector, ACCELERATION, ECG))
    bench.now_s = 1
    bench.receivers[control.DATA](struct.pack("<BQB", 2, 5, 1) + H("45 ff e4 ff b5 03"))
    bench.receivers[control.DATA](struct.pack("<BQB", 0, 5, 0) + H("b9 08 00"))
    assert bench.signals() == {"acceleration": [[-0.187, -0.028, 0.949]], "ecg": [2.233]}


def test_a_stream_that_the_sensor_stops_is_started_again(bench):
    feed = PmdFeed(bench.collector, ACCELERATION, ECG)
    bench.connect(feed)
    bench.receivers[control.CONTROL_POINT](H("01 00"))
    asyncio.run(feed.check(bench, 1))
    assert [request[1] for request in bench.starts] == [control.ACC, control.ECG, control.ECG]


def test_a_first_frame_may_take_a_minute_but_later_ones_may_not(bench):
    feed = PmdFeed(bench.collector, ECG)
    bench.connect(feed)
    bench.now_s = 60
    asyncio.run(feed.check(bench, 60))
    bench.receivers[control.DATA](struct.pack("<BQB", 0, 5, 0) + bytes(3))
    with pytest.raises(SensorError, match="no ECG for 40 s"):
        asyncio.run(feed.check(bench, 100))


@pytest.mark.parametrize(
    ("lifetime_s", "streams"), [(20, [2, 2, 2, 1, 1, 1, 1]), (80, [2, 2, 2, 1, 1, 1, 0])]
)
def test_links_that_keep_ending_without_a_frame_get_fewer_streams(bench, lifetime_s, streams):
    feed = PmdFeed(bench.collector, ACCELERATION, ECG)
    for expected in streams:
        assert len(bench.connect(feed)) == expected
        bench.now_s = bench.heard_s = bench.now_s + lifetime_s


def test_links_that_keep_ending_as_streams_start_leave_heart_rate_and_a_later_try(bench):
    feed = PmdFeed(bench.collector, ACCELERATION, ECG)
    for _ in range(3):
        asyncio.run(feed.prepare(bench))
    assert bench.connect(feed) == bench.connect(feed) == []
    asyncio.run(feed.check(bench, 300))
    assert len(bench.starts) == 2
    assert len(bench.connect(feed)) == 2


def test_a_sensor_that_hangs_up_on_every_try_is_tried_less_often_and_the_advice_ends_with_success(bench):
    async def hang_up(uuid, request):
        bench.lost.set()
        raise EOFError

    feed = PmdFeed(bench.collector, ACCELERATION)
    for _ in range(3):
        asyncio.run(feed.prepare(bench))
    bench.write, tries_s = hang_up, []
    bench.connect(feed)
    for bench.now_s in range(0, 5000, 100):
        try:
            asyncio.run(feed.check(bench, bench.now_s))
        except EOFError:
            tries_s.append(bench.now_s)
            bench.lost.clear()
            bench.connect(feed)
    assert tries_s == [300, 900, 2100, 4500]
    assert feed.advice.endswith("restart it")
    del bench.write
    asyncio.run(feed.check(bench, 8100))
    assert (len(bench.starts), feed.advice) == (1, "")


@pytest.mark.parametrize(
    ("packets", "readings"),
    [
        (["00 3c"], 301),
        (["00 3c", "00 3c"], 2),
        (["10 3c 00 04"], 1),
        (["04 3c"], 1),
        (["00 3c", "00 00"], 1),
    ],
)
def test_a_rate_is_held_only_for_a_sensor_that_waits_for_changes_and_not_for_ever(bench, packets, readings):
    feed = HeldRateFeed(bench.collector)
    for bench.now_s, packet in enumerate(packets, 1):
        feed.receive(H(packet))
    bench.now_s = 1000
    asyncio.run(feed.check(bench, 1000))
    bench.collector.flush()
    chunks = [chunk for event in bench.events if isinstance(event, Samples) for chunk in event.chunks]
    assert [bpm for c in chunks if c.signal == "heart_rate" for bpm in c.values] == [60] * readings


def test_streams_are_tried_again_after_an_unanswered_feature_read(bench):
    async def unanswered(uuid):
        raise TimeoutError

    feed, bench.read = PmdFeed(bench.collector, ECG), unanswered
    assert bench.connect(feed) == []
    del bench.read
    asyncio.run(feed.check(bench, 300))
    assert len(bench.starts) == 1


@pytest.mark.parametrize(("swing_mg", "z_noise_mg", "told"), [(300, 0, 1), (300, 1, 0), (4, 0, 0)])
def test_an_axis_that_stands_still_while_others_move_is_reported_once(bench, swing_mg, z_noise_mg, told):
    bench.connect(PmdFeed(bench.collector, ACCELERATION))
    for bench.now_s in range(1, 300):
        odd = bench.now_s % 2
        sample = odd * swing_mg, 900 + odd, -2000 + odd * z_noise_mg
        bench.receivers[control.DATA](struct.pack("<BQB3h", 2, bench.now_s * 10**9, 1, *sample))
    texts = [event.text for event in bench.events if isinstance(event, Notice)]
    assert ["z axis is stuck at -2000 mg" in text for text in texts] == [True] * told


@pytest.mark.parametrize(
    ("packet", "optical", "signals"),
    [
        ("16 3c 00 04", False, {"rr": [1000], "heart_rate": [60], "contact": [1]}),
        ("10 3c 00 04", False, {"rr": [1000], "heart_rate": [60]}),
        ("04 00", False, {"contact": [0]}),
        ("16 3c 00 04", True, {"heart_rate": [60]}),
    ],
)
def test_contact_is_passed_on_only_where_it_can_be_trusted(bench, packet, optical, signals):
    HeartRateFeed(bench.collector, optical=optical).receive(H(packet))
    assert bench.signals() == signals


def test_batching_never_delays_an_epoch_and_a_last_sliver_is_no_epoch(bench):
    feed, night, closed_at, pushes = HeartRateFeed(bench.collector), LiveNight(Monitor()), [], 0
    for bench.now_s in range(1, 125):
        feed.receive(H("10 3c 00 04"))
        pushes += len(bench.events)
        while bench.events:
            closed_at += [bench.now_s for _ in night.take(bench.events.pop(0))]
    assert closed_at == [30, 60, 90, 120]
    assert pushes <= 10
    assert [state.epoch for state in night.finish()] == [0, 1, 2, 3]


def test_a_name_outranks_the_standard_service():
    assert devices.identify("Polar H10 8AA87D20", [heart_rate.SERVICE]).kind == "Polar H10"
    assert devices.identify("Polar Sense 1", []).kind == "Polar Verity Sense"
    assert devices.identify("Polar H9 1", [heart_rate.SERVICE]).kind == "heart-rate strap"
    assert devices.identify("Kettle", []) is None
