"""Runs the jobs on dask.distributed, which does all the scheduling, retrying and transport.

Jobs, tasks and results cross as pickles, so the scheduler itself need not have this package.
"""

import logging
import operator
import os
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..engine.notices import OnProgress, Progress
from ..errors import EXIT_CODES, DataError, UsageError, reason
from ..resources import keep_freed_memory

T = TypeVar("T")
U = TypeVar("U")

CONNECT_SECONDS = 5  # for the scheduler to answer
FIRST_WORKER_SECONDS = 20  # for the first worker to join
NEXT_WORKER_SECONDS = 600  # for another to join, if all workers are lost
MAX_BATCH = 32
BATCHES_PER_THREAD = 3  # under way, or done and not yet fetched
_POLL_SECONDS = 2
_PACKAGES = ("adaptgmm_cli", "numpy", "polars", "scipy")  # all that the results' bytes rest on
_LOGGERS = ("distributed", "distributed.client")
_INSTALL = "pip install 'adaptgmm[cluster]'"


@contextmanager
def connect(address: str, on_progress: OnProgress) -> Iterator["Cluster"]:
    try:
        import distributed
    except ImportError:
        raise UsageError(f"--scheduler needs Dask. Install it with: {_INSTALL}") from None
    on_progress(Progress("Connecting to the scheduler"))
    with _without_logs():
        try:
            with warnings.catch_warnings(action="ignore"):  # of versions, which are checked below
                client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise DataError(
                f"The scheduler {address} cannot be reached ({reason(error)}). Check the address "
                "that `dask scheduler` prints, and that it is running."
            ) from None
        try:
            cluster = Cluster(client, address)
            on_progress(Progress("Waiting for a worker"))
            cluster.check_workers()
            yield cluster
        finally:
            with suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each error that it also raises."""
    levels = {logging.getLogger(name): logging.getLogger(name).level for name in _LOGGERS}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def check_workers(self) -> None:
        with self._explaining():
            try:
                self._client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
            except TimeoutError:
                raise self._no_workers() from None
            for package, ours in _versions().items():
                found = self._client.run(resolve_name, f"{package}:__version__", on_error="return")
                for worker, theirs in found.items():
                    if not isinstance(theirs, OSError):  # it has just died
                        _check_version(package, ours, theirs, f"The worker {worker}")

    def unseen(self, paths: list[Path]) -> Path | None:
        sizes = {path: path.stat().st_size for path in paths}
        with self._explaining():
            found = self._client.run(_first_unseen, sizes, on_error="ignore")
        return next(filter(None, found.values()), None)

    def map(self, job: Callable[[T], U], tasks: Iterable[T]) -> Iterator[U]:
        client, running = self._client, deque[Any]()
        with self._explaining(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the annotations, once a pass
            # As a task's result, the job is sent once to each worker, and remade if it is lost.
            sent = pickle.dumps(_Job(_versions(), pickle.dumps(job)))
            shared, most = client.submit(pickle.loads, sent, pure=False), 0
        pickles, n_sent = map(pickle.dumps, tasks), 0
        # Tasks go in growing batches: a short pass is still spread, and a long one has few.
        while batch := list(islice(pickles, min(1 + n_sent // max(most, 1), MAX_BATCH))):
            with self._explaining():
                if n_sent % max(4 * most, 1) == 0:  # workers may have come or gone
                    most = BATCHES_PER_THREAD * max(sum(client.nthreads().values()), 1)
                running.append(
                    client.submit(operator.call, shared, pickle.dumps(batch), pure=False)
                )
            n_sent += 1
            while len(running) > most:
                yield from self._result(running.popleft())
        while running:
            yield from self._result(running.popleft())

    def _result(self, future: Any) -> Any:
        staffed = time.monotonic()
        with self._explaining():
            while True:
                with suppress(TimeoutError):
                    return pickle.loads(future.result(timeout=_POLL_SECONDS))
                if self._client.status != "running":
                    raise OSError("the connection was lost")
                if self._client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() > staffed + NEXT_WORKER_SECONDS:
                    raise self._no_workers()

    def _no_workers(self) -> DataError:
        return DataError(
            f"The scheduler {self._address} has no workers. Start some with "
            f"`dask worker {self._address}`, and wait until they have joined."
        )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise DataError(
                "Several workers died on the same partition, most likely for lack of memory. Give "
                "each worker 1 GB for each of its threads, and more with --annotations."
            ) from None
        except CancelledError:
            raise DataError(
                f"The scheduler {self._address} went away, or cancelled the work. See its log."
            ) from None
        except Exception as error:
            if isinstance(error, (*EXIT_CODES, MemoryError)):
                raise
            raise DataError(
                f"The cluster at {self._address} failed: {reason(error)}. See the scheduler's and "
                "the workers' logs."
            ) from None


@dataclass
class _Job:
    versions: dict[str, str]
    pickled: bytes

    @cached_property
    def _job(self) -> Callable[[Any], Any]:
        """A worker that joined late has not been checked."""
        for package, theirs in _versions().items():
            _check_version(package, self.versions[package], theirs, "A worker")
        threadpool_limits(1)  # as in `engine.arrays.parallel`
        keep_freed_memory(True)
        return pickle.loads(self.pickled)

    def __call__(self, batch: bytes) -> bytes:
        return pickle.dumps([self._job(pickle.loads(task)) for task in pickle.loads(batch)])

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.versions, self.pickled)


def _versions() -> dict[str, str]:
    return {package: resolve_name(f"{package}:__version__") for package in _PACKAGES}


def _check_version(package: str, ours: str, theirs: object, worker: str) -> None:
    if theirs != ours:
        name = package.removesuffix("_cli")
        has = f"has {name} {theirs}" if isinstance(theirs, str) else f"cannot import {name}"
        raise DataError(
            f"{worker} {has}, and this machine has {name} {ours}. Start the workers from the same "
            "environment as this command."
        )


def _first_unseen(sizes: dict[Path, int]) -> Path | None:
    for path, size in sizes.items():
        if not os.access(path, os.R_OK) or path.stat().st_size != size:
            return path
    return None
