"""Matches the rows of the table to those of a second table of covariates."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..engine.arrays import Ints
from ..engine.notices import Notice
from ..errors import DataError, UsageError, counted, listed
from ..tables.table import Table
from .cells.labels import Labels, as_label, read_labels

_ROW_NAMES = ("", "Unnamed: 0", "__index_level_0__")


@dataclass(frozen=True)
class Annotations:
    table: Table  # without its keys
    rows: Ints  # for each row of the main table; -1 where none matches
    warnings: tuple[Notice, ...]

    def labels(self, name: str) -> Labels:
        """For each row of the main table."""
        labels = read_labels(self.table, [name])[name]
        return replace(labels, codes=np.append(labels.codes, np.int32(-1))[self.rows])


def labels_of(table: Table, joined: Annotations | None, name: str | None) -> Labels | None:
    """From the table, or else from its annotations."""
    if name is None:
        return None
    if joined and name not in table.schema:
        return joined.labels(name)
    return read_labels(table, [name])[name]


def match_annotations(table: Table, other: Table, on: tuple[str, ...]) -> Annotations:
    if not on:
        raise UsageError("--annotations needs --on, the column that the two tables share.")
    pairs = [_key_pair(table, other, key) for key in on]
    names = [f"key{i}" for i in range(len(pairs))]
    left, right = (
        source.frame.select(
            as_label(source, pair[side]).alias(n) for pair, n in zip(pairs, names, strict=True)
        )
        for side, source in enumerate((table, other))
    )
    known = right.with_row_index("row").drop_nulls().collect()
    _check_unique(known, other)
    joined = left.join(known.lazy(), on=names, how="left", maintain_order="left")
    query = joined.select(pl.col("row").cast(pl.Int32).fill_null(-1))
    rows = query.collect(engine="streaming").to_series().to_numpy()

    keys = {pair[1] for pair in pairs}
    rest = [other.col(name) for name in other.columns if name not in (*keys, *_ROW_NAMES)]
    if not rest:
        raise DataError(f"{other.name} has no column besides its key, so it adds no covariate.")
    warnings = (*other.warnings, *_report_unmatched(table, other, left, rows))
    return Annotations(replace(other, frame=other.frame.select(rest)), rows, warnings)


def _key_pair(table: Table, other: Table, key: str) -> tuple[str, str]:
    """`KEY` or `LEFT=RIGHT`. Unnamed row names stand in for a key that only one table names."""
    left, is_pair, right = key.partition("=")
    if not is_pair:
        right = left
        if table.find(key) is None and other.find(key) is not None:
            left = table.columns[0] if table.columns[0] in _ROW_NAMES else key
        elif other.find(key) is None and table.find(key) is not None:
            right = other.columns[0] if other.columns[0] in _ROW_NAMES else key
    return table.require(left, "--on"), other.require(right, "--on")


def _check_unique(known: pl.DataFrame, other: Table) -> None:
    keys = known.drop("row")
    repeats = known.filter(~keys.select(pl.struct(pl.all()).is_first_distinct()).to_series())
    if repeats.height:
        row, *key = repeats.row(0)
        raise DataError(
            f"{other.locate(row)}: the key {listed(key)} is a duplicate "
            f"({repeats.height:,} in all). Keep one row for each key."
        )


def _report_unmatched(table: Table, other: Table, keys: pl.LazyFrame, rows: Ints) -> list[Notice]:
    n_unmatched = int(np.count_nonzero(rows < 0))
    if not n_unmatched:
        return []
    example = listed(key or "" for key in keys.slice(int(rows.argmin()), 1).collect().row(0))
    if n_unmatched == len(rows):
        raise DataError(
            f"No row of {table.name} has a match in {other.name}; its first key is {example}. "
            "Check --on, and that both tables use the same kind of identifier."
        )
    message = (
        f"{other.file_names[0]} has no match for {counted(n_unmatched, 'row')} of {len(rows):,}, "
        f"such as {example}. They are kept, with the annotations missing."
    )
    return [Notice("unmatched_rows", message)]
