"""The results table: every input row and column, and then the verdicts."""

from typing import Any

import numpy as np
import polars as pl

from ..analysis import Analysis
from ..hypotheses.columns.names import RESULT_COLUMNS, earlier_results
from ..hypotheses.status import Status
from ..tables.types import with_types


def results_frame(analysis: Analysis, typed: bool = False) -> pl.LazyFrame:
    """`typed` turns a text file's columns of numbers into numbers."""
    table = analysis.prepared.table
    inputs = with_types(table) if typed else table.frame
    if earlier := earlier_results(table):
        inputs = inputs.drop(earlier)
    return pl.concat([inputs, verdicts(analysis)], how="horizontal")


def verdicts(analysis: Analysis) -> pl.LazyFrame:
    """Our columns alone."""
    arrays = {name: _over_all_rows(analysis, name) for name in ("p", "qvalue", "q_blue")}
    statuses = pl.Series([status.name.lower() for status in Status])
    columns = (
        pl.col("p").fill_nan(None),
        (pl.col("qvalue") <= analysis.settings.alpha).fill_null(False),
        pl.col("qvalue").fill_nan(None),
        pl.col("q_blue").fill_nan(None).cast(pl.Float64),
        pl.col("status").replace_strict(range(len(statuses)), statuses),
    )
    frame = pl.LazyFrame(arrays | {"status": analysis.prepared.status.codes})
    return frame.select(**dict(zip(RESULT_COLUMNS, columns, strict=True)))


def _over_all_rows(analysis: Analysis, field: str) -> Any:
    first = getattr(analysis.runs[0].result, field)
    if len(first) == analysis.prepared.table.n_rows:
        return first
    values = np.full(analysis.prepared.table.n_rows, np.nan, first.dtype)
    for run in analysis.runs:
        values[run.group.rows] = getattr(run.result, field)
    return values
