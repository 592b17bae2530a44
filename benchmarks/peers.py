"""CPU time of 8 h of 130 Hz ECG and 50 Hz acceleration, beside agcounts and sleepecg on the same arrays.

python -m benchmarks.peers

edgesleep gets them a second at a time, as a strap sends; 30 s at a time; and whole. The peers get the whole
night at once, as they are meant to.
"""

import time
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from itertools import pairwise

import numpy as np

from edgesleep import Acceleration, Ecg, Intervals, Monitor, load_model
from edgesleep.features.stream import FeatureStream
from edgesleep.features.window import RUN_EPOCHS
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals.acceleration import Resampler
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.beats import BeatDetector
from edgesleep.signals.counts import ActivityCounter
from firmware_sim import simulate_night
from firmware_sim.ecg import draw_ecg

PEERS = ("agcounts", "sleepecg")
HOURS, ECG_HZ, ACCELERATION_HZ = 8, 130, 50
NIGHT_S = HOURS * 3600
ROUNDS = 5
COUNTS, BEATS, HRV, WHOLE = "Activity counts", "Heartbeats", "HRV features", "Samples to states"

Jobs = dict[str, Callable[[], object]]


def pieces(whole: Chunk, span_s: float) -> list[Chunk]:
    cuts = whole.time.searchsorted(np.arange(0, NIGHT_S + 1, span_s))
    return [whole[first:last] for first, last in pairwise(cuts)]


def stage_jobs(motion: Chunk, ecg: Chunk, rr: Chunk, span_s: float) -> Jobs:
    motion_epochs, rr_pieces = pieces(motion, EPOCH_S), pieces(rr, span_s)
    ecg_epochs = [(number * EPOCH_S, chunk) for number, chunk in enumerate(pieces(ecg, EPOCH_S))]
    run = min(int(span_s / EPOCH_S), RUN_EPOCHS)

    def counts() -> None:
        resampler, counter = Resampler(Tally()), ActivityCounter()
        for number, chunk in enumerate(motion_epochs):
            xyz = resampler.update(number * EPOCH_S, chunk)
            assert xyz is not None
            counter.update(number * EPOCH_S, xyz)

    def beats() -> None:
        detector = BeatDetector(Tally())
        for first in range(0, len(ecg_epochs), run):
            detector.update(ecg_epochs[first : first + run])

    def hrv() -> None:
        stream = FeatureStream(load_model("rr").features)
        rows = [row for chunk in rr_pieces for row in stream.push([chunk])]
        assert len([*rows, *stream.finish()]) == 2 * len(ecg_epochs)

    return {COUNTS: counts, BEATS: beats, HRV: hrv, WHOLE: monitor_job(motion, ecg, span_s)}


def monitor_job(motion: Chunk, ecg: Chunk, span_s: float) -> Callable[[], None]:
    pushes = list(zip(pieces(motion, span_s), pieces(ecg, span_s), strict=True))

    def whole() -> None:
        monitor = Monitor()
        states = [state for chunks in pushes for state in monitor.push(*chunks)]
        assert sum(state.p_wake is not None for state in states + monitor.finish()) == 2 * NIGHT_S / EPOCH_S

    return whole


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
    stamps = np.arange(NIGHT_S * ECG_HZ) / ECG_HZ
    ecg = Ecg(stamps, draw_ecg(night.beats, stamps, 0))
    motion = Acceleration(*night.acceleration(0, night.duration_s, ACCELERATION_HZ))
    rr = Intervals(night.beats[1:], 1000 * np.diff(night.beats))
    sides: dict[str, Jobs] = {
        "1 s chunks": {WHOLE: monitor_job(motion, ecg, 1)},
        "30 s chunks": stage_jobs(motion, ecg, rr, EPOCH_S),
        "Whole": stage_jobs(motion, ecg, rr, NIGHT_S),
    }
    if compared := all(map(find_spec, PEERS)):
        sides[", ".join(f"{name} {version(name)}" for name in PEERS)] = peer_jobs(
            motion.xyz, ecg.mv, night.beats
        )
    else:
        print(f"{' and '.join(PEERS)} are not installed, so nothing is compared: `make bench` adds them.\n")
    times = least_cpu_s(*sides.values())
    times[-1].setdefault(WHOLE, sum(times[-1].values()))
    print(f"| Stage | {' | '.join(sides)} |\n|---|{'---|' * len(sides)}")
    for stage in (COUNTS, BEATS, HRV, WHOLE):
        print("|", " | ".join([stage, *(f"{s[stage]:.3f} s" if stage in s else "" for s in times)]), "|")
    if compared:
        print("| Times less CPU |", *(f"{times[-1][WHOLE] / side[WHOLE]:.1f} |" for side in times))


if __name__ == "__main__":
    main()
