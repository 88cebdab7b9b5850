"""The tables of a run: its rows with their decisions, its trace, and what to call a row."""

from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl

from ..analysis import Analysis, Run
from ..columns.findings import Status
from ..columns.names import ALONE_COLUMN, DENOISED_COLUMN, RESULT_COLUMNS, WEIGHT_COLUMN, kind_of
from ..columns.positions import base
from ..engine.arrays import Ints
from ..prepare import Prepared
from ..tables.cells import MISSING_NUMBERS, looks_like_number
from ..tables.table import Table
from ..tables.write import with_types

_FIELDS = ("p", "qvalue", "q_blue", "weights")
UNIT_COLUMNS = ("adaptgmm_unit", "adaptgmm_unit_rows")
SPAN_COLUMNS = ("adaptgmm_start", "adaptgmm_end")

_SCHEMA = {
    "step": pl.Int64,
    "n_masked": pl.Int64,
    "n_red": pl.Int64,
    "n_blue": pl.Int64,
    "fdp_hat": pl.Float64,
    "refit": pl.Boolean,
}

_MAX_IDENTIFIERS = 2


def results_frame(analysis: Analysis, typed: bool = False) -> pl.LazyFrame:
    """`typed` turns a text file's columns of numbers into numbers."""
    table = analysis.stored.table if analysis.stored else analysis.prepared.table
    if (leads := lead_rows(analysis)) is not None:
        table = table.take(leads)
    inputs = with_types(table) if typed else table.frame
    ours = decisions(analysis)
    if earlier := [
        name
        for name in {*ours.collect_schema(), DENOISED_COLUMN, ALONE_COLUMN}
        if name in table.schema
    ]:
        inputs = inputs.drop(earlier)
    results = pl.concat([inputs, ours], how="horizontal")
    return results.filter(pl.col("adaptgmm_rejected")) if analysis.only_discoveries else results


def lead_rows(analysis: Analysis) -> Ints | None:
    """The table's row that stands for each unit; None if the rows themselves were tested."""
    if not analysis.prepared.placement.has_units:
        return None
    return np.concatenate([run.table_rows(analysis.prepared) for run in analysis.runs])


def decisions(analysis: Analysis) -> pl.LazyFrame:
    """Our columns alone."""
    statuses = pl.Series([status.name.lower() for status in Status])
    columns = (
        pl.col("p").fill_nan(None),
        (pl.col("qvalue") <= analysis.settings.alpha).fill_null(False),
        pl.col("qvalue").fill_nan(None),
        pl.col("q_blue").fill_nan(None).cast(pl.Float64),
        pl.col("status").map_batches(statuses.gather, pl.String, is_elementwise=True),
    )
    named = dict(zip(RESULT_COLUMNS, columns, strict=True))
    weight = {WEIGHT_COLUMN: pl.col("weights").fill_nan(None).cast(pl.Float64)}
    if analysis.prepared.placement.has_units:
        frame = pl.concat(_over_units(analysis.prepared, run) for run in analysis.runs)
        return frame.lazy().select(
            **named | {n: pl.col(n) for n in frame.select("^adaptgmm_.*$").columns} | weight
        )
    if analysis.stored:
        return analysis.stored.decisions.select(**named | weight)
    arrays = {name: _over_all_rows(analysis, name) for name in _FIELDS}
    if analysis.runs[0].result.additions:
        arrays["denoised"] = _over_all_rows(analysis, "additions.denoised.p")
        named[DENOISED_COLUMN] = pl.col("denoised").fill_nan(None)
    if analysis.runs[0].result.alone:
        arrays["alone"] = _over_all_rows(analysis, "alone.rejected")
        named[ALONE_COLUMN] = pl.col("alone")
    return pl.LazyFrame(arrays | {"status": analysis.prepared.status.codes}).select(
        **named | weight
    )


def unit_names(prepared: Prepared, run: Run) -> pl.Series:
    """A unit's own label, or a locus's span from its first row to its last."""
    placement = prepared.placement
    units = run.result.units
    coordinates = run.group.hypotheses.grouping.positions
    if run.group.unit_names is not None:
        return run.group.unit_names
    if placement.units:
        return placement.units.names.gather(placement.units.codes[run.table_rows(prepared)])
    assert units and placement.positions and coordinates is not None
    ends = (units.members.reduce(how, coordinates).tolist() for how in (np.minimum, np.maximum))
    return pl.Series(list(map(placement.positions.span, *ends)))


def _over_units(prepared: Prepared, run: Run) -> pl.DataFrame:
    assert run.result.units
    sizes = run.result.units.members.n_rows
    columns = {name: getattr(run.result, name) for name in _FIELDS}
    columns["status"] = np.full(len(sizes), Status.TESTED, np.uint8)
    columns |= zip(UNIT_COLUMNS, (unit_names(prepared, run), sizes), strict=True)
    if prepared.placement.locus_width:
        columns |= zip(SPAN_COLUMNS, _span_of_hits(run), strict=True)
    if run.result.alone:
        columns[ALONE_COLUMN] = run.result.alone.rejected
    return pl.DataFrame(columns)


def _span_of_hits(run: Run) -> tuple[Ints, Ints]:
    """A locus's hits are its lead, and the variants that would each have made it a discovery: those
    whose p, times its number of variants, is within BH's cut-off for this many discoveries."""
    result, coordinates = run.result, run.group.hypotheses.grouping.positions
    assert result.units and coordinates is not None
    members, leads = result.units.members, coordinates[result.units.leads]
    cut_offs = result.rejected * result.alpha * result.rejected.mean() / members.n_rows
    is_hit = result.units.row_p[members.rows] < np.repeat(cut_offs, members.sizes)
    places = np.where(is_hit, coordinates[members.rows], np.repeat(leads, members.sizes))
    first, last = (
        how(how.reduceat(places, members.starts), leads) for how in (np.minimum, np.maximum)
    )
    return base(first), base(last)


def _over_all_rows(analysis: Analysis, field: str) -> Any:
    first = attrgetter(field)(analysis.runs[0].result)
    if len(first) == analysis.prepared.table.n_rows:
        return first
    dtype = np.result_type(*(attrgetter(field)(run.result) for run in analysis.runs))
    values = np.full(analysis.prepared.table.n_rows, np.nan if dtype.kind == "f" else 0, dtype)
    for run in analysis.runs:
        values[run.group.rows] = attrgetter(field)(run.result)
    return values


def trace_frame(analysis: Analysis) -> pl.DataFrame:
    return pl.concat(map(_one_trace, analysis.runs))


def _one_trace(run: Run) -> pl.DataFrame:
    columns = {
        name: values for name, values in vars(run.result.trace).items() if values is not None
    }
    frame = pl.DataFrame(columns).select(
        (pl.col(name) if name in columns else pl.lit(None).alias(name)).cast(dtype)
        for name, dtype in _SCHEMA.items()
    )
    return frame if run.group.label is None else frame.with_columns(group=pl.lit(run.group.label))


def identifiers(table: Table, besides: list[str | None]) -> list[str]:
    """The columns that best tell rows apart: words, or whole numbers in the first column."""
    variety = {}
    sample = table.frame.head(1000).collect()
    for column in sample:
        name, dtype = column.name, column.dtype
        is_label = dtype in (pl.String, pl.Categorical, pl.Enum) or dtype.is_integer()
        if not is_label or name in besides or kind_of(name):
            continue
        texts = set(column.cast(pl.String).drop_nulls()) - set(MISSING_NUMBERS)
        texts = {text for text in texts if text.lower() not in ("true", "false")}
        are_keys = name == table.columns[0] and all(map(str.isdigit, texts))
        if texts and (are_keys or not all(map(_is_number, texts))):
            variety[name] = len(texts)
    if max(variety.values(), default=0) < sample.height / 20:
        return []
    best = sorted(variety, key=lambda name: -variety[name])[:_MAX_IDENTIFIERS]
    return [name for name in variety if name in best]


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return looks_like_number(text)
    return True


def cells_at(table: Table, columns: list[str], rows: Ints) -> dict[int, list[str | None]]:
    if not columns or not len(rows):
        return {row: [] for row in rows.tolist()}
    cells = [table.col(name).alias(str(i)) for i, name in enumerate(columns)]
    if table.fetch:
        wanted = np.unique(rows)
        frame = table.fetch(wanted).select(pl.Series("row", wanted), *cells).lazy()
    else:
        frame = table.frame.select(cells).with_row_index("row")
        frame = frame.filter(pl.col("row").is_in(rows.tolist()))
    found = frame.collect(engine="streaming").iter_rows()
    return {row: [None if cell is None else str(cell) for cell in cells] for row, *cells in found}
