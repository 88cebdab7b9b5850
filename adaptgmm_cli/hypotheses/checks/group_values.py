"""Columns that hold one group's values, told by the effect being the difference of two of them."""

from itertools import combinations

import numpy as np

from ...engine.arrays import Floats
from ...engine.notices import Notice
from ...errors import quoted
from ...tables.table import Table
from ..columns.names import hint_of
from ..columns.roles import Roles
from ..columns.sample import first_numbers

_MOST_COLUMNS = 60
_MOST_ROWS = 500
_FEWEST_ROWS = 50
_MISFIT = 0.15  # the typical error, over the typical effect


def check_group_values(table: Table, roles: Roles) -> list[Notice]:
    """Alone, such a column leaks only in part, so it is warned of. The engine refuses both."""
    named = [r.column for r in roles.covariates if not (r.picked or r.annotated or r.categorical)]
    pair = group_pair(table, roles) if named else ()
    return [
        Notice(
            "one_group_covariate",
            f"The covariate {quoted(name)} holds one group's values: with {quoted(other)} it "
            f"gives {quoted(roles.effect)}. It shares that group's noise, so the FDR may not hold. "
            "Use a mean over all samples instead.",
        )
        for name, other in zip(pair, reversed(pair), strict=True)
        if name in named
    ]


def group_pair(table: Table, roles: Roles) -> tuple[str, ...]:
    """The two columns whose difference or log ratio is the effect, or else nothing."""
    if roles.effect is None:
        return ()
    names = [name for name in table.columns if hint_of(name) is None][:_MOST_COLUMNS]
    numbers = first_numbers(table, [*names, roles.effect])
    effects = numbers.pop(roles.effect, np.zeros(0))
    rows = np.flatnonzero(np.isfinite(effects) & (effects != 0))
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    misfits = {}
    with np.errstate(all="ignore"):
        for scale in (np.positive, np.log2, np.log):
            values = {name: scale(column[rows]) for name, column in numbers.items()}
            for a, b in combinations(values, 2):
                misfits[a, b, scale] = _misfit(values[a] - values[b], effects[rows])
    best = min(misfits, key=misfits.__getitem__, default=None)
    return best[:2] if best and misfits[best] < _MISFIT else ()


def _misfit(differences: Floats, effects: Floats) -> float:
    usable = np.isfinite(differences)
    if np.count_nonzero(usable) < _FEWEST_ROWS:
        return np.inf
    differences, effects = differences[usable], effects[usable]
    side = np.sign(np.sign(differences) @ np.sign(effects))
    return float(np.median(np.abs(side * differences / effects - 1)))
