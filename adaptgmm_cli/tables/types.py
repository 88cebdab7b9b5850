"""Gives the columns of a text file their types, for formats that have types."""

import polars as pl

from .cells import MISSING_LABELS
from .table import Table

_BATCH_CELLS = 200_000
_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
_DECIMAL = r"^(-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?|-?[iI]nf)$"


def with_types(table: Table) -> pl.LazyFrame:
    """A column becomes numbers only if that loses nothing: `007`, `1e5` and `1e-400` stay text."""
    texts = [name for name, dtype in table.schema.items() if dtype == pl.String]
    if not table.from_text or not texts:
        return table.frame
    types = _number_types(table, texts)
    return table.frame.with_columns(
        _with_points(table, table.col(name)).cast(dtype, strict=False)
        for name, dtype in types.items()
    )


def _number_types(table: Table, names: list[str]) -> dict[str, type[pl.DataType]]:
    """Each batch is looked at as one long column, so that a wide table costs no more."""
    query = table.frame.select(table.col(name).alias(str(i)) for i, name in enumerate(names))
    integers, decimals = set(range(len(names))), set(range(len(names)))
    filled: set[int] = set()
    fractions: set[int] = set()
    for batch in query.collect_batches(chunk_size=1 + _BATCH_CELLS // len(names)):
        cells = batch.select(map(str, integers | decimals)).unpivot()
        if cells.is_empty():
            break
        cells = cells.filter(~pl.col("value").is_in(MISSING_LABELS))
        looks = cells.group_by("variable").agg(_looks(_with_points(table, pl.col("value"))))
        for column, is_integer, is_decimal, has_fraction in looks.iter_rows():
            filled.add(index := int(column))
            if not is_integer:
                integers.discard(index)
            if not is_decimal:
                decimals.discard(index)
            if has_fraction:
                fractions.add(index)
    types: dict[str, type[pl.DataType]] = {names[i]: pl.Int64 for i in sorted(integers & filled)}
    return types | {names[i]: pl.Float64 for i in sorted(decimals & fractions)}


def _with_points(table: Table, cells: pl.Expr) -> pl.Expr:
    """Swaps the marks: where a point is no decimal mark, it must not pass for one."""
    return cells.str.replace_many({",": ".", ".": ","}) if table.dialect.decimal_comma else cells


def _looks(cells: pl.Expr) -> list[pl.Expr]:
    numbers = cells.cast(pl.Float64, strict=False)
    is_extreme = (numbers == 0) | numbers.is_infinite()
    out_of_range = is_extreme & cells.str.contains(r"^[^eE]*[1-9]")
    stay_distinct = numbers.n_unique() == cells.n_unique()  # unlike the labels 1.1 and 1.10
    return [
        cells.str.contains(_INTEGER).all().alias("integers"),
        ((cells.str.contains(_DECIMAL) & ~out_of_range).all() & stay_distinct).alias("decimals"),
        cells.str.contains(r"\.|[eE]-").any().alias("fraction"),
    ]
