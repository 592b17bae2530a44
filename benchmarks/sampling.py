"""Real nights, sampled as devices send them: RR in packets, sparse heart rate, and data that stops.

Usage: python -m benchmarks.sampling DATA_FOLDER [packets] [thinned] [cuts] [--every N]
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from sklearn.metrics import cohen_kappa_score

import edgesleep
from benchmarks.parts import run_parts
from edgesleep import Recording, State
from edgesleep.formats import read_cohort
from edgesleep.samples import EPOCH_S, Chunk, Counts, Floats

STAMPS: dict[str, Callable[[Floats, float], Floats]] = {
    "rounded down": lambda time, step: np.floor(time / step) * step,
    "rounded": lambda time, step: np.round(time / step) * step,
    "rounded up": lambda time, step: np.ceil(time / step) * step,
    "on arrival, up to 0.3 s late": lambda time, step: _on_arrival(time, step),
}


def _on_arrival(time: Floats, step_s: float) -> Floats:
    packet = np.ceil((time + 0.37) / step_s).astype(int)
    return packet * step_s - 0.37 + np.random.default_rng(0).uniform(0, 0.3, packet[-1] + 1)[packet]


def chunks_of(night: Recording) -> dict[str, Chunk]:
    return {chunk.signal: chunk for chunk in next(night.blocks(1e6))}


def states_of(*chunks: Chunk, final: bool | None = None) -> dict[tuple[int, bool], State]:
    states = edgesleep.score(Recording("night", chunks))
    return {(s.epoch, s.final): s for s in states if s.p_wake is not None and final in (None, s.final)}


def packets(data: Path, every: int) -> None:
    print("| Cohort | Stamps | 1 s | 2 s | 5 s |\n|---|---|---|---|---|")
    for cohort in ("slpdb", "cgmh"):
        nights = [chunks_of(night)["rr"] for night in read_cohort(data / cohort)[::every]]
        exact = [states_of(rr) for rr in nights]
        for name, stamp in STAMPS.items():
            shares = []
            for step_s in (1.0, 2.0, 5.0):
                same = []
                for rr, expected in zip(nights, exact, strict=True):
                    got = states_of(rr.of(stamp(rr.time, step_s), rr.values))
                    same += [key in got and got[key].state == s.state for key, s in expected.items()]
                shares.append(f"{np.mean(same):.1%}")
            print(f"| {cohort} | {name} | {' | '.join(shares)} |", flush=True)


def thin(readings: Chunk, step_s: float) -> Chunk:
    """The first reading of each step."""
    return readings[np.unique(readings.time // step_s, return_index=True)[1]]


def _agreement(nights: Sequence[Recording], inputs: Callable[[dict[str, Chunk]], list[Chunk]]) -> str:
    pairs, epochs = [], 0
    for night in nights:
        stages, states = night.hypnogram() or {}, states_of(*inputs(chunks_of(night)), final=True)
        pairs += [(stages[n] == "W", s.state == "wake") for (n, _), s in states.items() if n in stages]
        epochs += len(stages)
    truth, said = np.array(pairs).T
    return f"{len(pairs) / epochs:.1%} | {cohen_kappa_score(truth, said):.2f} | {said.mean():.1%}"


def thinned(data: Path, every: int) -> None:
    nights = read_cohort(data / "sleep-accel")[::every]
    print("| A reading each | Alone: epochs scored | κ | Wake | With counts: epochs scored | κ | Wake |")
    print("|---|---|---|---|---|---|---|")
    for step_s in (1, 60, 120, 300):
        alone = _agreement(nights, lambda c, s=step_s: [thin(c["heart_rate"], s)])  # type: ignore[misc]
        both = _agreement(nights, lambda c, s=step_s: [thin(c["heart_rate"], s), c["counts"]])  # type: ignore[misc]
        print(f"| {f'{step_s} s' if step_s > 1 else 'as recorded'} | {alone} | {both} |", flush=True)
    print(f"| never | | | | {_agreement(nights, lambda c: [c['counts']])} |")


def cuts(data: Path, every: int) -> None:
    """Cut each night in epochs of true wake that the whole night calls wake. An unfinished count is lost."""
    print("| Data stops after | Then | Cuts | Called sleep |\n|---|---|---|---|")
    asleep: dict[tuple[int, str], list[bool]] = {}
    for night in read_cohort(data / "sleep-accel")[::every]:
        chunks, stages = list(chunks_of(night).values()), night.hypnogram() or {}
        whole = states_of(*chunks, final=False)
        wake = [n for (n, _), s in whole.items() if n and s.state == "wake" and stages.get(n) == "W"]
        monitor, reached_s = edgesleep.Monitor(), 0.0
        for epoch in wake[:: len(wake) // 5 + 1]:
            start_s = epoch * EPOCH_S
            monitor.push(*(c[(c.time >= reached_s) & (c.time < start_s)] for c in chunks))
            reached_s = start_s
            for after_s in (5, 12, 20, 27):
                stub = [c[(c.time >= start_s) & (c.time < start_s + after_s)] for c in chunks]
                for then in ("the end", "a gap"):
                    cut = edgesleep.Monitor.restore(monitor.save())
                    states = cut.push(*(c for c in stub if not isinstance(c, Counts)))
                    states += cut.finish() if then == "the end" else cut.advance(start_s + 600)
                    said = {s.state for s in states if s.epoch == epoch}
                    asleep.setdefault((after_s, then), []).append("sleep" in said)
    for (after_s, then), flags in asleep.items():
        print(f"| {after_s} s | {then} | {len(flags)} | {sum(flags)} |")


PARTS = {"packets": packets, "thinned": thinned, "cuts": cuts}


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
