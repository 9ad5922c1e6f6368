"""Running a job so that Ctrl-C is obeyed at once, and so that threads do not change its results."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib import import_module
from typing import TypeVar

from lcsyntax.engine.interrupt import set_interrupted
from lcsyntax.parallel.workers import Progress, Threads, Workers, available_cores
from lcsyntax.support import blas

Result = TypeVar("Result")


def run(
    job: Callable[[Workers], Result],
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    patience: float | None = None,
) -> Result:
    """The job runs in a thread of its own, because only an idle main thread sees a signal at once.

    After Ctrl-C, wait for it to stop for at most `patience` seconds.
    """
    import_module("lcsyntax.engine.linear")  # loads the BLAS whose threads are limited below
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            if scheduler:
                from lcsyntax.parallel.cluster import Cluster

                workers: Workers = Cluster(scheduler, progress)
            else:
                workers = Threads(threads or available_cores(), progress)
            try:
                with blas.serial(), workers.helping():
                    result = job(workers)
            finally:
                workers.close()
            outcome.set_result(result)
        except BaseException as error:
            outcome.set_exception(error)

    set_interrupted(False)
    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while not outcome.done():
            thread.join(0.1)
    except KeyboardInterrupt:
        set_interrupted(True)
        try:
            outcome.exception(patience)
        except TimeoutError:
            raise KeyboardInterrupt from None
        set_interrupted(False)
        raise
    return outcome.result()
