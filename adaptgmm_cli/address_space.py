"""Running under `ulimit -v`, which counts memory that is only reserved. Some clusters set it.

A numeric library that is denied memory aborts the process, so this comes before they are loaded.
"""

import ctypes
import math
from contextlib import suppress

from .errors import DataError

LEAST_BYTES = 660e6  # the libraries' code and buffers, most of which is never touched
_BYTES_PER_THREAD = 40e6
_M_ARENA_MAX = -8  # from glibc's malloc.h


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
        with suppress(AttributeError):  # only glibc reserves 64 MB for each thread
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
