"""Chunked, threaded work on long arrays."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray
from threadpoolctl import threadpool_limits

from . import Floats, Ints

T = TypeVar("T")
U = TypeVar("U")

# A chunk fits a processor's cache.
CHUNK_ROWS = 65_536

# Worker threads start with an empty context, so work inside a worker is never split again.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def parallel(threads: int) -> Iterator[None]:
    """Let `each` and `by_chunks` use this many threads.

    BLAS is held to one thread: its sums depend on how it splits them, and decisions must not.
    """
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    token = _pool.set(pool)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _pool.reset(token)
        if pool:
            pool.shutdown(cancel_futures=True)


def each(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    pool, items = _pool.get(), list(items)
    return list(pool.map(function, items) if pool and len(items) > 1 else map(function, items))


def missing(n: int) -> Floats:
    """A read-only array of NaN, which takes no memory."""
    return np.broadcast_to(np.float32(np.nan), n)


def chunks(n: int) -> list[slice]:
    return [slice(start, min(start + CHUNK_ROWS, n)) for start in range(0, n, CHUNK_ROWS)]


def by_chunks(function: Callable[[slice], Any], n: int, dtype: DTypeLike) -> NDArray[Any]:
    """An array of length n, computed in cache-sized slices."""
    out = np.empty(n, dtype)

    def fill(chunk: slice) -> None:
        out[chunk] = function(chunk)

    each(fill, chunks(n))
    return out


def gather(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    return by_chunks(lambda chunk: values.take(rows[chunk]), len(rows), values.dtype)


def gather_each(columns: Sequence[NDArray[Any]], rows: Ints) -> list[NDArray[Any]]:
    """For narrow columns of one type. Side by side, a row's values take one trip to memory."""
    if len(columns) < 2:
        return [gather(column, rows) for column in columns]
    table = np.empty((len(columns[0]), len(columns)), columns[0].dtype)
    each(lambda c: np.stack([a[c] for a in columns], axis=1, out=table[c]), chunks(len(table)))
    out = np.empty((len(columns), len(rows)), table.dtype)
    each(lambda c: np.copyto(out[:, c], table.take(rows[c], axis=0).T), chunks(len(rows)))
    return list(out)


def scatter(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """Undo `gather` for a permutation."""
    out = np.empty_like(values)

    def put(chunk: slice) -> None:
        out[rows[chunk].astype(np.intp)] = values[chunk]

    each(put, chunks(len(rows)))
    return out
