"""Finds the sheet's samples among the matrix's columns, and the table's rows among its rows."""

import re

import numpy as np
import polars as pl

from ...engine.arrays import Bools, Ints
from ...engine.notices import Notice
from ...errors import DataError, counted, listed, quoted
from ...tables.table import Table
from ..cells.labels import as_label
from ..choices import flag_with
from .sheet import Sheet

_LEAST_MATCHED = 0.5
_FILE_ENDING = r"([._]?(aligned|sortedbycoord|sorted|sort|markdup|dedup|out))*\.(bam|sam|cram|cel)"


def sample_columns(matrix: Table, sheet: Sheet) -> list[str]:
    """By name; failing that, by the name without what featureCounts and R add to it."""
    known: dict[str, list[str]] = {}
    for column in matrix.columns[1:]:
        known.setdefault(_plain(column), []).append(column)
    columns, absent = list[str](), list[str]()
    for sample in sheet.samples:
        found = [sample] if sample in matrix.columns[1:] else known.get(_plain(sample), [])
        if len(found) > 1 or set(found) & {*matrix.repeated_names, *columns}:
            raise DataError(
                f"The sample {quoted(sample)} does not match one column of {matrix.name} alone "
                f"({listed(found)}). Give each sample the same name, its own, in both files."
            )
        columns += found
        absent += [] if found else [sample]
    if absent:
        raise DataError(
            f"{matrix.name} has no column for {counted(len(absent), 'sample')} of {sheet.name}: "
            f"{listed(absent, 5)}. The sheet's first column must hold the matrix's column names, "
            f"which are {listed(matrix.columns[1:], 8)}."
        )
    return columns


def match_rows(table: Table, key: str, matrix: Table, tested: Bools) -> tuple[Ints, list[Notice]]:
    """Each of the table's rows in the matrix, or -1."""
    theirs = _identifiers(matrix, matrix.columns[0])
    ours = _identifiers(table, key)
    repeats = (~theirs.is_first_distinct() & theirs.is_in(ours.implode())).arg_true()
    if len(repeats):
        raise DataError(
            f"{matrix.locate(repeats[0])}: the identifier {quoted(theirs[repeats[0]])} is a "
            f"duplicate ({len(repeats):,} in all). Give each row one of its own, in both files."
        )
    known = theirs.to_frame("key").with_row_index("row").unique("key")
    joined = ours.to_frame("key").join(known, on="key", how="left", maintain_order="left")
    rows = joined["row"].cast(pl.Int32).fill_null(-1).to_numpy()
    lost = np.flatnonzero(tested & (rows < 0))
    if not len(lost):
        return rows, []
    n_tested, example = int(tested.sum()), quoted(ours[int(lost[0])] or "")
    finding = f"{matrix.file_names[0]} lacks {len(lost):,} of the {n_tested:,} tested rows"
    if len(lost) > (1 - _LEAST_MATCHED) * n_tested:
        better = _matching_column(table, theirs, key)
        remedy = f"Add {flag_with('--id', better)}." if better is not None else "Check --id."
        raise DataError(
            f"{finding}: the column {quoted(key)} has identifiers such as {example}, and the "
            f"matrix's first column such as {quoted(theirs[0])}. {remedy}"
        )
    message = (
        f"{finding}, such as {example}. The matrix cannot add those. Give the whole matrix "
        "that was tested."
    )
    return rows, [Notice("unmatched_rows", message)]


def _plain(name: str) -> str:
    base = re.split(r"[/\\]", name.strip().lower())[-1]
    base = re.sub(_FILE_ENDING + r"(\.gz)?$", "", base)
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", ".", base))


def _identifiers(table: Table, column: str) -> pl.Series:
    return table.frame.select(as_label(table, column)).collect().to_series()


def _matching_column(table: Table, theirs: pl.Series, besides: str) -> str | None:
    for name, dtype in table.schema.items():
        if name != besides and (dtype == pl.String or dtype.is_integer()):
            found = _identifiers(table, name).is_in(theirs.implode()).sum()
            if found > _LEAST_MATCHED * table.n_rows:
                return name
    return None
