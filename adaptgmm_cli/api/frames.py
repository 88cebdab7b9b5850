"""Arrays, pandas frames and AnnData objects as polars frames, with no import of their packages."""

from collections.abc import Iterator, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..engine.wording import listed, quoted
from ..errors import DataError, UsageError
from ..rows.memory import BYTES_PER_MATRIX_CELL, memory_limit
from ..tables.table import Table


def as_frame(columns: Mapping[str, Any]) -> pl.DataFrame:
    series = [_as_series(name, values) for name, values in _aligned(columns)]
    for one in series:
        if len(one) != len(series[0]):
            raise DataError(
                f"{quoted(one.name)} has {len(one):,} values, but {quoted(series[0].name)} has "
                f"{len(series[0]):,}. Give one value for each hypothesis."
            )
    return pl.DataFrame(series)


def _aligned(columns: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each pandas Series follows the first one's index."""
    first = None
    for name, values in columns.items():
        index = values.index if hasattr(values, "iloc") else None
        first = index if first is None else first
        if first is None or index is None or index.equals(first):
            yield name, values
        elif index.is_unique and 2 * index.isin(first).sum() > min(len(index), len(first)):
            yield name, values.reindex(first)
        else:
            raise DataError(
                f"The index of {quoted(name)} does not match that of the tested values. Give both "
                "the same index; or, if they are in one order, pass .to_numpy()."
            )


def named_columns(data: Any) -> dict[str, Any]:
    """A frame's or a mapping's columns; or an array's, named x1, x2 and so on."""
    if data is None:
        return {}
    if isinstance(data, Mapping):
        return {str(name): values for name, values in data.items()}
    if hasattr(data, "columns"):
        columns = {str(name): data[name] for name in data.columns}
        if len(columns) < len(data.columns):
            raise DataError("The frame has several columns of one name. Rename them.")
        return columns
    if np.ndim(data) == 0:
        raise wrong_covariates(data, "an array, a mapping of arrays or a frame")
    if np.ndim(data) == 1:
        return {"x1": data}
    return {f"x{j}": column for j, column in enumerate(np.asarray(data).T, 1)}


def wrong_covariates(given: object, wanted: str) -> UsageError:
    hint = f" For the nominal FDR, write alpha={given}." if isinstance(given, Real) else ""
    return UsageError(f"covariates must be {wanted}, not {given!r}.{hint}")


def _with_row_names(data: Any) -> dict[str, Any]:
    """A pandas index of names comes first, as it does in a file, with a column for each level."""
    index: Any = getattr(data, "index", None)
    columns = named_columns(data)
    if not hasattr(index, "nlevels") or (index.inferred_type == "integer" and not index.name):
        return columns
    levels = {}
    for i, name in enumerate(index.names):
        is_free = name is not None and str(name) not in columns
        levels[str(name) if is_free else f"level_{i}" * (i > 0)] = index.get_level_values(i)
    return levels | columns


def as_table(frame: Any, name: str) -> Table:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return Table.from_frame(frame.lazy().collect(), name)
    if not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        raise UsageError(
            f"Give {name} as a pandas or polars frame, which names its rows and columns, or as a "
            f"path; not as {type(frame).__name__}. A matrix may also be an AnnData object."
        )
    return Table.from_frame(as_frame(_with_row_names(frame)), name)


def as_study(matrix: Any, samples: Any, design: Any) -> tuple[Any, Any, Any]:
    """The matrix, the sheet and the design. An AnnData object holds the first two, and PyDESeq2's
    kind of it holds all three."""
    if hasattr(type(matrix), "to_adata"):  # an AnnData object's `raw`
        matrix = matrix.to_adata()
    if _is_anndata(matrix):
        if BYTES_PER_MATRIX_CELL * matrix.n_obs * matrix.n_vars > memory_limit():
            raise DataError(
                f"The matrix has {matrix.n_obs:,} observations, too many for memory. If they are "
                "cells, give their sums by sample, as tested; or run without --matrix."
            )
        samples = matrix if samples is None else samples
        formula = getattr(matrix, "design", None)
        design = formula if not design and isinstance(formula, str) else design
        matrix = _values_of(matrix.to_memory() if matrix.isbacked else matrix).T
    samples = samples.obs if _is_anndata(samples) else samples
    return _as_source(matrix, "the matrix"), _as_source(samples, "the sample sheet"), design


def _values_of(data: Any) -> Any:
    if data.X is not None:
        return data.to_df()
    layers = [name for name in data.layers if name is not None]
    if len(layers) != 1:
        raise UsageError(
            f"The AnnData object has no X, and the layers {listed(layers) or 'none'}. Pass the "
            "tested one as matrix=adata.to_df(layer=...).T, with samples=adata.obs."
        )
    return data.to_df(layers[0])


def _is_anndata(data: Any) -> bool:
    return hasattr(type(data), "obs") and hasattr(type(data), "to_df")


def _as_source(data: Any, name: str) -> Path | Table | None:
    if data is None or isinstance(data, str | PathLike):
        return None if data is None else Path(data)
    return as_table(data, name)


def as_related(given: Any) -> tuple[str | Table, ...]:
    if not isinstance(given, Mapping):
        sources = given if isinstance(given, list | tuple) else [] if given is None else [given]
        given = {f"related {j}": source for j, source in enumerate(sources, 1)}
    return tuple(
        str(source) if isinstance(source, str | PathLike) else as_table(source, str(name))
        for name, source in given.items()
    )


def _as_series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias(name)
    is_category = str(getattr(values, "dtype", "")) == "category"
    array = np.asarray(values)
    if array.ndim != 1:
        raise DataError(f"{quoted(name)} has shape {array.shape}. Give one value for each row.")
    if array.dtype.kind in "biuf" and not is_category:
        return pl.Series(name, array.astype(array.dtype.newbyteorder("="), copy=False))
    missing = values.isna() if hasattr(values, "isna") else [v is None or v != v for v in array]
    cells = [None if gone else cell for cell, gone in zip(array.tolist(), missing, strict=True)]
    if not is_category and all(isinstance(cell, int | float | None) for cell in cells):
        return pl.Series(
            name, [None if cell is None else float(cell) for cell in cells], pl.Float64
        )
    text = pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)
    return text.cast(pl.Categorical) if is_category else text
