"""The table of top discoveries: the strongest, and the strongest that BH misses."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..analysis import Run
from ..engine.arrays import Bools, Floats, Ints
from ..hypotheses.columns.names import kind_of
from ..hypotheses.prepare import Prepared
from ..tables.cells import MISSING_NUMBERS, looks_like_number
from ..tables.table import Table
from .text import as_typed, number

N_TOP = 10
_MOST_IDENTIFIERS = 2
_MOST_COVARIATES = 3


@dataclass(frozen=True)
class Discovery:
    row: int  # of the input, from 1
    names: list[str]
    values: list[str]
    p: float
    qvalue: float
    bh_misses: bool


@dataclass(frozen=True)
class Top:
    name_columns: list[str]
    value_columns: list[str]
    strongest: list[Discovery]
    gained: list[Discovery]  # the strongest of the rest that BH misses


def top_discoveries(prepared: Prepared, run: Run) -> Top:
    result, table, roles = run.result, prepared.table, prepared.roles
    strongest = _smallest(result.rejected, result.p)
    missed = result.rejected & ~result.rejected_bh
    missed[strongest] = False
    picked = np.append(strongest, _smallest(missed, result.qvalue, result.p))
    rows = run.table_rows(prepared)[picked]

    own = [role.column for role in roles.covariates if not role.annotated][:_MOST_COVARIATES]
    values = list(dict.fromkeys(name for name in (roles.sign, roles.z, *own) if name is not None))
    names = _identifiers(table, besides=[*values, roles.by, roles.units])
    if roles.units is not None and roles.units in table.schema:
        names = [roles.units, *names[:1]]
    cells = _cells(table, names + values, rows)
    discoveries = [
        Discovery(
            row + 1,
            [as_typed(cell or "") for cell in cells[row][: len(names)]],
            [_shortened(cell or "") for cell in cells[row][len(names) :]],
            float(result.p[i]),
            float(result.qvalue[i]),
            bool(result.p[i] > result.bh_threshold),
        )
        for i, row in zip(picked, rows.tolist(), strict=True)
    ]
    return Top(names, values, discoveries[: len(strongest)], discoveries[len(strongest) :])


def _smallest(among: Bools, *keys: Floats) -> Ints:
    rows = np.flatnonzero(among)
    return rows[np.lexsort([key[rows] for key in reversed(keys)])[:N_TOP]]


def _identifiers(table: Table, besides: list[str | None]) -> list[str]:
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
    best = sorted(variety, key=lambda name: -variety[name])[:_MOST_IDENTIFIERS]
    return [name for name in variety if name in best]


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return looks_like_number(text)
    return True


def _cells(table: Table, columns: list[str], rows: Ints) -> dict[int, list[str | None]]:
    if not columns or not len(rows):
        return {row: [] for row in rows.tolist()}
    frame = table.frame.select(table.col(name).alias(str(i)) for i, name in enumerate(columns))
    frame = frame.with_row_index("row").filter(pl.col("row").is_in(rows.tolist()))
    found = frame.collect(engine="streaming").iter_rows()
    return {row: [None if cell is None else str(cell) for cell in cells] for row, *cells in found}


def _shortened(cell: str) -> str:
    """A long decimal to 3 digits; anything else as typed."""
    try:
        return number(float(cell)) if "." in cell and len(cell) > 6 else as_typed(cell)
    except ValueError:
        return as_typed(cell, 30)
