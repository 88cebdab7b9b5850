"""Running under `ulimit -v`, which counts memory that is only reserved. Some clusters set it.

A numeric library that is denied memory aborts the process, so this comes before they are loaded.
"""

import ctypes
import math
from contextlib import suppress

from .errors import DataError

LEAST_BYTES = 660e6  # the libraries' code and buffers, most of which is never touched
_BYTES_PER_THREAD = 40e6
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def address_limit() -> float:
    with suppress(ImportError):  # Windows has no such limit
        import resource

        if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return allowed
    return math.inf


def fit_address_space(threads: int) -> None:
    limit, needed = address_limit(), LEAST_BYTES + _BYTES_PER_THREAD * threads
    if limit < needed:
        raise DataError(
            f"ulimit -v allows {limit / 1e9:.2f} GB of virtual memory, and even a small table "
            f"needs {needed / 1e9:.2f} GB with --threads {threads}. Ask for more."
        )
    if limit < math.inf:
        _tune_malloc(_M_ARENA_MAX, 1)  # glibc reserves 64 MB for each thread


def keep_freed_memory(is_kept: bool) -> None:
    """Each partition needs arrays like the last one's. Fresh pages would cost a fifth more."""
    _tune_malloc(_M_ARENA_MAX, 1)  # or each of polars' threads would keep its own
    _tune_malloc(_M_MMAP_THRESHOLD, 2**24 if is_kept else 2**18)
    _tune_malloc(_M_TRIM_THRESHOLD, 2**27 if is_kept else 2**18)
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _tune_malloc(parameter: int, value: int) -> None:
    with suppress(AttributeError, OSError, TypeError):  # not glibc
        ctypes.CDLL(None).mallopt(parameter, value)
