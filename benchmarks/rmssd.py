"""Compare a night's RMSSD with that of the beats that cardiologists labelled normal, in MIT-BIH Arrhythmia.

python -m benchmarks.rmssd MITDB
"""

import argparse
from pathlib import Path

import numpy as np
import wfdb

from edgesleep import Intervals, Recording
from edgesleep.features.stream import extract
from edgesleep.samples import EPOCH_S
from edgesleep.vitals import vitals

BEATS, SINUS = list("NLRBAaJSVrFejnE/fQ?"), list("NLR")


def both(record: Path) -> tuple[float | None, float | None]:
    """The figure from the labels, and ours from the beats' times alone."""
    labels = wfdb.rdann(str(record), "atr")
    symbols = np.array(labels.symbol)
    time, normal = labels.sample[np.isin(symbols, BEATS)] / labels.fs, np.isin(symbols, SINUS)
    normal, rr_ms, epoch = normal[np.isin(symbols, BEATS)], np.diff(time) * 1000, time // EPOCH_S
    counted = normal[2:] & normal[1:-1] & normal[:-2] & (epoch[2:] == epoch[1:-1])
    ours = extract(Recording(record.name, [Intervals(time[1:], rr_ms)]), ["clean_rmssd_ms"]).values[:, 0]
    steps = [np.diff(rr_ms)[counted & (epoch[2:] == number)] for number in range(len(ours))]
    theirs = [float(np.sqrt(np.mean(own**2))) if len(own) >= 10 else None for own in steps]
    return vitals([], theirs).rmssd_ms, vitals([], ours.tolist()).rmssd_ms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mitdb", type=Path)
    pairs = [both(header.with_suffix("")) for header in sorted(parser.parse_args().mitdb.glob("*.hea"))]
    errors = np.array([abs(ours / theirs - 1) for theirs, ours in pairs if theirs and ours])
    print(f"{len(errors)} records: median error {np.median(errors):.1%}, largest {errors.max():.1%}")
    print(f"within 5 %: {np.count_nonzero(errors <= 0.05)}")


if __name__ == "__main__":
    main()
