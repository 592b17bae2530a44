"""Flips of the state when another model takes over: sleep-accel, with a signal cut out at random points.

Usage: python -m benchmarks.handover SLEEP_ACCEL_FOLDER
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.metrics import cohen_kappa_score

from edgesleep import Recording, score
from edgesleep.formats import read_cohort
from edgesleep.handover import Handover
from edgesleep.model import HEADS
from edgesleep.recording import Hypnogram
from edgesleep.samples import EPOCH_S, Chunk

_ROUNDS, _TRIES = 3, 24
_LENGTHS, _APART = (2, 6, 20, 60), 20  # in epochs


def _wake(chunks: Sequence[Chunk]) -> dict[tuple[str, int], bool]:
    states = score(Recording("night", chunks))
    return {(HEADS[state.final], state.epoch): state.state == "wake" for state in states if state.model}


def _cuts(stages: Hypnogram, rng: np.random.Generator) -> list[range]:
    """They begin in true wake and in true sleep by turns."""
    cuts: list[range] = []
    for turn in range(_TRIES):
        first = rng.choice([epoch for epoch, stage in stages.items() if (stage == "W") == turn % 2])
        cut = range(first, first + rng.choice(_LENGTHS))
        if all(cut.start > other.stop + _APART or other.start > cut.stop + _APART for other in cuts):
            cuts.append(cut)
    return cuts


def main() -> None:
    rng = np.random.default_rng(1)
    flips: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    pairs: dict[tuple[str, ...], list[tuple[bool, bool]]] = defaultdict(list)
    for recording in read_cohort(Path(sys.argv[1])):
        stages, chunks = recording.hypnogram() or {}, next(recording.blocks(1e6))
        awake, whole = {epoch: stage == "W" for epoch, stage in stages.items()}, _wake(chunks)
        for signal in ("counts", "heart_rate") * _ROUNDS:
            cuts = _cuts(stages, rng)
            gone = [epoch for cut in cuts for epoch in cut]
            left = [c[~np.isin(c.time // EPOCH_S, gone)] if c.signal == signal else c for c in chunks]
            with patch.object(Handover, "shift", return_value=0.0):
                runs = {"uncut": whole, "plain switch": _wake(left)}
            runs["carried over"] = _wake(left)
            for name, said in runs.items():
                for (head, n), wake in said.items():
                    pairs[signal, head, name] += [(awake[n], wake)] if n in awake else []
            for head in HEADS:
                for n in (edge for cut in cuts for edge in (cut.start, cut.stop)):
                    scored = all((head, at) in said for said in runs.values() for at in (n - 1, n))
                    if scored and n in awake and awake[n] == awake.get(n - 1):
                        row = flips[signal, head, "wake" if awake[n] else "sleep"]
                        row.update({name: int(s[head, n] != s[head, n - 1]) for name, s in runs.items()})
                        row["handovers"] += 1
    for key, row in sorted(flips.items()):
        print("flips:", *key, dict(row))
    for key, both in sorted(pairs.items()):
        print("kappa:", *key, f"{cohen_kappa_score(*zip(*both, strict=True)):.3f}")


if __name__ == "__main__":
    main()
