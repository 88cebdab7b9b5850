"""`--by file` and `--by A,B`: groups that no single column of the table holds."""

from dataclasses import replace
from itertools import accumulate

import polars as pl

from ...tables.table import Table
from ..cells.labels import as_label
from ..choices import Choices

FILE, GROUP = "adaptgmm_file", "adaptgmm_group"


def with_groups(
    table: Table, choices: Choices, annotations: Table | None
) -> tuple[Table, str | None]:
    """The table, with a column added if need be, and the name of the column to split it by."""
    by = choices.by
    if by is None or any(source and source.find(by) for source in (table, annotations)):
        return table, by
    names = [name.strip() for name in by.split(",")]
    if any(name in ("file", FILE) and not table.find(name) for name in names):
        table = _with_files(table)
        names = [table.find(name) or (FILE if name == "file" else name) for name in names]
    if len(names) == 1:
        return table, names[0]
    labels = (as_label(table, table.require(name, "--by")) for name in names)
    frame = table.frame.with_columns(pl.concat_str(labels, separator=", ").alias(GROUP))
    return replace(table, frame=frame), GROUP


def by_file(table: Table) -> str:
    """What to give --by for one test of each file."""
    return FILE if table.find("file") else "file"


def _with_files(table: Table) -> Table:
    ends = pl.Series(accumulate(part.n_rows for part in table.parts), dtype=pl.UInt32)
    names = pl.Series([part.name for part in table.parts])
    files = pl.col(FILE).map_batches(
        lambda rows: names.gather(ends.search_sorted(rows, side="right")),
        pl.String,
        is_elementwise=True,
    )
    return replace(table, frame=table.frame.with_row_index(FILE).select(pl.exclude(FILE), files))
