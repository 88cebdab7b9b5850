"""Sorts the tested rows into a store, so that a partition has one group and only whole units."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.arrays import Ints
from ..engine.inputs import Hypotheses
from ..engine.partitioned.partitions import Partition
from ..tables.windows import Window, Windows
from .budget import Budget
from .codes import Coder
from .partitions import RowCounts, WindowCounts, tested_partition
from .store import Segments, Store, StoreIndex, write_records
from .survey import TableSurvey
from .work import Work


@dataclass(frozen=True)
class Partitioning:
    """Deals the rows out. A partition's units are neighbours in the table, where they can be."""

    first_unit: Ints  # of each group, in `partition_of_unit`
    partition_of_unit: Ints  # without units, each group is one
    group_of_partition: Ints

    @classmethod
    def of(cls, found: TableSurvey, rows: int, budget: Budget) -> "Partitioning":
        cells, seen = found.coder.cells, found.cells
        assert cells and seen
        units = np.zeros_like(cells.groups) if cells.units is None else cells.units
        counts = np.zeros(len(found.sample.groups), np.int64)
        np.maximum.at(counts, cells.groups, units + 1)
        first_unit, group = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
        unit = first_unit[cells.groups] + units
        sizes, first_rows = np.bincount(unit, seen.sizes), np.zeros(len(group), np.int64)
        first_rows[unit] = seen.first_rows
        if cells.units is not None:
            budget.check_unit(int(sizes.max()), rows)
        order = np.lexsort([first_rows, group])
        before = (np.cumsum(sizes[order]) - sizes[order]) // rows
        opens = (np.diff(before, prepend=-1) > 0) | (np.diff(group, prepend=-1) > 0)
        partition_of_unit = np.empty(len(group), np.int32)
        partition_of_unit[order] = np.cumsum(opens) - 1
        return cls(first_unit, partition_of_unit, group[opens])

    def deal(self, groups: Ints, units: Ints | None) -> Ints:
        return self.partition_of_unit[self.first_unit[groups] + (0 if units is None else units)]


def regroup(
    work: Work,
    windows: Windows,
    found: TableSurvey,
    scratch: Path,
    counts: RowCounts,
    budget: Budget,
) -> list[list[Segments]]:
    """Each group's partitions."""
    coder, partitioning = found.coder, Partitioning.of(found, windows.size, budget)
    arrays = _arrays(Partition(coder.template, np.empty(0, np.int64)))
    store = Store(scratch / "rows", np.dtype([(name, a.dtype) for name, a in arrays.items()]))
    job = partial(_store_window, coder, partitioning, store.folder, store.dtype, windows.size)
    for window_counts, index in work.run("Sorting the rows", job, windows, windows.n_rows):
        counts.add(window_counts)
        store.add(index)
    groups: list[list[Segments]] = [[] for _ in found.sample.groups]
    for partition, group in enumerate(partitioning.group_of_partition.tolist()):
        has_units = coder.template.units is not None
        groups[group] += [store[partition]] if has_units else store[partition].split(windows.size)
    return groups


def load_segments(
    template: Hypotheses, segments: Segments, covariates: bool
) -> tuple[Partition, None]:
    records = segments.read()
    template = template if covariates else replace(template, covariates=())
    arrays: dict[str, Any] = {
        name: np.ascontiguousarray(records[name])
        for name in _arrays(Partition(template, records["rows"]))
    }
    given = tuple(replace(c, values=arrays.pop(str(j))) for j, c in enumerate(template.covariates))
    rows = arrays.pop("rows")
    return Partition(replace(template, covariates=given, **arrays), rows), None


def _arrays(partition: Partition) -> dict[str, np.ndarray]:
    h = partition.hypotheses
    arrays = {name: values for name, values in vars(h).items() if isinstance(values, np.ndarray)}
    return (
        arrays | {str(j): c.values for j, c in enumerate(h.covariates)} | {"rows": partition.rows}
    )


def _store_window(
    coder: Coder,
    partitioning: Partitioning,
    folder: Path,
    dtype: np.dtype,
    size: int,
    window: Window,
) -> tuple[WindowCounts, StoreIndex]:
    reading = coder.reader.read_part(window.table)
    hypotheses, groups = coder.coded(reading)
    assert groups is not None
    partition = tested_partition(window, reading, hypotheses)
    records = np.empty(len(partition), dtype)
    for name, values in _arrays(partition).items():
        records[name] = values
    destinations = partitioning.deal(groups[reading.status.tested], partition.hypotheses.units)
    return WindowCounts.of(window, reading), write_records(
        folder, window.start // size, records, destinations
    )
