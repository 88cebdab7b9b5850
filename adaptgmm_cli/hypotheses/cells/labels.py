"""Columns of labels to codes that depend neither on row order nor on the file's format."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...engine.arrays import Ints
from ...errors import DataError, quoted
from ...tables.cells import MISSING_LABELS
from ...tables.table import Table
from .numbers import fill_arrays


@dataclass(frozen=True)
class Labels:
    codes: Ints  # positions in `names`; -1 is missing
    names: pl.Series


def as_label(table: Table, name: str) -> pl.Expr:
    """Trimmed text; null where it is missing."""
    dtype = table.schema[name]
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration):
        raise DataError(f"The column {quoted(name)} holds {dtype}, not labels. Choose another.")
    return _trimmed(table.col(name), dtype)


def read_labels(table: Table, names: Iterable[str], most: float = np.inf) -> dict[str, Labels]:
    found = {}
    coders = {}
    for name in dict.fromkeys(names):
        label = as_label(table, name)
        cells = table.frame.select(table.col(name)).unique().collect(engine="streaming")
        if cells.height > most:
            raise DataError(
                f"The column {quoted(name)} of {table.name} has {cells.height:,} categories, above "
                f"the limit of {most:,}. An identifier is no covariate: leave it out."
            )
        cells = cells.drop_nulls().to_series().alias("cell").to_frame()
        cells = cells.with_columns(label=_trimmed(pl.col("cell"), table.schema[name]))
        found[name] = _in_order(cells["label"].drop_nulls().unique())
        codes = pl.Series(range(len(found[name])), dtype=pl.Int32)
        coders[name] = label.replace_strict(found[name], codes, default=-1, return_dtype=pl.Int32)
    arrays, _ = fill_arrays(table, coders)
    return {name: Labels(arrays[name], found[name]) for name in found}


def renumbered(codes: Ints) -> Ints:
    """Codes without the gaps that leaving out rows makes."""
    present = np.bincount(codes + 1)[1:] > 0
    return np.append(np.cumsum(present) - 1, -1).astype(np.int32)[codes]


def _trimmed(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    text = cells.cast(pl.String).str.strip_chars()
    if dtype.is_float():
        text = text.str.strip_suffix(".0")
    return pl.when(~text.is_in(MISSING_LABELS)).then(text)


def _in_order(labels: pl.Series) -> pl.Series:
    """Numbers by size, then words by the alphabet."""
    keys = pl.DataFrame({"number": labels.cast(pl.Float64, strict=False), "text": labels})
    return keys.sort("number", "text", nulls_last=True)["text"]
