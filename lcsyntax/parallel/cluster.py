"""Tasks on a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import socket
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cache
from typing import Any
from urllib.parse import urlsplit

from threadpoolctl import threadpool_limits

from lcsyntax.engine.interrupt import check_interrupted
from lcsyntax.errors import InputError
from lcsyntax.parallel.workers import Progress, Workers
from lcsyntax.support.extras import require
from lcsyntax.version import VERSION

CONNECT_SECONDS = 3
WAIT_FOR_WORKERS_SECONDS = 20
RESUBMISSIONS = 3


class _Parcel:
    """The shared argument, packed once here and unpacked once on each worker."""

    def __init__(self, contents: Any) -> None:
        self.packed, self.version = pickle.dumps(contents), VERSION
        self._opened: list[Any] = []

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_opened": []}

    def open(self) -> Any:
        if self.version != VERSION:
            raise InputError(f"a worker has lcfit {VERSION}, but this is lcfit {self.version}")
        if not self._opened:
            self._opened.append(pickle.loads(self.packed))
        return self._opened[0]


@cache
def _one_blas_thread() -> None:
    threadpool_limits(1)  # BLAS adds in another order when it splits its work


def _run(function: Callable[[Any, Any], Any], parcel: _Parcel, packed_task: bytes) -> Any:
    _one_blas_thread()
    return function(parcel.open(), pickle.loads(packed_task))


class Cluster(Workers):
    def __init__(self, address: str, progress: Progress | None = None) -> None:
        super().__init__(progress)
        self._distributed = require("distributed", "cluster", "Clusters")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self.address = address
        try:
            where = urlsplit(address if "://" in address else f"tcp://{address}")
            socket.create_connection((where.hostname, where.port or 8786), CONNECT_SECONDS).close()
            self._client = self._distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            hint = "start one with 'dask scheduler', or leave out --scheduler"
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {error}", hint=hint
            ) from None
        self._await_workers()
        self.size = max(1, sum(self._client.nthreads().values()))
        self._sent: tuple[Any, Any] | None = None

    def _await_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
        except (TimeoutError, OSError):
            hint = f"start some with 'dask worker {self.address}'"
            raise InputError(
                f"the Dask scheduler at {self.address} has no workers", hint=hint
            ) from None
        self._require_this_lcfit()

    def _require_this_lcfit(self) -> None:
        """The scheduler unpacks the tasks too, so it needs the same lcfit as the workers."""

        def version() -> str:  # nested, so that it is sent whole to where lcfit may be absent
            try:
                from lcsyntax.version import VERSION
            except ImportError:
                return "no lcfit"
            return f"lcfit {VERSION}"

        answers = self._client.run(version, on_error="ignore")
        found = {f"the Dask worker at {address}": has for address, has in sorted(answers.items())}
        found["the Dask scheduler"] = self._client.run_on_scheduler(version)
        for who, has in found.items():
            if has != f"lcfit {VERSION}":
                raise InputError(f"{who} has {has}; install lcfit {VERSION} there, as it is here")

    def _send(self, shared: Any) -> Any:
        if self._sent is None or self._sent[0] is not shared:
            self._sent = (
                shared,
                self._client.scatter([_Parcel(shared)], broadcast=True, hash=False)[0],
            )
        return self._sent[1]

    def _wait(self, future: Any) -> Any:
        waited = 0
        while True:
            try:
                return future.result(timeout=0.25)
            except TimeoutError:
                check_interrupted()
                waited += 1
                if waited % 20 == 0:
                    self._await_workers()

    def _results(
        self, function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]
    ) -> Iterator[Any]:
        """Dask reruns a lost worker's tasks; if the data went with it, they are sent again."""
        done = 0
        for _ in range(RESUBMISSIONS):
            try:
                parcel = self._send(shared) if done < len(tasks) else None
                futures = [
                    self._client.submit(
                        _run, function, parcel, pickle.dumps(task), key=f"lcfit-{uuid.uuid4()}"
                    )
                    for task in tasks[done:]
                ][::-1]
                while futures:
                    yield self._wait(futures.pop())
                    done += 1
                return
            # Dask raises UnboundLocalError if a result is lost just as it is being fetched.
            except (CancelledError, OSError, UnboundLocalError, self._distributed.KilledWorker):
                self._sent = None
                self._await_workers()
            except (ImportError, AttributeError):  # perhaps from a worker that has just joined
                self._require_this_lcfit()
                raise
        raise InputError(f"the Dask cluster at {self.address} keeps losing its workers")

    def close(self) -> None:
        self._client.close(timeout=CONNECT_SECONDS)
