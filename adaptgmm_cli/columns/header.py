"""Settles the header before any column gets a role: its names, and the columns that --by adds."""

from dataclasses import astuple, replace
from itertools import accumulate

import numpy as np
import polars as pl

from ..engine.wording import listed, quoted
from ..errors import DataError
from ..programs.catalogue import recognise
from ..programs.headerless import column_names
from ..programs.program import matching
from ..tables.table import Table
from .cells import as_label, first_numbers, head_of
from .choices import Choices
from .findings import Findings
from .names import Kind, hint_of

_BLANK = ("", "Unnamed: *")

FILE = "adaptgmm_file"  # added for --by file
GROUP = "adaptgmm_group"  # added for --by with several columns


def settle_header(table: Table, choices: Choices, findings: Findings) -> Table:
    """Names the columns of a file with no header, unless the flags call them by their numbers."""
    if table.has_header:
        _check_not_shifted(table)
        if _repeats_are_usual(table):
            findings.warnings = [w for w in findings.warnings if w.code != "repeated_column"]
        return table
    flags = (value if isinstance(value, tuple) else (value,) for value in astuple(choices))
    if any(word in table.columns for words in flags for word in words):
        return table
    names = column_names(head_of(table).frame.collect(), first_numbers(table, table.columns))
    if names is None:
        table.require_header()
        return table
    findings.notes.append(f"It has no header. By their values, its columns are {listed(names)}.")
    return table.renamed(names)


def _repeats_are_usual(table: Table) -> bool:
    program = recognise(table) if table.repeated_names else None
    return program is not None and table.repeated_names <= set(program.repeats)


def _check_not_shifted(table: Table) -> None:
    """A spreadsheet that opens R's short header puts it over the row names."""
    first, last = table.columns[0], table.columns[-1]
    blank = matching(table, _BLANK)
    if last not in blank or first in blank or not table.frame.head(1).collect().height:
        return
    numbers = first_numbers(table, table.columns)
    if last in numbers and np.isnan(numbers[last]).all():
        return  # every line ends in a separator
    program = recognise(table)
    numeric = matching(table, program.covariates + program.effect) if program else []
    is_over_text = first not in numbers and (first in numeric or hint_of(first) is not None)
    is_beside_p = any(
        hint_of(name) == Kind.P and not _are_shares(numbers, name) and _are_shares(numbers, after)
        for name, after in zip(table.columns, table.columns[1:], strict=False)
    )
    if is_over_text or is_beside_p:
        raise DataError(
            f"The header of {table.name} is one column to the left of its values: {quoted(first)} "
            "stands over the row names, and the last column has no name. Move the header one "
            "column to the right."
        )


def _are_shares(numbers: dict[str, np.ndarray], name: str) -> bool:
    return name in numbers and not ((numbers[name] < 0) | (numbers[name] > 1)).any()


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


def _with_files(table: Table) -> Table:
    ends = pl.Series(accumulate(part.n_rows for part in table.parts), dtype=pl.UInt32)
    names = pl.Series([part.name for part in table.parts])
    files = pl.col(FILE).map_batches(
        lambda rows: names.gather(ends.search_sorted(rows, side="right")),
        pl.String,
        is_elementwise=True,
    )
    return replace(table, frame=table.frame.with_row_index(FILE).select(pl.exclude(FILE), files))
