"""Sorts the tested rows onto a shelf, so that a partition has one group and only whole units."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.arrays import Ints
from ..engine.inputs import Hypotheses
from ..engine.partitioned.partitions import Piece
from ..hypotheses.partitions.reader import Reader
from ..tables.windows import Window, Windows
from .budget import Budget
from .partitions import Ledger, Remarks, tested_piece
from .shelf import Receipt, Segments, Shelf, shelve
from .survey import Survey
from .work import Work


@dataclass(frozen=True)
class Lots:
    """Deals the rows out. A lot's units are neighbours in the table, as far as they have any."""

    first_unit: Ints  # of each group, in `lot_of_unit`
    lot_of_unit: Ints  # without units, each group is one
    group_of_lot: Ints

    @classmethod
    def of(cls, found: Survey, rows: int, budget: Budget) -> "Lots":
        cells, seen = found.reader.cells, found.cells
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
        lot_of_unit = np.empty(len(group), np.int32)
        lot_of_unit[order] = np.cumsum(opens) - 1
        return cls(first_unit, lot_of_unit, group[opens])

    def deal(self, groups: Ints, units: Ints | None) -> Ints:
        return self.lot_of_unit[self.first_unit[groups] + (0 if units is None else units)]


def regroup(
    work: Work, windows: Windows, found: Survey, scratch: Path, ledger: Ledger, budget: Budget
) -> list[list[Segments]]:
    """Each group's partitions."""
    reader, lots = found.reader, Lots.of(found, windows.size, budget)
    arrays = _arrays(Piece(reader.blank, np.empty(0, np.int64)))
    shelf = Shelf(scratch / "rows", np.dtype([(name, a.dtype) for name, a in arrays.items()]))
    job = partial(_shelve, reader, lots, shelf.folder, shelf.dtype, windows.size)
    for remarks, receipt in work.run("Sorting the rows", job, windows, windows.n_rows):
        ledger.add(remarks)
        shelf.add(receipt)
    groups: list[list[Segments]] = [[] for _ in found.sample.groups]
    for lot, group in enumerate(lots.group_of_lot.tolist()):
        has_units = reader.blank.units is not None
        groups[group] += [shelf[lot]] if has_units else shelf[lot].split(windows.size)
    return groups


def load_segments(blank: Hypotheses, segments: Segments, covariates: bool) -> tuple[Piece, None]:
    records = segments.read()
    blank = blank if covariates else replace(blank, covariates=())
    arrays: dict[str, Any] = {
        name: np.ascontiguousarray(records[name]) for name in _arrays(Piece(blank, records["rows"]))
    }
    given = tuple(replace(c, values=arrays.pop(str(j))) for j, c in enumerate(blank.covariates))
    rows = arrays.pop("rows")
    return Piece(replace(blank, covariates=given, **arrays), rows), None


def _arrays(piece: Piece) -> dict[str, np.ndarray]:
    h = piece.hypotheses
    arrays = {name: values for name, values in vars(h).items() if isinstance(values, np.ndarray)}
    return arrays | {str(j): c.values for j, c in enumerate(h.covariates)} | {"rows": piece.rows}


def _shelve(
    reader: Reader, lots: Lots, folder: Path, dtype: np.dtype, size: int, window: Window
) -> tuple[Remarks, Receipt]:
    reading = reader.read(window.table)
    assert reading.groups is not None
    piece = tested_piece(window, reading)
    records = np.empty(len(piece), dtype)
    for name, values in _arrays(piece).items():
        records[name] = values
    destinations = lots.deal(reading.groups[reading.status.tested], piece.hypotheses.units)
    return Remarks.of(window, reading), shelve(folder, window.start // size, records, destinations)
