"""Quick looks at a table's first rows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from ...engine.arrays import Floats
from ...tables.table import Table
from ..cells.numbers import read_numbers, sample_of


def first_numbers(table: Table, names: Iterable[str]) -> dict[str, Floats]:
    """Those of the columns whose first rows hold numbers, or nothing."""
    types = table.schema
    readable = [name for name in names if types[name].is_numeric() or types[name] == pl.String]
    if not readable:
        return {}
    narrow = replace(table, frame=table.frame.select(map(table.col, dict.fromkeys(readable))))
    numbers = read_numbers(sample_of(narrow), readable)
    return {name: numbers.values[name] for name in readable if name not in numbers.first_text}


def first_filled(table: Table, names: list[str]) -> str | None:
    """Some formats keep a column that they leave empty."""
    numbers = first_numbers(table, names) if len(names) > 1 else {}
    filled = (name for name in names if name not in numbers or not np.isnan(numbers[name]).all())
    return next(filled, names[0] if names else None)


def is_negative(values: Floats) -> bool:
    return bool(np.count_nonzero(values < 0) > np.count_nonzero(values > 0))
