"""How many states of each slpdb night are those of its direct replay, after the codec and the clock.

python -m benchmarks.radio FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.loopback import MODEL, agreement, events_of, gaps_of, radio, replayed, scored
from edgesleep import Ecg, Intervals, Monitor, State
from edgesleep.signals.packets import REPEATED
from firmware_sim.recorded import recorded_wearer
from firmware_sim.wearer import Wearer

_ECG_HZ, _BLOCK_S = 130, 600
# A title, the simulated device, the speed, and how late the clock begins in seconds of the night.
_RUNS = [
    ("Strap", "hrs", 1, 0),
    ("Strap at 300 times", "hrs", 300, 3),
    ("H10", "h10", 1, 0),
    ("Verity Sense", "verity", 1, 0),
    ("OH1", "oh1", 1, 0),
]


def replayed_with_ecg(wearer: Wearer) -> list[State]:
    """The beats with the ECG that an H10 would see, pushed straight into a monitor."""
    monitor, states, gaps = Monitor(MODEL), [], gaps_of(wearer)
    for start_s in np.arange(0, wearer.duration_s, _BLOCK_S):
        time = start_s + np.arange(min(_BLOCK_S, wearer.duration_s - start_s) * _ECG_HZ) / _ECG_HZ
        for gap in gaps:
            time = time[(time < gap.start_s) | (time >= gap.stop_s)]
        ecg, beats = Ecg(time, wearer.ecg_mv(time, _ECG_HZ)), Intervals(wearer.beats, wearer.rr_ms)
        states += monitor.push(ecg, beats[beats.time // _BLOCK_S == start_s // _BLOCK_S])
    return states + monitor.finish()


def main(cohort: Path) -> None:
    titles = [title for title, *_ in _RUNS] + ["H10, against its ECG"]
    print("Per cent of provisional and of final states.\n")
    print(f"| Night | {' | '.join(titles)} |\n|---{'|---' * len(titles)}|")
    rows, backwards = [], 0
    for seed, folder in enumerate(sorted(path.parent for path in cohort.glob("*/rr.csv"))):
        wearer, direct, played = recorded_wearer(folder), replayed(folder), {}
        for title, kind, speed, late_s in _RUNS:
            events = events_of(kind, wearer, radio(seed, speed), gaps_of(wearer), speed, late_s)
            played[title], monitor = scored(events)
            backwards += sum(count for why, count in monitor.dropped.items() if why.endswith(REPEATED))
        pairs = [(direct, states) for states in played.values()] + [
            (replayed_with_ecg(wearer), played["H10"])
        ]
        rows.append([[agreement(*pair, final=final) for final in (False, True)] for pair in pairs])
        _print_row(folder.name, np.array(rows[-1]))
    _print_row("Lowest", np.min(rows, axis=0))
    _print_row("Mean", np.mean(rows, axis=0))
    print(f"\nSamples dropped as going backwards: {backwards}")


def _print_row(name: str, shares: np.ndarray) -> None:
    print(f"| {name} | {' | '.join(f'{a:.1f}, {b:.1f}' for a, b in 100 * shares)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
