"""How well beats are found: ``python -m benchmarks.beats DATA_FOLDER``."""

import argparse
import csv
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from edgesleep.cli.commands.beats import detect
from edgesleep.recording import Recording
from edgesleep.samples import EPOCH_S, Ecg, Floats, Intervals
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.beats import BeatDetector

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
TOLERANCE_S = 0.15


def mitdb(folder: Path, rate_hz: int, channel: int = 0) -> Iterator[tuple[str, Ecg, Floats]]:
    """Each record's name, ECG and labelled beat times."""
    for header in sorted(folder.glob("*.hea")):
        with warnings.catch_warnings(action="ignore"):  # wfdb makes deprecated pandas calls, on import too
            import wfdb

            stem = str(header.with_suffix(""))
            record, labels = wfdb.rdrecord(stem), wfdb.rdann(stem, "atr")
        mv = resample_poly(record.p_signal[:, channel], rate_hz, int(record.fs), padtype="edge")
        beats = labels.sample[np.isin(labels.symbol, BEAT_SYMBOLS)] / record.fs
        yield header.stem, Ecg(np.arange(len(mv)) / rate_hz, mv), beats


def beats_of(ecg: Ecg) -> tuple[Floats, Intervals]:
    found = list(detect(Recording("ecg", [ecg]), Tally()))
    ends = np.concatenate([each.intervals.time for each in found])
    rr_ms = np.concatenate([each.intervals.rr_ms for each in found])
    return np.concatenate([each.time for each in found]), Intervals(ends, rr_ms)


def compare(found: Floats, labelled: Floats) -> tuple[int, int, int]:
    """True, false and missed beats. A label matches one beat at most."""
    hits = at = 0
    for label in labelled:
        at = max(at, int(found.searchsorted(label - TOLERANCE_S)))
        if at < len(found) and found[at] <= label + TOLERANCE_S:
            hits, at = hits + 1, at + 1
    return hits, len(found) - hits, len(labelled) - hits


def f1(true: int, false: int, missed: int) -> float:
    return 2 * true / (2 * true + false + missed)


def h10(path: Path) -> tuple[Ecg, Intervals]:
    """The ECG, and the strap's own intervals, stamped when they were reported."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    stamps = np.array([int(row["time"]) - int(rows[0]["time"]) for row in rows]) / 1e9
    own = [(stamp, float(row["rr"])) for stamp, row in zip(stamps, rows, strict=True) if row["rr"]]
    return Ecg(stamps, np.array([float(row["ecg"]) for row in rows])), Intervals(*np.array(own).T)


def differences_ms(ours: Floats, own: Intervals) -> Floats:
    """Our interval minus the strap's, wherever both of its beats are consecutive beats of ours.

    The strap reports late, so each run of 20 intervals is laid on the beat from which it fits best.
    """
    errors = []
    for first in range(0, len(own), 20):
        run = own[first : first + 20]
        near = int(ours.searchsorted(run.time[0]))
        laid = ours[max(near - 8, 0) : near + 3, None] + np.cumsum([0, *run.rr_ms]) / 1000
        distance = np.abs(laid[:, :, None] - ours)
        best = distance[np.minimum(distance.min(axis=2), TOLERANCE_S).sum(axis=1).argmin()]
        nearest, matched = best.argmin(axis=1), best.min(axis=1) < TOLERANCE_S
        paired = matched[1:] & matched[:-1] & (np.diff(nearest) == 1)
        errors.append((np.diff(ours[nearest]) * 1000 - run.rr_ms)[paired])
    return np.concatenate(errors)


def cost(ecg: Ecg, hours: int = 8) -> tuple[float, float]:
    """CPU seconds for a night of this ECG's first epochs over and over, and an epoch's peak memory in MB."""
    epochs = [block[0] for block in Recording("ecg", [ecg]).blocks()][:16]
    detector, spent = BeatDetector(Tally()), 0.0
    for number in range(hours * 120):
        epoch = epochs[number % 16]
        chunk = Ecg(epoch.time + (number - number % 16) * EPOCH_S, epoch.values)
        began = time.process_time()
        detector.update([(number * EPOCH_S, chunk)])
        spent += time.process_time() - began
    tracemalloc.start()
    BeatDetector(Tally()).update([(0.0, epochs[0])])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return spent, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    data = parser.parse_args().data
    for channel, rate_hz in ((0, 360), (0, 130), (1, 130)):
        records = mitdb(data / "mitdb", rate_hz, channel)
        counts = {name: compare(beats_of(ecg)[0], labelled) for name, ecg, labelled in records}
        total = [sum(column) for column in zip(*counts.values(), strict=True)]
        worst = sorted(counts, key=lambda name: f1(*counts[name]))[:3]
        print(f"mitdb, channel {channel + 1}, {rate_hz} Hz: F1 {f1(*total):.4f}; true, false, missed {total}")
        print("  worst:", ", ".join(f"{name} {f1(*counts[name]):.3f}" for name in worst))
    ecg, own = h10(data / "exports/polar/h10_ecg.csv")
    beats, ours = beats_of(ecg)
    error = np.abs(differences_ms(beats, own))
    print(
        f"H10: {len(ours)} intervals, the strap {len(own)}, {len(error)} paired;"
        f" median difference {np.median(error):.2f} ms,"
        f" {np.mean(error <= 2):.1%} within 2 ms, {np.mean(error <= 5):.1%} within 5 ms"
    )
    print("8 h at 130 Hz, an epoch at a time: {:.2f} s CPU, {:.2f} MB at peak".format(*cost(ecg)))


if __name__ == "__main__":
    main()
