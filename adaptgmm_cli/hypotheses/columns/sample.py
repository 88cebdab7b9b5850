"""Quick looks at some of a table's rows: the first, or a random sample."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from ...engine.arrays import Floats, Ints
from ...tables.table import Table
from ..cells.numbers import SAMPLE_ROWS, head_of, read_numbers


def first_numbers(table: Table, names: Iterable[str]) -> dict[str, Floats]:
    """Those of the columns whose first rows hold numbers, or nothing."""
    return _numbers(table, names, head_of)


def sampled_numbers(table: Table, names: Iterable[str]) -> dict[str, Floats]:
    """The same, in the `sampled_rows`. This reads the columns to their end, and is for questions
    about the values, which the first rows of a sorted table would answer wrongly."""
    return _numbers(table, names, lambda narrow: narrow.take(sampled_rows(table)))


def sampled_rows(table: Table, size: int = SAMPLE_ROWS) -> Ints:
    """A simple random sample, in rising order."""
    size = min(size, table.n_rows)
    return np.sort(np.random.default_rng(0).choice(table.n_rows, size, replace=False))


def _numbers(
    table: Table, names: Iterable[str], some_rows: Callable[[Table], Table]
) -> dict[str, Floats]:
    types = table.schema
    readable = [name for name in names if types[name].is_numeric() or types[name] == pl.String]
    if not readable:
        return {}
    numbers = read_numbers(some_rows(table.narrowed(readable)), readable)
    return {name: numbers.values[name] for name in readable if name not in numbers.first_text}


def first_filled(table: Table, names: list[str]) -> str | None:
    """Some formats keep a column that they leave empty."""
    numbers = first_numbers(table, names) if len(names) > 1 else {}
    filled = (name for name in names if name not in numbers or not np.isnan(numbers[name]).all())
    return next(filled, names[0] if names else None)


def is_negative(values: Floats) -> bool:
    return bool(np.count_nonzero(values < 0) > np.count_nonzero(values > 0))
