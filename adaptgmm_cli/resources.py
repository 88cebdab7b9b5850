"""The memory and the cores that a run may use.

This comes before the numeric libraries are loaded: they size their pools on import, and one that is
denied memory under `ulimit -v` aborts the process.
"""

import ctypes
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass

from .engine.wording import quoted
from .errors import DataError, UsageError

MIN_BYTES = 660e6  # reserved by the libraries, and mostly never touched
_BYTES_PER_THREAD = 40e6  # reserved
_M_TRIM_THRESHOLD = -1  # these three are from glibc's malloc.h
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_THREAD_VARIABLES = (
    "POLARS_MAX_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_TEXT_CHUNK_VARIABLES = ("POLARS_CSV_CHUNK_SIZE", "POLARS_NDJSON_CHUNK_SIZE")  # the second: lines

_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}


def address_limit() -> float:
    with suppress(ImportError):  # Windows has no such limit
        import resource

        if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return allowed
    return math.inf


def fit_address_space(threads: int) -> None:
    limit, needed = address_limit(), MIN_BYTES + _BYTES_PER_THREAD * threads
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
    _tune_malloc(_M_MMAP_THRESHOLD, 2**24 if is_kept else 2**20)
    _tune_malloc(_M_TRIM_THRESHOLD, 2**27 if is_kept else 2**24)
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _tune_malloc(parameter: int, value: int) -> None:
    with suppress(AttributeError, OSError, TypeError):  # not glibc
        ctypes.CDLL(None).mallopt(parameter, value)


def cap_threads(threads: int) -> None:
    """Call this before the numeric libraries are imported, which is when they size their pools."""
    fit_address_space(threads)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    for name in _TEXT_CHUNK_VARIABLES:  # reading text then takes half the memory, and no more time
        os.environ.setdefault(name, str(2**22))


@dataclass(frozen=True)
class Size:
    """Each field is the flag of the same name."""

    memory: float | None = None  # in bytes
    only_discoveries: bool = False
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler is not None and not self.scheduler.strip():
            raise UsageError("--scheduler needs an address, such as tcp://node1:8786.")


def parse_memory(text: str | float | None) -> float | None:
    """4GB, 4G and Nextflow's 4.GB are 4e9 bytes; 4GiB is 2^32. A number, from Python, is bytes."""
    if text is None or (not isinstance(text, str) and text > 0):
        return text
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmgt])(i?)b?", str(text).strip().lower())
    if not found or not float(found[1]):
        raise UsageError(f"--memory takes a size and its unit, such as 4GB, not {quoted(text)}.")
    return float(found[1]) * (1024 if found[3] else 1000) ** _POWERS[found[2]]
