"""Worker processes that each take one task at a time, so that a death is laid to the task that caused it.

The standard pools do not do: when a worker is killed, one fails every pending task and the other hangs.
"""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Died:
    """Stands for the result of a task whose process ended."""

    exit_code: int

    def __str__(self) -> str:
        if self.exit_code >= 0:
            return f"its process ended with status {self.exit_code}"
        hint = "; if memory ran out, give fewer --jobs" if self.exit_code == -9 else ""
        return f"its process was ended by signal {-self.exit_code}{hint}"


def in_parallel(
    work: Callable[[_Task], _Result], tasks: Iterable[_Task], jobs: int
) -> Generator[tuple[_Task, _Result | Died], None, None]:
    """Yield each task with its result, as they finish. Closing the generator ends the workers."""
    waiting = deque(tasks)
    processes: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, _Task] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                pipe = next((idle for idle in processes if idle not in busy), None) or _start(work, processes)
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # a dead worker is noticed below
                    pipe.send(busy[pipe])
            ready = wait(list(busy))
            for pipe in [pipe for pipe in busy if pipe in ready]:
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    pipe.close()
                    (process := processes.pop(pipe)).join()
                    result = Died(process.exitcode or 0)
                yield busy.pop(pipe), result
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _start(work: Callable[[Any], object], processes: dict[Connection, BaseProcess]) -> Connection:
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of onnxruntime's threads
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(work, theirs), daemon=True)
    # A terminal sends Ctrl-C to the workers too. They inherit this deafness, even while they import.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
        processes[ours] = process
    finally:
        signal.signal(signal.SIGINT, handler)
        theirs.close()
    return ours


def _serve(work: Callable[[Any], object], pipe: Connection) -> None:
    with suppress(EOFError, ConnectionError):  # the parent is gone
        while True:
            pipe.send(work(pipe.recv()))
