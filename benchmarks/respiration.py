"""Compare breathing derived from the ECG with recorded breathing, in excerpts of slpdb and DREAMS.

python -m benchmarks.respiration EXPORTS
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np
from scipy.io import loadmat

from edgesleep.features.breathing import Band, band
from edgesleep.samples import Chunk, Ecg, Floats, Respiration
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.epochs import EpochCutter
from edgesleep.signals.sources import Sources


def minutes(kind: type[Ecg | Respiration], values: Floats, rate_hz: float) -> list[Band | None]:
    """The breathing in each whole minute, as the features see it."""
    chunk: Chunk = kind(np.arange(len(values)) / rate_hz, values)
    tally = Tally()
    cutter, sources = EpochCutter(0.0, tally), Sources(["respiration"], tally)
    found = sources.update([*cutter.push([chunk]), *cutter.finish()])
    return [band(signals["respiration"]) if signals else None for signals in found[1::2]]


def excerpts(exports: Path) -> Iterator[tuple[str, float, Floats, dict[str, Floats]]]:
    rows = loadmat(exports / "slpdb/slp41m.mat")["val"].astype(np.float64)
    yield "slp41", 250, rows[0], {"nasal": rows[3], "abdomen": rows[4]}
    edf = edfio.read_edf(exports / "dreams/excerpt3.edf")
    ecg, labels = edf.get_signal("ECG"), {"nasal": "NAF1", "thorax": "VTH", "abdomen": "VAB"}
    breathing = {name: edf.get_signal(label).data for name, label in labels.items()}
    yield "DREAMS", ecg.sampling_frequency, ecg.data, breathing


def compared(derived: list[Band | None], recorded: list[Band | None]) -> str:
    pairs = [(a, b) for a, b in zip(derived, recorded, strict=True) if a and b and len(a.wave) == len(b.wave)]
    ours, theirs = 60 * np.array([(a.peak_hz, b.peak_hz) for a, b in pairs]).T
    r = np.median([abs(np.corrcoef(a.wave, b.wave)[0, 1]) for a, b in pairs])
    close = (np.abs(ours - theirs).round(1) <= 2).sum()
    return f"{np.median(theirs):.1f} | {np.median(ours):.1f} | {close} of {len(pairs)} | {r:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("exports", type=Path)
    exports = parser.parse_args().exports
    print("| Reference | Its rate | Derived rate | Minutes within 2 | Absolute r |\n" + "|---" * 5 + "|")
    for title, rate_hz, ecg, references in excerpts(exports):
        derived = minutes(Ecg, ecg, rate_hz)
        for name, values in references.items():
            print(f"| {title}, {name} | {compared(derived, minutes(Respiration, values, rate_hz))} |")


if __name__ == "__main__":
    main()
