"""Drive a monitor from stored or simulated samples, as fast as possible or at a chosen speed."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeAlias

from edgesleep.cli.terminal.display import Display
from edgesleep.cli.terminal.messages import note_bad_samples
from edgesleep.recording import across_gaps
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.signals.epochs import MAX_GAP_S
from edgesleep.states import State

Blocks: TypeAlias = Callable[[float], Iterable[tuple[Chunk, ...]]]
"""Yields a night's samples in time order, so many seconds at a time, as `Recording.blocks` does."""

_UNPACED_BLOCK_S = 600.0
_PACED_BLOCK_WALL_S = 0.02


class Scorer(Protocol):
    """What is needed of a monitor, here or on a server."""

    @property
    def dropped(self) -> dict[str, int]: ...
    @property
    def converted(self) -> dict[str, int]: ...
    def push(self, *chunks: Chunk) -> list[State]: ...
    def advance(self, time_s: float) -> list[State]: ...
    def finish(self) -> list[State]: ...


def play(monitor: Scorer, blocks: Blocks, display: Display, speed: float | None) -> bool:
    """Show the night, report what became of bad samples, and return whether any epoch was scored."""
    scored = False
    with display:
        for states in _answers(monitor, blocks, speed):
            display.update(states)
            scored = scored or any(state.p_wake is not None for state in states)
    note_bad_samples(monitor.converted, monitor.dropped)
    return scored


def _answers(monitor: Scorer, blocks: Blocks, speed: float | None) -> Iterator[list[State]]:
    if speed is None:
        for step in across_gaps(blocks(_UNPACED_BLOCK_S)):
            yield monitor.advance(step) if isinstance(step, float) else monitor.push(*step)
    else:
        yield from _paced(monitor, blocks, speed)
    yield monitor.finish()


def _paced(monitor: Scorer, blocks: Blocks, speed: float) -> Iterator[list[State]]:
    began, now_s = time.monotonic(), 0.0

    def wait_until(night_s: float) -> None:
        time.sleep(max(began + night_s / speed - time.monotonic(), 0))

    # Short blocks: an epoch closes only once a sample from beyond its end has been pushed.
    for step in across_gaps(blocks(min(max(speed * _PACED_BLOCK_WALL_S, 1.0), EPOCH_S))):
        block, reached_s = ((), max(step, now_s)) if isinstance(step, float) else (step, now_s)
        first_s = min((chunk.time[0] for chunk in block if len(chunk)), default=reached_s)
        # A stamp that the monitor will drop is not waited for.
        if now_s <= first_s <= now_s + MAX_GAP_S:
            for epoch in range(math.floor(now_s / EPOCH_S) + 1, math.ceil(first_s / EPOCH_S)):
                wait_until(epoch * EPOCH_S)
                yield monitor.advance(epoch * EPOCH_S)
            now_s = max((chunk.time[-1] for chunk in block if len(chunk)), default=reached_s)
            wait_until(now_s)
        yield monitor.push(*block)
