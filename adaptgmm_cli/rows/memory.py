"""Tells whether a table can be tested in memory, before it is read."""

import math
import os
from contextlib import suppress
from itertools import product
from pathlib import Path

from ..errors import DataError
from ..resources import MIN_BYTES, address_limit
from ..tables.table import Table

_FIXED_BYTES = 220e6  # the libraries and other fixed costs
_ENGINE_BYTES_PER_ROW = 70
_BYTES_PER_CELL = 8
_MARGIN = 1.5  # for repairs, signs and the report
_BYTES_PER_JOINED_ROW = 150
_BYTES_PER_JOINED_CELL = 20
BYTES_PER_MATRIX_CELL = 45  # with the copies that a run makes
_MAX_SLACK_BYTES = 250e6  # that the allocators keep reserved after it is freed


class TooLargeError(DataError):
    """The table may still be tested in partitions."""


def check_memory(
    table: Table, n_columns: int, annotations: Table | None = None, memory: float | None = None
) -> None:
    """`memory` is what the user allows, in bytes, and may be infinite. Without it there is no other
    way to run, so only a table that clearly cannot fit is refused."""
    if table.whole:  # a run in partitions has its own budget
        return
    arrays: float = table.n_rows * (_ENGINE_BYTES_PER_ROW + _BYTES_PER_CELL * n_columns)
    if memory is not None:
        arrays = _MARGIN * arrays + (join_bytes(annotations) if annotations else 0)
    # The file is mapped into the address space, whichever of its columns are used.
    mapped = table.n_rows * len(table.columns) * (10 if table.from_text else 4)
    reserved = MIN_BYTES + min(arrays, _MAX_SLACK_BYTES) + mapped
    for needed, limit, kind in (
        (_FIXED_BYTES + arrays, min(memory_limit(), memory or math.inf), "memory"),
        (reserved + arrays, address_limit(), "virtual memory (ulimit -v)"),
    ):
        if needed > limit:
            raise TooLargeError(
                f"Testing the {table.n_rows:,} rows of {table.name} at once needs about "
                f"{needed / 1e9:.1f} GB of {kind}, and {limit / 1e9:.1f} GB is the limit here. "
                "Ask for more memory, or use fewer covariates."
            )


def check_matrix_memory(table: Table, matrix: Table, memory: float | None) -> None:
    cells = matrix.n_rows * len(matrix.columns)
    needed = _FIXED_BYTES + table.n_rows * _ENGINE_BYTES_PER_ROW + cells * BYTES_PER_MATRIX_CELL
    if needed > (limit := min(memory_limit(), memory or math.inf)):
        raise DataError(
            f"With the {cells:,} values of {matrix.name}, the run needs about {needed / 1e9:.1f} "
            f"GB of memory, and {limit / 1e9:.1f} GB is the limit here. Ask for more memory, or "
            "leave out --matrix."
        )


def join_bytes(annotations: Table) -> int:
    n_columns = len(annotations.columns)
    return annotations.n_rows * (_BYTES_PER_JOINED_ROW + _BYTES_PER_JOINED_CELL * n_columns)


def memory_limit(root: Path = Path("/")) -> float:
    """The least of the machine's memory and this process's control groups."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files(root: Path) -> list[Path]:
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    files = []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        # Version 2 throttles a job above memory.high. Version 1 may mount several controllers in
        # one folder, with a link to it for each.
        names = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
        mounts = {controllers, "memory"} if controllers else {""}
        folder = Path(group.lstrip("/"))
        for mount, parent, name in product(mounts, (folder, *folder.parents), names):
            files.append(root / "sys/fs/cgroup" / mount / parent / name)
    return files
