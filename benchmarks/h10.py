"""CPU time and latency of 8 h of H10 packets, from their bytes to the monitor's states.

python -m benchmarks.h10
"""

import time

import numpy as np

from edgesleep import Monitor, State
from edgesleep.ble import heart_rate
from edgesleep.ble.clock import NightClock
from edgesleep.ble.collector import Collector
from edgesleep.ble.heart_rate import HeartRateFeed
from edgesleep.ble.pmd_control import RATE
from edgesleep.ble.pmd_receiver import ACCELERATION, ECG, Receiver
from edgesleep.live.night import LiveNight
from edgesleep.samples import EPOCH_S
from firmware_sim.device import night_packets
from firmware_sim.wearer import simulated_wearer


def main() -> None:
    _, packets = night_packets("h10", simulated_wearer(8.0, 0))
    now_s = 0.0
    states: list[State] = []
    night, clock = LiveNight(Monitor()), NightClock(monotonic=lambda: now_s)
    clock.begin()
    collector = Collector(clock, lambda event: states.extend(night.take(event)))
    heart = HeartRateFeed(collector)
    streams = {s.measurement: Receiver(s, collector, s.wanted[RATE], None) for s in (ACCELERATION, ECG)}
    latencies_ms, waits_s = [], []
    cpu_s = -time.process_time()
    for now_s, uuid, packet in packets:
        before, answered = time.perf_counter(), len(states)
        (heart if uuid == heart_rate.MEASUREMENT else streams[packet[0]]).receive(packet)
        collector.tick(now_s)  # about twice as often as the supervisor does
        if len(states) > answered:
            latencies_ms.append((time.perf_counter() - before) * 1000)
            waits_s += [now_s - state.time - EPOCH_S for state in states[answered:] if not state.final]
    collector.flush()
    states += night.finish()
    cpu_s += time.process_time()
    scored = sum(state.final and state.p_wake is not None for state in states)
    print(f"| Packets; epochs scored | {len(packets)}; {scored} |\n|---|---|\n| CPU | {cpu_s:.2f} s |")
    for what, values, unit in (("Closing packet", latencies_ms, "ms"), ("Epoch's end", waits_s, "s")):
        median, high = np.percentile(values, [50, 99])
        print(f"| {what} to state: median, 99th percentile | {median:.1f}, {high:.1f} {unit} |")


if __name__ == "__main__":
    main()
