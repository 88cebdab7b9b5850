"""Settles how a table is to be read, by preparing a random sample as any small table is prepared.

What a sample cannot tell is counted over all the partitions: see `Table.over_parts`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..columns.choices import Choices
from ..columns.index import Index, hash_labels, run_starts
from ..columns.positions import base
from ..engine.arrays import Ints
from ..engine.arrays.sampling import Hashes
from ..engine.inputs import Hypotheses
from ..engine.loci.windows import USUAL_WIDTH
from ..engine.settings import Settings
from ..errors import DataError
from ..loci.placing import place_rows
from ..prepare import Prepared, prepare
from ..rows.groups import split_groups
from ..rows.reading import Reader, Reading
from ..tables.table import Table, WholeTable
from ..tables.windows import Window, Windows
from .budget import Budget
from .work import Work, fetch_rows, sample_rows

T = TypeVar("T")

_PENDING_CELLS = 1_000_000  # new entries, before the lists are merged


@dataclass(frozen=True)
class Cells:
    index: Index
    groups: Ints
    blocks: Ints | None
    units: Ints | None


@dataclass(frozen=True)
class Coder:
    """Gives each partition's rows the same codes for their group, block and unit. A cell is a
    combination of those three, and the codes are assigned once, to one row of each cell."""

    reader: Reader
    template: Hypotheses  # of no rows
    cells: Cells | None = None

    @property
    def has_cells(self) -> bool:
        return self.template.grouping.blocks is not None or self.reader.roles.keys.by is not None

    def hash_cells(self, reading: Reading) -> Hashes:
        keys, hashes = reading.keys, np.zeros(reading.table.n_rows, np.uint64)
        if keys.positions and self.reader.placing.groups_rows:
            coordinates = keys.positions.coordinates
            width = self.template.grouping.locus_width or USUAL_WIDTH
            starts = coordinates - (base(coordinates) - 1) % width  # of each row's window
            hashes = np.where(coordinates < 0, 0, starts).astype(np.uint64)
        for labels in filter(None, (keys.units, keys.blocks, keys.by)):
            hashes = hash_labels(labels, hashes)
        return hashes

    def coded(self, reading: Reading) -> tuple[Hypotheses, Ints | None]:
        """The hypotheses of all the rows that were read, and their groups."""
        found, template, groups = reading.hypotheses(self.reader.roles), self.template, None
        arrays = found.arrays
        if reading.keys.positions and template.grouping.positions is not None:
            arrays["positions"] = reading.keys.positions.coordinates
        if self.cells:
            cell = self.cells.index.find(self.hash_cells(reading))
            if (cell[reading.status.tested] < 0).any():
                name = reading.table.name
                raise DataError(f"{name} changed while it was read. Wait until it is complete.")
            known = {"blocks": self.cells.blocks, "units": self.cells.units}
            arrays |= {name: codes[cell] for name, codes in known.items() if codes is not None}
            groups = self.cells.groups[cell]
        pairs = zip(template.covariates, found.covariates, strict=False)
        covariates = tuple(replace(marked, values=read.values) for marked, read in pairs)
        return replace(template.with_arrays(arrays), covariates=covariates), groups


@dataclass(frozen=True)
class DistinctCells:
    hashes: Hashes  # rising
    first_rows: Ints
    sizes: Ints


@dataclass(frozen=True)
class TableSurvey:
    sample: Prepared
    coder: Coder
    cells: DistinctCells | None  # in the order of the coder's
    n_tested: int  # roughly, unless there are cells


def survey(
    work: Work,
    windows: Windows,
    choices: Choices,
    settings: Settings,
    annotations: Table | None,
    budget: Budget,
) -> TableSurvey:
    rows = sample_rows(work, windows)
    whole = WholeTable(windows.n_rows, windows[0].table, partial(_over_windows, work, windows))
    table = replace(windows.excerpt(rows.numbers, rows.frame), whole=whole)
    sample = prepare(table, choices, settings, annotations)
    budget.take_covariates(sample)
    assert sample.reader
    template = sample.groups[0].hypotheses.take(np.empty(0, np.intp))
    if template.grouping.blocks is None:
        template = template.with_grouping(positions=None)
    coder = Coder(sample.reader, template)
    if not coder.has_cells:
        share = np.count_nonzero(sample.status.tested) / table.n_rows
        return TableSurvey(sample, coder, None, max(round(share * windows.n_rows), 1))

    found = _find_cells(work, windows, coder, partial(budget.check_cells, sample=sample))
    numbers, reader = np.sort(found.first_rows), coder.reader
    one_of_each = windows.excerpt(numbers, fetch_rows(work, windows, None, numbers))
    reading = reader.read_part(one_of_each, covariates=False)
    hypotheses, placement = place_rows(
        reading.table,
        replace(choices, locus_width=sample.placement.locus_width),
        reader.roles,
        reader.placing,
        reading.keys,
        reading.statistic,
        reading.status,
    )
    groups = split_groups(hypotheses, reading.status.tested, reading.keys.by)
    placement = replace(placement, positions=placement.positions or sample.placement.positions)
    sample = replace(sample, groups=groups, placement=placement)
    cells = _with_codes(Index.of(found.hashes), sample, coder.hash_cells(reading))
    return TableSurvey(sample, replace(coder, cells=cells), found, int(found.sizes.sum()))


def _over_windows(work: Work, windows: Windows, job: Callable[[Table], T]) -> Iterator[T]:
    return work.run("Checking the table", partial(_on_window, job), windows, windows.n_rows)


def _on_window(job: Callable[[Table], T], window: Window) -> T:
    return job(window.table)


def _find_cells(
    work: Work, windows: Windows, coder: Coder, check: Callable[[int], None]
) -> DistinctCells:
    pending: list[DistinctCells] = []
    n_new = 0
    for found in work.run("Listing the blocks", partial(_cells, coder), windows, windows.n_rows):
        pending.append(found)
        if (n_new := n_new + len(found.hashes)) > _PENDING_CELLS:
            pending, n_new = [_merged(pending)], 0
            check(len(pending[0].hashes))
    found = _merged(pending)
    check(len(found.hashes))
    return found


def _cells(coder: Coder, window: Window) -> DistinctCells:
    reading = coder.reader.read_part(window.table, covariates=False)
    cells = coder.hash_cells(reading)
    rows = np.flatnonzero(reading.status.tested)
    starts = run_starts(cells[rows])
    sizes = np.diff(starts, append=len(rows))
    return _merged([DistinctCells(cells[rows[starts]], window.start + rows[starts], sizes)])


def _merged(parts: list[DistinctCells]) -> DistinctCells:
    hashes, rows, sizes = map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True))
    hashes, first, which = np.unique(hashes, return_index=True, return_inverse=True)
    return DistinctCells(hashes, rows[first], np.bincount(which, sizes).astype(np.int64))


def _with_codes(index: Index, sample: Prepared, hashes: Hashes) -> Cells:
    """`hashes` has the cell of each row that the sample's groups refer to."""
    cell, first = index.find(hashes), sample.groups[0].hypotheses
    groups = np.zeros(len(index.hashes), np.int32)
    blocks, units = (
        None if codes is None else groups.copy()
        for codes in (first.grouping.blocks, first.grouping.units)
    )
    for g, group in enumerate(sample.groups):
        own = cell[group.rows]
        groups[own] = g
        for codes, values in (
            (blocks, group.hypotheses.grouping.blocks),
            (units, group.hypotheses.grouping.units),
        ):
            if codes is not None and values is not None:
                codes[own] = values
    return Cells(index, groups, blocks, units)
