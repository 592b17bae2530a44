"""Running nights and folds in parallel through joblib: on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any, Self, TypeAlias, TypeVar

import joblib
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from edgesleep.errors import TrainingError

T = TypeVar("T")

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a step's name, how many of its parts are done, and how many there are."""

_CONNECT_S = 10


def silent(step: str, done: int, total: int) -> None:
    """Show no progress."""


class Workers:
    """``jobs`` processes, or one for each core if it is None. A ``scheduler`` is joined by ``with``."""

    def __init__(self, jobs: int | None = 1, scheduler: str | None = None) -> None:
        self._jobs = jobs or -1
        self._scheduler = scheduler
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            from distributed import Client

            try:
                client = self._stack.enter_context(Client(self._scheduler, timeout=_CONNECT_S))  # type: ignore[no-untyped-call]
                client.wait_for_workers(1, timeout=_CONNECT_S)
            except (OSError, ValueError) as error:
                self._stack.close()
                raise TrainingError(f"cannot use the Dask scheduler at {self._scheduler}: {error}") from None
            self._stack.enter_context(joblib.parallel_config("dask"))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(
        self,
        function: Callable[..., T],
        arguments: Iterable[tuple[Any, ...]],
        progress: Progress = silent,
        step: str = "",
    ) -> list[T]:
        """``function(*each)`` for each of ``arguments``, in order."""
        calls = [joblib.delayed(function)(*each) for each in arguments]
        results = []
        # joblib limits the threads of other processes only. On tables this narrow, more threads just spin.
        with threadpool_limits(1, "blas"):
            for result in joblib.Parallel(self._jobs, return_as="generator")(calls):
                results.append(result)
                progress(step, len(results), len(calls))
        return results


SERIAL = Workers()
