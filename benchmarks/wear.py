"""Real sleepers taken for a sensor on a table, and what a heart rate held in movement costs.

Usage: python -m benchmarks.wear DATA_FOLDER [sleepers] [held] [--every N]
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import cohen_kappa_score, recall_score

from benchmarks import ichi14
from benchmarks.parts import run_parts
from benchmarks.sampling import chunks_of, states_of, thin
from edgesleep import Recording
from edgesleep.features.stream import BLOCK_S, FeatureStream
from edgesleep.formats import read_cohort
from edgesleep.samples import EPOCH_S, Chunk, HeartRate

_AVERAGED_BEATS = 8


def _rate(chunks: dict[str, Chunk]) -> Chunk:
    """As recorded, or in whole beats a minute over the last beats, as a sensor would give it."""
    if "heart_rate" in chunks:
        return chunks["heart_rate"]
    rr = chunks["rr"]
    mean_ms = np.convolve(rr.values, np.ones(_AVERAGED_BEATS) / _AVERAGED_BEATS, "valid")
    return HeartRate(rr.time[_AVERAGED_BEATS - 1 :], np.round(60_000 / mean_ms))


def _on_change(rate: Chunk) -> Chunk:
    return rate[np.diff(rate.values, prepend=0) != 0]


RATES: dict[str, Callable[[Chunk], Chunk]] = {
    "Rate alone": lambda rate: rate,
    "Each minute": lambda rate: thin(rate, 60),
    "Each 5 min": lambda rate: thin(rate, 300),
    "On change": _on_change,
}


def _not_worn(night: Recording) -> Iterator[int]:
    # Wear depends on which signals are read, not on features or models, so one feature of each will do.
    stream = FeatureStream(["counts", "hr_bpm"])
    rows = [row for block in night.blocks(BLOCK_S) for row in stream.push(block)] + list(stream.finish())
    return (row.epoch for row in rows if row.final and not row.worn)


def _sleepers_row(name: str, nights: Iterable[Recording], has_heart: bool) -> str:
    epochs, wrong = 0, np.zeros(1 + len(RATES) * has_heart, dtype=int)
    for night in nights:
        stages, inputs = night.hypnogram() or {}, [night]
        if has_heart:
            rate = _rate(chunks_of(night))
            inputs += [Recording("night", (sent(rate),)) for sent in RATES.values()]
        epochs += len(stages)
        wrong += [sum(epoch in stages for epoch in _not_worn(one)) for one in inputs]
    return f"| {name} | {epochs} | {' | '.join(f'{count / epochs:.2%}' for count in wrong)} |"


def sleepers(data: Path, every: int) -> None:
    print(f"| Cohort | PSG epochs | As recorded | {' | '.join(RATES)} |\n|{'---|' * (3 + len(RATES))}")
    for name in ("sleep-accel", "slpdb", "cgmh"):
        print(_sleepers_row(name, read_cohort(data / name)[::every], has_heart=True), flush=True)
    print(_sleepers_row("ichi14", list(ichi14.cohort(data / "ichi14"))[::every], has_heart=False))


def _held(rate: Chunk, moving: NDArray[np.bool_]) -> Chunk:
    last_still = np.maximum.accumulate(np.where(moving, 0, np.arange(len(rate))))
    return rate.of(rate.time, rate.values[last_still])


IN_MOVEMENT: dict[str, Callable[[Chunk, NDArray[np.bool_]], Chunk]] = {
    "as recorded": lambda rate, _: rate,
    "held": _held,
    "left out": lambda rate, moving: rate[~moving],
}


def held(data: Path, every: int) -> None:
    """The cohort has counts by the epoch, so the whole of an epoch with any counts is taken for movement."""
    nights = [(chunks_of(n), n.hypnogram() or {}) for n in read_cohort(data / "sleep-accel")[::every]]
    print("| Rate in movement | κ, final | Wake found | κ, provisional | Wake found |\n|---|---|---|---|---|")
    for name, sent in IN_MOVEMENT.items():
        pairs: dict[bool, list[tuple[bool, bool]]] = {True: [], False: []}
        for chunks, stages in nights:
            rate, counts = chunks["heart_rate"], chunks["counts"]
            moving = np.isin(rate.time // EPOCH_S, counts.time[counts.values > 0] // EPOCH_S)
            counted = stages.keys() & set((counts.time // EPOCH_S).tolist())
            for (epoch, final), state in states_of(counts, sent(rate, moving)).items():
                if epoch in counted:
                    pairs[final].append((stages[epoch] == "W", state.state == "wake"))
        columns = [np.array(one).T for one in pairs.values()]
        cells = [f"{cohen_kappa_score(*one):.3f} | {recall_score(*one):.1%}" for one in columns]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


PARTS = {"sleepers": sleepers, "held": held}


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
