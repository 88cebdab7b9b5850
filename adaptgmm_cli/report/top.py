"""The table of top discoveries: the strongest, the strongest that BH misses, and BH's own."""

from dataclasses import dataclass

import numpy as np

from ..analysis import Run
from ..engine.arrays import Bools, Floats, Ints
from ..hypotheses.prepare import Prepared
from ..outputs.row_names import cells_at, identifiers
from .text import as_typed, number

N_TOP, MOST_LOST = 10, 100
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
    lost: list[Discovery]  # BH's that are not ours


def top_discoveries(prepared: Prepared, run: Run) -> Top:
    result, table, roles = run.result, prepared.table, prepared.roles
    strongest = _smallest(result.rejected, result.p)
    missed = result.rejected & ~result.rejected_bh
    missed[strongest] = False
    gained = _smallest(missed, result.qvalue, result.p)
    picked = np.concatenate([strongest, gained, result.bh_only[:MOST_LOST]])
    rows = run.table_rows(prepared)[picked]

    own = [name for role in roles.covariates if not role.annotated for name in role.columns]
    values = [name for name in (roles.sign, roles.z) if name is not None]
    values = list(dict.fromkeys(values + own[:_MOST_COVARIATES]))
    names = identifiers(table, besides=[*values, roles.by, roles.units])
    if roles.units is not None and roles.units in table.schema:
        names = [roles.units, *names[:1]]
    cells = cells_at(table, names + values, rows)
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
    first, second = len(strongest), len(strongest) + len(gained)
    return Top(names, values, discoveries[:first], discoveries[first:second], discoveries[second:])


def _smallest(among: Bools, *keys: Floats) -> Ints:
    rows = np.flatnonzero(among)
    return rows[np.lexsort([key[rows] for key in reversed(keys)])[:N_TOP]]


def _shortened(cell: str) -> str:
    """A long decimal to 3 digits; anything else as typed."""
    try:
        return number(float(cell)) if "." in cell and len(cell) > 6 else as_typed(cell)
    except ValueError:
        return as_typed(cell, 30)
