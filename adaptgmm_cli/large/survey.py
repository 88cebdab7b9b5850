"""Settles how a table is to be read, by preparing a sample of it as any small table is prepared.

Where rows have groups, blocks or units, the sample is given a row of each, so that all get codes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..engine.arrays import Ints
from ..engine.arrays.draws import Hashes
from ..engine.settings import Settings
from ..hypotheses.choices import Choices
from ..hypotheses.partitions.index import Index, run_starts
from ..hypotheses.partitions.reader import Cells, Reader
from ..hypotheses.prepare import Prepared, prepare
from ..tables.table import Table
from ..tables.windows import Window, Windows
from .budget import Budget
from .rows import FetchedRows, fetch_rows, sample_rows
from .work import Work

_PENDING_CELLS = 1_000_000


@dataclass(frozen=True)
class DistinctCells:
    """Distinct cells."""

    hashes: Hashes  # rising
    first_rows: Ints
    sizes: Ints


@dataclass(frozen=True)
class TableSurvey:
    sample: Prepared
    reader: Reader
    cells: DistinctCells | None  # in the order of the reader's
    n_tested: int  # roughly, unless there are cells


def survey(
    work: Work,
    windows: Windows,
    choices: Choices,
    settings: Settings,
    annotations: Table | None,
    budget: Budget,
) -> TableSurvey:
    def settle(rows: FetchedRows) -> tuple[Table, Prepared, Reader]:
        table = replace(windows.excerpt(rows.numbers, rows.frame), decisions={})
        sample = prepare(table, choices, settings, annotations)
        by_is_added = sample.table.columns != table.columns
        return table, sample, Reader.of(sample, windows.n_rows, by_is_added)

    rows = sample_rows(work, windows)
    table, sample, reader = settle(rows)
    budget.take_covariates(sample)
    if not reader.has_cells:
        share = np.count_nonzero(sample.status.tested) / table.n_rows
        return TableSurvey(sample, reader, None, max(round(share * windows.n_rows), 1))

    found = _find_cells(work, windows, reader, partial(budget.check_cells, sample=sample))
    unseen = ~np.isin(found.hashes, reader.read(table, False).cells[sample.status.tested])
    if len(numbers := np.sort(found.first_rows[unseen])):
        rows |= FetchedRows(numbers, fetch_rows(work, windows, None, numbers))
        del table, sample, reader
        table, sample, reader = settle(rows)
    cells = _with_codes(Index.of(found.hashes), sample, reader.read(table, False).cells)
    return TableSurvey(sample, replace(reader, cells=cells), found, int(found.sizes.sum()))


def _find_cells(
    work: Work, windows: Windows, reader: Reader, check: Callable[[int], None]
) -> DistinctCells:
    pending: list[DistinctCells] = []
    n_new = 0
    for found in work.run("Listing the blocks", partial(_cells, reader), windows, windows.n_rows):
        pending.append(found)
        if (n_new := n_new + len(found.hashes)) > _PENDING_CELLS:
            pending, n_new = [_merged(pending)], 0
            check(len(pending[0].hashes))
    found = _merged(pending)
    check(len(found.hashes))
    return found


def _cells(reader: Reader, window: Window) -> DistinctCells:
    reading = reader.read(window.table, covariates=False)
    rows = np.flatnonzero(reading.status.tested)
    starts = run_starts(reading.cells[rows])
    sizes = np.diff(starts, append=len(rows))
    return _merged([DistinctCells(reading.cells[rows[starts]], window.start + rows[starts], sizes)])


def _merged(parts: list[DistinctCells]) -> DistinctCells:
    hashes, rows, sizes = map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True))
    hashes, first, which = np.unique(hashes, return_index=True, return_inverse=True)
    return DistinctCells(hashes, rows[first], np.bincount(which, sizes).astype(np.int64))


def _with_codes(index: Index, sample: Prepared, hashes: Hashes) -> Cells:
    """`hashes` has the cell of each of the sample's rows."""
    cell, first = index.find(hashes), sample.groups[0].hypotheses
    groups = np.zeros(len(index.hashes), np.int32)
    blocks, units = (
        None if codes is None else groups.copy() for codes in (first.blocks, first.units)
    )
    for g, group in enumerate(sample.groups):
        own = cell[group.rows]
        groups[own] = g
        for codes, values in ((blocks, group.hypotheses.blocks), (units, group.hypotheses.units)):
            if codes is not None and values is not None:
                codes[own] = values
    return Cells(index, groups, blocks, units)
