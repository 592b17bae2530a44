"""Driving a monitor from stored or simulated samples, as fast as possible or at a chosen speed."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Protocol, TypeAlias

from edgesleep.recording import feed
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.signals.epochs import MAX_GAP_S
from edgesleep.states import State

Blocks: TypeAlias = Callable[[float], Iterable[tuple[Chunk, ...]]]
"""Yields a night's samples in time order, so many seconds at a time, as `Recording.blocks` does."""

_UNPACED_BLOCK_S = 600.0
_PACED_BLOCK_WALL_S = 0.02


class AnyMonitor(Protocol):
    """What is needed of a monitor, here or on a server."""

    @property
    def dropped(self) -> dict[str, int]: ...
    @property
    def converted(self) -> dict[str, int]: ...
    def push(self, *chunks: Chunk) -> list[State]: ...
    def advance(self, time_s: float) -> list[State]: ...
    def finish(self) -> list[State]: ...


def play(
    monitor: AnyMonitor, blocks: Blocks, speed: float | None = None, run_s: float = 0.0
) -> Iterator[list[State]]:
    """Yield the states as they come, at ``speed`` times real time or without waiting, and finish.

    Without waiting, up to ``run_s`` of samples go in one push.
    """
    if speed is None:
        yield from feed(blocks(_UNPACED_BLOCK_S), lambda block: monitor.push(*block), monitor.advance, run_s)
    else:
        yield from _paced(monitor, blocks, speed)
    yield monitor.finish()


def _paced(monitor: AnyMonitor, blocks: Blocks, speed: float) -> Iterator[list[State]]:
    began, now_s = time.monotonic(), 0.0

    def wait_until(night_s: float) -> None:
        time.sleep(max(began + night_s / speed - time.monotonic(), 0))

    def push(block: tuple[Chunk, ...], reached_s: float = 0.0) -> Iterator[list[State]]:
        nonlocal now_s
        first_s = min((chunk.time[0] for chunk in block if len(chunk)), default=max(reached_s, now_s))
        # A stamp that the monitor will drop is not waited for.
        if now_s <= first_s <= now_s + MAX_GAP_S:
            for epoch in range(math.floor(now_s / EPOCH_S) + 1, math.ceil(first_s / EPOCH_S)):
                wait_until(epoch * EPOCH_S)
                yield monitor.advance(epoch * EPOCH_S)
            now_s = max((chunk.time[-1] for chunk in block if len(chunk)), default=first_s)
            wait_until(now_s)
        yield monitor.push(*block)

    # Short blocks: an epoch closes only once a sample from beyond its end has been pushed.
    block_s = min(max(speed * _PACED_BLOCK_WALL_S, 1.0), EPOCH_S)
    return chain.from_iterable(feed(blocks(block_s), push, lambda time_s: push((), time_s)))
