"""A simulated sensor wired to the real feeds, collector and monitor, with no bus and no wall clock."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

import edgesleep
from edgesleep import Monitor, State
from edgesleep.ble import devices, heart_rate
from edgesleep.ble.bond import Bond
from edgesleep.ble.clock import HICCUP_WALL_S, NightClock
from edgesleep.ble.collector import Collector
from edgesleep.ble.events import Event
from edgesleep.live.night import LiveNight
from edgesleep.samples import EPOCH_S
from firmware_sim.device import Device, Packet
from firmware_sim.faults import Fault
from firmware_sim.wearer import Wearer

Delays = Callable[[np.ndarray], np.ndarray]
"""From the times at which packets are sent to those at which they could arrive, in seconds of the night."""

MODEL = "rr"  # a simulated H10 adds movement that a record of beats does not have
_STRETCH_S = 600.0  # of packets that are made at a time


def radio(seed: int, speed: float = 1.0) -> Delays:
    """Waits for a connection event and for retries, and a host that is busy for up to 2 s now and then."""
    rng = np.random.default_rng(seed)

    def arrivals(sent_s: np.ndarray) -> np.ndarray:
        air_s = rng.uniform(0.005, 0.05, len(sent_s)) + rng.exponential(0.03, len(sent_s))
        host_s = rng.exponential(0.001, len(sent_s)) * speed
        busy_s = (rng.random(len(sent_s)) < 0.002) * rng.uniform(0, max(2, 0.3 * speed), len(sent_s))
        return sent_s + air_s + host_s + busy_s

    return arrivals


def gaps_of(wearer: Wearer) -> list[Fault]:
    """Where nothing was recorded, nothing arrives. A strap that sends on with no pulse is off the body."""
    beats = wearer.beats.tolist()
    return [Fault("lose", a + 1, b - a - 1) for a, b in pairwise(beats) if b - a > EPOCH_S]


@dataclass
class Wire:
    """Stands in for a `Link` that never fails."""

    device: Device
    bond: Bond
    receivers: dict[str, Callable[[bytes], None]] = field(default_factory=dict)
    lost: asyncio.Event = field(default_factory=asyncio.Event)
    heard_s: float | None = None

    def has(self, uuid: str) -> bool:
        return any(uuid in service for service in self.device.profile.gatt.values())

    async def read(self, uuid: str) -> bytes:
        return self.device.read(uuid)

    async def subscribe(self, uuid: str, receive: Callable[[bytes], None], measures: bool = True) -> None:
        self.receivers[uuid] = receive
        self.device.subscribe(uuid)

    async def write(self, uuid: str, request: bytes) -> None:
        self.receivers[uuid](self.device.write(request))


def events_of(
    kind: str,
    wearer: Wearer,
    delays: Delays,
    faults: Sequence[Fault] = (),
    speed: float = 1.0,
    late_s: float = 0.0,
) -> Iterator[Event]:
    """What the supervisor would report of one link, on a clock that begins ``late_s`` after the sensor."""
    now_s = late_s
    events: list[Event] = []
    collector = Collector(NightClock(speed, monotonic=lambda: now_s / speed), events.append)
    wire = Wire(Device(kind, wearer, faults), Bond(collector, "", renewable=True))
    asyncio.run(_connect(wire, collector))
    lag_s, polled_s = HICCUP_WALL_S * (speed - 1), 0.0
    for arrival_s, packet in _arrivals(wire.device, delays):
        while polled_s + 0.5 < arrival_s:
            polled_s += 0.5
            now_s = max(now_s, polled_s)
            collector.tick(collector.clock.now() - 0.5 - lag_s)
        now_s = max(now_s, arrival_s)  # packets keep their order
        wire.receivers[packet.uuid](packet.data)
        yield from events
        events.clear()
    collector.flush()
    yield from events


def scored(events: Iterable[Event]) -> tuple[list[State], Monitor]:
    night = LiveNight(Monitor(MODEL))
    return [state for event in events for state in night.take(event)] + night.finish(), night.monitor


def replayed(folder: Path) -> list[State]:
    monitor = Monitor(MODEL)
    blocks = edgesleep.read(folder).blocks(3600)
    return [state for block in blocks for state in monitor.push(*block)] + monitor.finish()


def agreement(direct: Sequence[State], played: Sequence[State], *, final: bool) -> float:
    """The share of the direct replay's states that are the same. One that is missing differs."""
    said = {state.epoch: state.state for state in played if state.final == final}
    return float(np.mean([said.get(state.epoch) == state.state for state in direct if state.final == final]))


async def _connect(wire: Wire, collector: Collector) -> None:
    wire.device.connect()
    device = devices.identify(wire.device.name, [heart_rate.SERVICE])
    assert device
    feeds = device.feeds(collector)
    for feed in feeds:
        await feed.prepare(wire)  # type: ignore[arg-type]
    for feed in feeds:
        await feed.start(wire)  # type: ignore[arg-type]


def _arrivals(device: Device, delays: Delays) -> Iterator[tuple[float, Packet]]:
    while device.now_s < device.wearer.duration_s:
        packets = device.advance(device.now_s + _STRETCH_S)
        yield from zip(delays(np.array([packet.time_s for packet in packets])).tolist(), packets, strict=True)
