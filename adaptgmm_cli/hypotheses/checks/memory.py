"""Refuses a table that cannot fit in memory, before it is read."""

import os
from contextlib import suppress
from pathlib import Path

from ...address_space import UNUSED_BYTES, address_limit
from ...errors import DataError
from ...tables.table import Table

_FIXED_BYTES = 300e6
_ENGINE_BYTES_PER_ROW = 70
_BYTES_PER_CELL = 8


def check_memory(table: Table, n_columns: int) -> None:
    needed = _FIXED_BYTES + table.n_rows * (_ENGINE_BYTES_PER_ROW + _BYTES_PER_CELL * n_columns)
    limit = memory_limit()
    if needed > limit:
        raise DataError(
            f"Testing the {table.n_rows:,} rows of {table.name} needs about {needed / 1e9:.1f} GB "
            f"of memory, and {limit / 1e9:.1f} GB is the limit here. Ask for more memory, or use "
            "fewer covariates."
        )


def memory_limit(root: Path = Path("/")) -> float:
    """The least of the machine's memory, `ulimit -v` and this process's control groups."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    limits.append(address_limit() - UNUSED_BYTES)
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
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            folder = Path(group.lstrip("/"))
            base = root / "sys/fs/cgroup" / controllers
            files += [base / parent / name for parent in (folder, *folder.parents)]
    return files
