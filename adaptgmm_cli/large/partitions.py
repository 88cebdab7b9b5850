"""The engine's partitions: windows of the table, or rows that were sorted into a store so that
each partition has one group and only whole units."""

import io
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..columns.findings import Counted
from ..engine.arrays import Ints
from ..engine.inputs import Hypotheses
from ..engine.partitioned.partitions import Decisions, Partition
from ..rows.reading import Reading
from ..tables.windows import Window, Windows
from .budget import Budget
from .store import DecisionStore, Segments, Store, StoreIndex, write_records, write_whole
from .survey import Coder, TableSurvey
from .work import Task, Work

T = TypeVar("T")
K = TypeVar("K", bound=Task)


@dataclass(frozen=True)
class WindowCounts:
    """What reading one window had to say."""

    start: int
    left_out: dict[str, int]
    counts: list[Counted]

    @classmethod
    def of(cls, window: Window, reading: Reading) -> "WindowCounts":
        return cls(window.start, reading.status.left_out(), reading.findings.counts)


@dataclass
class RowCounts:
    """The counts of a whole pass, added up."""

    left_out: Counter[str] = field(default_factory=Counter)
    counts: dict[tuple[str, str], Counted] = field(default_factory=dict)
    with_gaps: set[int] = field(default_factory=set)  # the starts of windows with untested rows
    next_start: int = 0

    def add(self, window_counts: WindowCounts) -> None:
        """Later passes say the same again, and are ignored."""
        if window_counts.start < self.next_start:
            return
        self.next_start = window_counts.start + 1
        self.left_out.update(window_counts.left_out)
        if window_counts.left_out:
            self.with_gaps.add(window_counts.start)
        for found in window_counts.counts:
            first = self.counts.get(key := (found.kind, found.code))
            self.counts[key] = replace(first, n=first.n + found.n) if first else found


def load_window(coder: Coder, window: Window, covariates: bool) -> tuple[Partition, WindowCounts]:
    reading = coder.reader.read_part(window.table, covariates)
    partition = tested_partition(window, reading, coder.coded(reading)[0])
    return partition, WindowCounts.of(window, reading)


def tested_partition(window: Window, reading: Reading, hypotheses: Hypotheses) -> Partition:
    partition = Partition(hypotheses, np.arange(window.start, window.start + window.n_rows))
    return partition.take(reading.status.tested) if reading.status.codes.any() else partition


@dataclass(frozen=True)
class Partitioned(Generic[K]):
    """One group's rows."""

    work: Work
    tasks: Sequence[K]
    n_read: int  # rows in all the tasks
    n_rows: int
    load: Callable[[K, bool], tuple[Partition, WindowCounts | None]]
    counts: RowCounts
    store: DecisionStore
    noted: list[str] = field(default_factory=list)  # the stages that have left notes

    @property
    def keeps_all_rows(self) -> bool:
        return self.store.keeps_all_rows

    def map(
        self, stage: str, job: Callable[[Partition], T], covariates: bool = True
    ) -> Iterator[T]:
        run = partial(_run, self.load, covariates, job)
        for window_counts, results in self.work.run(stage, run, self.tasks, self.n_read):
            if window_counts:
                self.counts.add(window_counts)
            yield from results

    def note(self, stage: str, job: Callable[[Partition], tuple[np.ndarray, T]]) -> Iterator[T]:
        self.noted.append(stage)
        placed = replace(self, work=self.store.placed(self.work))
        return placed.map(stage, partial(_noted, self.store.notes, job))

    def record(
        self, stage: str, job: Callable[[Partition], tuple[Decisions, T]], covariates: bool
    ) -> Iterator[T]:
        notes = self.store.notes if self.noted else None
        judge = partial(_judged, self.load, covariates, notes, job)
        return self.store.fill(self.work, stage, judge, self.tasks, self.n_read)

    def deflated(self, factor: float) -> "Partitioned[K]":
        return replace(self, load=partial(_deflated, self.load, factor))

    def middle(self) -> Hypotheses | None:
        """An unbroken run of rows, without covariates."""
        partition = self.load(self.tasks[(len(self.tasks) - 1) // 2], False)[0]
        return partition.hypotheses if len(partition) else None


def _deflated(
    load: Callable[[K, bool], tuple[Partition, WindowCounts | None]],
    factor: float,
    task: K,
    covariates: bool,
) -> tuple[Partition, WindowCounts | None]:
    partition, counts = load(task, covariates)
    return replace(partition, hypotheses=replace(partition.hypotheses, inflation=factor)), counts


def _run(
    load: Callable[[K, bool], tuple[Partition, WindowCounts | None]],
    covariates: bool,
    job: Callable[[Partition], T],
    task: K,
) -> tuple[WindowCounts | None, list[T]]:
    partition, window_counts = load(task, covariates)
    return window_counts, [job(partition)] if len(partition) else []


def _noted(
    folder: Path | None, job: Callable[[Partition], tuple[np.ndarray, T]], partition: Partition
) -> T:
    note, result = job(partition)
    if folder:
        np.save(content := io.BytesIO(), note)
        write_whole(_note_of(partition, folder), content.getbuffer())
    return result


def _judged(
    load: Callable[[K, bool], tuple[Partition, WindowCounts | None]],
    covariates: bool,
    notes: Path | None,
    job: Callable[[Partition], tuple[Decisions, T]],
    task: K,
) -> tuple[Any, Decisions, T] | None:
    partition, _ = load(task, covariates)
    if not len(partition):
        return None
    if notes:
        partition = replace(partition, note=np.load(_note_of(partition, notes)))
    return partition.rows, *job(partition)


def _note_of(partition: Partition, folder: Path) -> Path:
    return folder / f"note-{partition.rows[0]}"


@dataclass(frozen=True)
class Partitioning:
    """Assigns the rows to partitions. Units that are neighbours in the table stay together."""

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

    def assign(self, groups: Ints, units: Ints | None) -> Ints:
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
        has_units = coder.template.grouping.units is not None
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
    return Partition(replace(template.with_arrays(arrays), covariates=given), rows), None


def _arrays(partition: Partition) -> dict[str, np.ndarray]:
    h = partition.hypotheses
    return (
        h.arrays | {str(j): c.values for j, c in enumerate(h.covariates)} | {"rows": partition.rows}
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
    destinations = partitioning.assign(
        groups[reading.status.tested], partition.hypotheses.grouping.units
    )
    return WindowCounts.of(window, reading), write_records(
        folder, window.start // size, records, destinations
    )
