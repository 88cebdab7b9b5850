"""Tables of several comparisons that keep only each gene's best variant in any of them.

No single comparison then looks filtered. But a whole table has some rows that are weak in all.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from ..columns.cells import SAMPLE_ROWS, as_label, fill_arrays, sampled_numbers, sampled_rows
from ..columns.wide import contrasts_in
from ..engine.arrays import Floats, Ints
from ..engine.pvalues.printed import printed_p
from ..rows.comparisons import identifying_columns
from ..rows.reading import Reader, Reading
from ..tables.table import Table

_SAMPLED_KEYS = 2000
_MAX_ROWS = 1_000_000  # A longer file is a scan with one trait, and is not searched.
_MIN_KEYS = 300
_WEAK_P = 0.75  # Null keys have a Sidak p-value above this a quarter of the time.
_MIN_WEAK_SHARE = 0.001
# The best of many null rows have p-values of one size, where real effects' span many decades. So
# a third of the keys must also lie within a factor of 30 of the weakest.
_MIN_CROWDED_SHARE = 1 / 3
_CROWDED_RANGE = 30


def best_of_many(reader: Reader, reading: Reading) -> Iterator[str]:
    table = reading.table
    is_wide = reader.roles.contrast and len(contrasts_in(table)) > 1
    least, sizes = _side_by_side(table) if is_wide else _stacked(reader, reading)
    combined = (1 - (1 - least) ** sizes)[sizes > 1]
    if len(combined) < _MIN_KEYS or np.mean(combined > _WEAK_P) >= _MIN_WEAK_SHARE:
        return
    if np.mean(combined > np.quantile(combined, 0.99) / _CROWDED_RANGE) >= _MIN_CROWDED_SHARE:
        yield (
            f"Every row of {table.name} has a small p-value in one of its comparisons, as when "
            "each gene's best variant is kept."
        )


def _side_by_side(table: Table) -> tuple[Floats, Ints]:
    """For a sample of the rows: the least p-value, and the number of p-values."""
    missing = np.full(min(table.n_rows, SAMPLE_ROWS), np.nan)  # in case none holds numbers
    columns = sampled_numbers(table, [one.p for one in contrasts_in(table)])
    p = np.column_stack([*columns.values(), missing])
    return np.fmin.reduce(p, axis=1), np.isfinite(p).sum(axis=1)


def _stacked(reader: Reader, reading: Reading) -> tuple[Floats, Ints]:
    """The same for a sample of the identifiers, over all the rows that have each."""
    table = reading.table
    names = identifying_columns(table, reader.roles)
    is_one_trait = len(table.parts) == 1 or reader.roles.keys.by is None
    if not names or (is_one_trait and table.n_whole_rows > _MAX_ROWS):
        return np.zeros(0), np.zeros(0, int)
    sample = table.narrowed(names).take(sampled_rows(table, _SAMPLED_KEYS))
    keys = list(set(sample.frame.select(_key(sample, names)).collect().to_series()) - {""})
    rows = pl.concat(reader.over_parts(partial(_rows_with, names, keys), reading))
    by_key = rows.group_by("key").agg(pl.min("p"), pl.len())
    return by_key["p"].to_numpy(), by_key["len"].to_numpy()


def _key(table: Table, names: list[str]) -> pl.Expr:
    labels = (as_label(table, name) for name in names)
    return pl.concat_str(labels, ignore_nulls=True, separator=" ").alias("key")


def _rows_with(names: list[str], keys: list[str], reading: Reading) -> pl.DataFrame:
    found, _ = fill_arrays(reading.table, {"": _key(reading.table, names).is_in(keys)})
    rows = np.flatnonzero(found[""] & reading.status.tested)[:_MAX_ROWS]
    some = reading.table.narrowed(names).take(rows)
    p = pl.Series("p", printed_p(reading.statistic.for_any_effect.take(rows)), pl.Float64)
    return some.frame.select(_key(some, names)).collect().with_columns(p)
