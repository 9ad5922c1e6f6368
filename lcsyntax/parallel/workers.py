"""Where seeded tasks run: in this thread, in a pool of threads, or (cluster.py) on a cluster.

A task's result depends on its arguments alone, so it does not matter where or when it ran.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from lcsyntax.engine.interrupt import check_interrupted
from lcsyntax.engine.team import helped_by

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]  # what is being done, tasks done, tasks in all


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Workers:
    """Runs tasks one after another in the calling thread."""

    size = 1

    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress

    def map(
        self,
        function: Callable[[Shared, Task], Result],
        shared: Shared,
        tasks: Sequence[Task],
        what: str,
    ) -> Iterator[Result]:
        """`function(shared, task)` for each task, in order. `shared` is the large argument."""
        if self.progress and tasks:
            self.progress(what, 0, len(tasks))
        for done, result in enumerate(self._results(function, shared, tasks), 1):
            check_interrupted()
            if self.progress:
                self.progress(what, done, len(tasks))
            yield result

    def _results(
        self, function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]
    ) -> Iterator[Any]:
        return (function(shared, task) for task in tasks)

    def limited_to(self, threads: int | None) -> Workers:
        """What a model's `maxthreads` leaves of these workers."""
        return self

    def helping(self) -> AbstractContextManager[None]:
        """For a while, idle workers take over parts of this thread's own passes over the data."""
        return nullcontext()

    def close(self) -> None:
        """Release threads or connections."""


class Threads(Workers):
    def __init__(
        self, size: int, progress: Progress | None = None, pool: ThreadPoolExecutor | None = None
    ) -> None:
        super().__init__(progress)
        self.size = size
        self._pool = pool or ThreadPoolExecutor(size, "lcfit")
        # In a larger pool, a task that was sent ahead or a helper would get a thread too many.
        self._ahead, self._helped = (size, 0) if pool else (8 * size, size)

    def _results(
        self, function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]
    ) -> Iterator[Any]:
        if self.size == 1 or len(tasks) == 1:
            yield from super()._results(function, shared, tasks)
            return

        def with_help(shared: Any, task: Any) -> Any:
            with self.helping():
                return function(shared, task)

        pending: deque[Future[Any]] = deque()  # a window, so that memory does not grow
        for number, task in enumerate(tasks):
            last = number >= len(tasks) - self._helped  # threads that are done help with these
            pending.append(self._pool.submit(with_help if last else function, shared, task))
            if len(pending) >= self._ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def limited_to(self, threads: int | None) -> Workers:
        return (
            Threads(threads, self.progress, self._pool) if threads and threads < self.size else self
        )

    def helping(self) -> AbstractContextManager[None]:
        return helped_by(self._pool, self.size - 1)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
