"""Tables whose other columns show that rows were cut. The engine judges the p-values."""

import numpy as np

from ...engine.arrays import Floats
from ...engine.notices import Notice, UnusableDataError
from ...errors import quoted
from ...tables.table import Table
from ..cells.numbers import read_numbers
from ..columns.names import Kind, named_as
from ..columns.roles import Roles
from ..groups import Group

_LARGE_P = 0.9  # a table that reaches this far has lost nothing that the adjusted column shows
_BY_CHANCE = 0.001
_NEAREST_EFFECTS = 30


def check_complete(
    table: Table, roles: Roles, groups: tuple[Group, ...], allow: bool
) -> list[Notice]:
    if roles.producer and roles.producer.refusal:
        return [_filtered(f"{table.name} {roles.producer.refusal}.", allow)]
    names = named_as(Kind.ADJUSTED_P, table.columns)
    names = [name for name in names if not name.startswith("adaptgmm_")]
    doubtful = [
        (group.rows, p)
        for group in groups
        if (p := group.hypotheses.p) is not None and p.max() < _LARGE_P
    ]
    if not doubtful or len(names) != 1:
        return []
    name = names[0]
    adjusted = read_numbers(table, names).values[name]
    for rows, p in doubtful:
        theirs = adjusted[rows]
        has_both = ~np.isnan(theirs)
        if has_both.any() and was_cut(p[has_both], theirs[has_both]):
            message = (
                f"Rows were cut from {table.name}: its largest p-value is {p.max():.3g}, and "
                f"{quoted(name)} was adjusted for more rows than it has. Give all rows, whatever "
                "their p-value (number = Inf in limma's topTable, n = Inf in edgeR's topTags)."
            )
            return [_filtered(message, allow)]
    return []


def was_cut(p: Floats, adjusted: Floats) -> bool:
    """In a complete table, BH leaves the largest p as it is, and a q-value lowers it."""
    order = np.lexsort((adjusted, p))
    p, adjusted, n = p[order], adjusted[order], len(p)
    if not 1.1 * p[-1] < adjusted[-1] < 1:
        return False
    share_below = p[-1] / adjusted[-1]  # of the complete table's p-values, by BH's formula
    if share_below**n > _BY_CHANCE:  # a few rows picked without a look at p
        return False
    other_methods = (
        n * p[-1],  # Bonferroni
        1 - (1 - p[-1]) ** n,  # Sidak
        np.max(p * np.arange(n, 0, -1)),  # Holm
        p[-1] * np.sum(1 / np.arange(1, n + 1)),  # Benjamini-Yekutieli
    )
    is_other_method = np.isclose(adjusted[-1], other_methods, rtol=0.01, atol=0).any()
    return bool(not is_other_method and adjusted[-1] >= 0.99 * adjusted.max())


def check_effect_gap(name: str, effects: Floats) -> list[Notice]:
    """Null effects crowd around 0. A cut such as |log fold change| > 1 leaves a gap there."""
    sizes = np.abs(effects[:: 1 + len(effects) // 100_000])
    nearest = np.unique(sizes[np.isfinite(sizes)])[:_NEAREST_EFFECTS]
    if len(nearest) < _NEAREST_EFFECTS or nearest[0] < nearest[-1] / 2:
        return []
    message = (
        f"No value of {quoted(name)} is nearer to 0 than about {nearest[0]:.2g}. If rows were "
        "chosen by their effect, no FDR method holds: give all rows."
    )
    return [Notice("preselected_on_effect", message)]


def _filtered(message: str, allow: bool) -> Notice:
    if allow:
        return Notice("filtered_table", f"{message} As it is, the FDR may not hold.")
    raise UnusableDataError(Notice("filtered_table", f"{message} --allow-filtered overrides this."))
