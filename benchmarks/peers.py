"""CPU time of 8 h of 130 Hz ECG and 50 Hz acceleration, beside agcounts and sleepecg on the same arrays.

python -m benchmarks.peers

edgesleep gets 30 s at a time, as it would live. The peers get the whole night at once, as they are meant to.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from edgesleep import Acceleration, Ecg, Intervals, Monitor, load_model
from edgesleep.features.stream import FeatureStream
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.acceleration import Resampler
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.beats import BeatDetector
from edgesleep.signals.counts import ActivityCounter
from firmware_sim import simulate_night
from firmware_sim.ecg import draw_ecg

PEERS = ("agcounts", "sleepecg")
HOURS, ECG_HZ, ACCELERATION_HZ = 8, 130, 50
ROUNDS = 5
COUNTS, BEATS, HRV, WHOLE = "Activity counts", "Heartbeats", "HRV features", "Samples to states"

Jobs = dict[str, Callable[[], object]]


def epochs(whole: Chunk) -> list[Chunk]:
    cuts = whole.time.searchsorted(np.arange(0, HOURS * 3600 + 1, EPOCH_S))
    return [whole[cuts[number] : cuts[number + 1]] for number in range(len(cuts) - 1)]


def our_jobs(motion: Sequence[Chunk], ecg: Sequence[Chunk], rr: Sequence[Chunk]) -> Jobs:
    def counts() -> None:
        resampler, counter = Resampler(Tally()), ActivityCounter()
        for number, chunk in enumerate(motion):
            xyz = resampler.update(number * EPOCH_S, chunk)
            assert xyz is not None
            counter.update(number * EPOCH_S, xyz)

    def beats() -> None:
        detector = BeatDetector(Tally())
        for number, chunk in enumerate(ecg):
            detector.update(number * EPOCH_S, chunk)

    def hrv() -> None:
        stream = FeatureStream(load_model("rr").features)
        rows = [row for chunk in rr for row in stream.push([chunk])]
        assert len([*rows, *stream.finish()]) == 2 * len(rr)

    def whole() -> None:
        monitor = Monitor()
        states = [state for chunks in zip(motion, ecg, strict=True) for state in monitor.push(*chunks)]
        assert sum(state.p_wake is not None for state in states + monitor.finish()) == 2 * len(ecg)

    return {COUNTS: counts, BEATS: beats, HRV: hrv, WHOLE: whole}


def peer_jobs(xyz: Floats, mv: Floats, beats_s: Floats) -> Jobs:
    agcounts, sleepecg = import_module("agcounts.extract"), import_module("sleepecg")
    record = sleepecg.SleepRecord(heartbeat_times=beats_s)

    def hrv() -> None:
        with warnings.catch_warnings(action="ignore"):  # that 30 s is short for the slow bands
            sleepecg.extract_features([record], feature_selection=["hrv-time", "hrv-frequency"])

    return {
        COUNTS: lambda: agcounts.get_counts(xyz, ACCELERATION_HZ, int(EPOCH_S)),
        BEATS: lambda: sleepecg.detect_heartbeats(mv, ECG_HZ),
        HRV: hrv,
    }


def least_cpu_s(*sides: Jobs) -> list[dict[str, float]]:
    """The sides take turns, so that a busy spell of the machine falls on both."""
    least = [dict.fromkeys(jobs, np.inf) for jobs in sides]
    for _ in range(ROUNDS):
        for jobs, times in zip(sides, least, strict=True):
            for stage, job in jobs.items():
                before = time.process_time()
                job()
                times[stage] = min(times[stage], time.process_time() - before)
    return least


def main() -> None:
    night = simulate_night(HOURS)
    stamps = np.arange(HOURS * 3600 * ECG_HZ) / ECG_HZ
    ecg = Ecg(stamps, draw_ecg(night.beats, stamps, 0))
    motion = Acceleration(*night.acceleration(0, night.duration_s, ACCELERATION_HZ))
    rr = Intervals(night.beats[1:], 1000 * np.diff(night.beats))
    jobs = our_jobs(epochs(motion), epochs(ecg), epochs(rr))
    if not all(map(find_spec, PEERS)):
        print(f"{' and '.join(PEERS)} are not installed, so nothing is compared: `make bench` adds them.\n")
        print("| Stage | edgesleep |\n|---|---|")
        for stage, cpu_s in least_cpu_s(jobs)[0].items():
            print(f"| {stage} | {cpu_s:.2f} s |")
        return
    ours, theirs = least_cpu_s(jobs, peer_jobs(motion.xyz, ecg.mv, night.beats))
    theirs[WHOLE] = sum(theirs.values())
    agcounts, sleepecg = (f"{name} {version(name)}" for name in PEERS)
    print("| Stage | edgesleep | Peer | Its CPU | Peer / edgesleep |\n|---|---|---|---|---|")
    for stage, peer in zip(ours, (agcounts, sleepecg, sleepecg, "the three above"), strict=True):
        ratio = theirs[stage] / ours[stage]
        print(f"| {stage} | {ours[stage]:.2f} s | {peer} | {theirs[stage]:.2f} s | {ratio:.1f}× |")


if __name__ == "__main__":
    main()
