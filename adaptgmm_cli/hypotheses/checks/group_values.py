"""Columns that hold one group's values, told by how their differences follow the effect."""

from itertools import combinations

import numpy as np
import polars as pl

from ...engine.arrays import Floats
from ...engine.notices import Notice
from ...errors import quoted
from ...tables.table import Table
from ..columns.names import hint_of
from ..columns.roles import Roles
from ..columns.sample import sampled_numbers

_MOST_COLUMNS = 60
_MOST_ROWS = 500
_FEWEST_ROWS = 50
_MISFIT = 0.15  # the typical error, over the typical effect
_FEWEST_SAMPLES = 4
_ALIKE, _LEAN = 0.7, 0.25  # rank correlations: of two samples; of one's offset and the effect


def check_group_values(table: Table, roles: Roles) -> list[Notice]:
    """Alone, such a column leaks only in part, so it is warned of. The engine refuses both."""
    named = [r.column for r in roles.covariates if not (r.picked or r.annotated or r.categorical)]
    partners = one_group_columns(table, roles) if named else {}
    return [
        Notice(
            "one_group_covariate",
            f"The covariate {quoted(name)} holds one group's values: its difference from "
            f"{quoted(partners[name])} follows {quoted(roles.effect)}. It shares that group's "
            "noise, so the FDR may not hold. Use a mean over all samples instead.",
        )
        for name in named
        if name in partners
    ]


def one_group_columns(table: Table, roles: Roles) -> dict[str, str]:
    """The groups' means and the single samples, each with a column of the other group."""
    if roles.effect is None:
        return {}
    names = [name for name in table.columns if hint_of(name) is None][:_MOST_COLUMNS]
    numbers = sampled_numbers(table, [*names, roles.effect])
    effects = numbers.pop(roles.effect, np.zeros(0))
    rows = np.flatnonzero(np.isfinite(effects) & (effects != 0))
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    if len(rows) < _FEWEST_ROWS:
        return {}
    columns = {name: column[rows] for name, column in numbers.items()}
    with np.errstate(all="ignore"):
        return _samples(columns, effects[rows]) | _means(columns, effects[rows])


def _means(columns: dict[str, Floats], effects: Floats) -> dict[str, str]:
    """The two columns whose difference or log ratio is the effect."""
    misfits = {}
    for scale in (np.positive, np.log2, np.log):
        values = {name: scale(column) for name, column in columns.items()}
        for a, b in combinations(values, 2):
            misfits[a, b, scale] = _misfit(values[a] - values[b], effects)
    best = min(misfits, key=misfits.__getitem__, default=None)
    return {best[0]: best[1], best[1]: best[0]} if best and misfits[best] < _MISFIT else {}


def _samples(columns: dict[str, Floats], effects: Floats) -> dict[str, str]:
    """Among columns that rank the rows alike, those that lean to one side of the effect.

    A mean over all samples leans a little if the groups differ in size, but it lies far nearer to
    the middle of the columns than a sample does.
    """
    names = np.array([name for name, column in columns.items() if np.isfinite(column).mean() > 0.8])
    if len(names) < _FEWEST_SAMPLES:
        return {}
    ranks = np.array([_centred_ranks(columns[name]) for name in names])
    alike = ranks @ ranks.T > _ALIKE
    family = alike[alike.sum(axis=1).argmax()]
    if family.sum() < _FEWEST_SAMPLES:
        return {}
    names, offsets = names[family], ranks[family] - ranks[family].mean(axis=0)
    distances = np.linalg.norm(offsets, axis=1)
    leans = np.array([_centred_ranks(offset) for offset in offsets]) @ _centred_ranks(effects)
    is_sample = distances > 0.6 * np.median(distances)
    up, down = is_sample & (leans > _LEAN), is_sample & (leans < -_LEAN)
    highest, lowest = str(names[leans.argmax()]), str(names[leans.argmin()])
    return dict.fromkeys(names[up].tolist(), lowest) | dict.fromkeys(names[down].tolist(), highest)


def _centred_ranks(values: Floats) -> Floats:
    """Of length 1, so that a product of two is their rank correlation. A gap counts as typical."""
    ranks = pl.Series(values, nan_to_null=True).rank().cast(pl.Float64).to_numpy()
    ranks = np.nan_to_num(ranks - np.nanmean(ranks))
    return ranks / (np.linalg.norm(ranks) or 1)


def _misfit(differences: Floats, effects: Floats) -> float:
    usable = np.isfinite(differences)
    if np.count_nonzero(usable) < _FEWEST_ROWS:
        return np.inf
    differences, effects = differences[usable], effects[usable]
    side = np.sign(np.sign(differences) @ np.sign(effects))
    return float(np.median(np.abs(side * differences / effects - 1)))
