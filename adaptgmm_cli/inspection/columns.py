"""What kind of values each column holds."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from ..errors import DataError
from ..hypotheses.cells.labels import as_label
from ..hypotheses.cells.numbers import head_of, read_numbers
from ..tables.table import Table

Holds = Literal["numbers", "whole numbers", "text", "other"]


@dataclass(frozen=True)
class Column:
    name: str
    holds: Holds  # as the first rows show
    n_missing: int = 0
    n_distinct: int = 0  # approximate above a few dozen


def describe_columns(table: Table) -> list[Column]:
    labels = {}
    for name in table.columns:
        try:
            labels[name] = as_label(table, name)
        except DataError:  # lists, bytes and the like
            continue
    counts = [
        count.alias(f"{i} {j}")
        for i, label in enumerate(labels.values())
        for j, count in enumerate((label.null_count(), label.drop_nulls().approx_n_unique()))
    ]
    row = table.frame.select(pl.len(), *counts).collect(engine="streaming").row(0)
    found = dict(zip(labels, zip(row[1::2], row[2::2], strict=True), strict=True))
    sample = head_of(table)
    return [
        Column(name, _holds(sample, name), *found[name]) if name in found else Column(name, "other")
        for name in table.columns
    ]


def _holds(sample: Table, name: str) -> Holds:
    try:
        values = pl.Series(read_numbers(sample, [name], p=name).strict(name))
    except DataError:
        return "text"
    values = values.filter(values.is_finite())
    return "whole numbers" if len(values) and (values == values.round()).all() else "numbers"
