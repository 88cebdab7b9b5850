"""Columns of labels to codes that depend neither on row order nor on the file's format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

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


def read_labels(table: Table, names: Iterable[str]) -> dict[str, Labels]:
    return encode_labels(table, {name: labels_in(table, name) for name in names})


def labels_in(table: Table, name: str, most: float = np.inf) -> pl.Series:
    """The distinct labels of these rows, in order."""
    as_label(table, name)  # refuses a column of another type
    cells = table.frame.select(table.col(name)).unique().collect(engine="streaming")
    if cells.height > most:
        raise DataError(
            f"The column {quoted(name)} of {table.name} has {cells.height:,} categories, above "
            f"the limit of {most:,}. An identifier is no covariate: leave it out."
        )
    labels = cells.drop_nulls().select(_trimmed(pl.first(), table.schema[name])).to_series()
    return _in_order(labels.drop_nulls().unique())


def all_labels(table: Table, name: str) -> list[str]:
    """Those of the whole table, also where these rows are a sample of it."""
    parts = table.over_parts(partial(labels_in, name=name))
    return _in_order(pl.concat(parts).unique()).to_list()


def encode_labels(table: Table, known: Mapping[str, pl.Series]) -> dict[str, Labels]:
    """For each column, a label that is not among the known ones counts as missing."""
    coders = {
        name: as_label(table, name).replace_strict(
            labels, pl.Series(range(len(labels)), dtype=pl.Int32), default=-1, return_dtype=pl.Int32
        )
        for name, labels in known.items()
    }
    arrays, _ = fill_arrays(table, coders)
    return {name: Labels(arrays[name], labels) for name, labels in known.items()}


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
